//! Clinics, and when they are closed.

use careline_domain::Refusal;
use careline_domain::ids::{ClinicId, ClosureId, Only};
use careline_domain::scheduling::clinics::{self, Clinic, ClinicEdit, NewClinic};
use careline_domain::scheduling::closures::{self, Closure, ClosureEvent, Closures, NewClosure};
use careline_domain::scheduling::reminders;
use careline_eventlog::Recorded;
use careline_macros::boxed;

use super::SchedulingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn open_clinic(&self, context: &Context, new: &NewClinic) -> Result<ClinicId> {
        if self.streams.clinics_of(context).await?.limit().is_some() {
            return Err(Refusal::OtherClinic.into());
        }
        let id = context.record_id();
        let region = self.region(context).await?;
        self.streams.execute::<Clinic>(context, &id, |_, _| clinics::open(id, new, context.tenant, region)).await?;
        Ok(id)
    }

    pub async fn edit_clinic(&self, context: &Context, id: ClinicId, edit: &ClinicEdit) -> Result<()> {
        let region = self.region(context).await?;
        let decide = |clinic: &Clinic, _| clinics::edit(clinic, id, edit, context.tenant, region);
        self.streams.execute(context, &id, decide).await.map(drop)
    }

    pub async fn add_closure(&self, context: &Context, clinic_id: ClinicId, new: &NewClosure) -> Result<Closure> {
        let clinic = self.streams.load::<Clinic>(context.tenant, &clinic_id).await?;
        let closure = new.closure(context.record_id(), clinic_id, &clinic)?;
        let add = |all: &Closures, now| closures::add(all, closure, new, context.tenant, now);
        self.streams.execute(context, &Only, add).await.map(|_| closure)
    }

    pub async fn remove_closure(&self, context: &Context, clinic_id: ClinicId, id: ClosureId) -> Result<()> {
        let remove = |all: &Closures, _| closures::remove(all, clinic_id, id);
        for removed in self.streams.execute(context, &Only, remove).await?.events {
            leave_if_unfinished(self.after_closure(&removed).await);
        }
        Ok(())
    }

    pub(crate) async fn after_closure(&self, cause: &Recorded<ClosureEvent>) -> Result<()> {
        let ClosureEvent::ClosureRemoved { closure } = &cause.event else { return Ok(()) };
        let context = &Context::after(cause);
        for doctor in self.read_models(context).await?.doctors_booked_in(closure).await? {
            self.on_calendar_at(context, doctor, &|it, at| reminders::resume_after(it, closure, cause.id, at)).await?;
        }
        Ok(())
    }
}
