//! Doctors, and when they are in.

use careline_domain::ids::{ClinicId, ClinicSessionId, DoctorId, LeaveId};
use careline_domain::scheduling::Calendar;
use careline_domain::scheduling::clinics::Clinic;
use careline_domain::scheduling::doctors::{self, DoctorEdit, NewDoctor};
use careline_domain::scheduling::leave::{self, NewLeave};
use careline_domain::scheduling::rosters::{self, NewRoster, Zones};
use careline_domain::scheduling::sessions::{self, NewSession};
use careline_macros::boxed;
use chrono::NaiveDate;

use super::SchedulingService;
use crate::{Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn add_doctor(&self, context: &Context, new: &NewDoctor) -> Result<DoctorId> {
        let id = context.record_id();
        let zones = self.zones(context, new.clinics(), None).await?;
        self.on_calendar(context, id, &|_, _| doctors::add(id, new, &zones)).await.map(|()| id)
    }

    pub async fn edit_doctor(&self, context: &Context, id: DoctorId, edit: &DoctorEdit) -> Result<()> {
        let zones = self.zones(context, edit.clinics(), Some(id)).await?;
        self.on_calendar_at(context, id, &|calendar, at| doctors::edit(calendar, id, edit, &zones, at)).await
    }

    pub async fn add_leave(&self, context: &Context, doctor: DoctorId, new: &NewLeave) -> Result<()> {
        let id = context.record_id();
        self.on_calendar(context, doctor, &|calendar, _| leave::add(calendar, doctor, id, new)).await
    }

    pub async fn remove_leave(&self, context: &Context, doctor: DoctorId, id: LeaveId) -> Result<()> {
        self.on_calendar_at(context, doctor, &|calendar, at| leave::remove(calendar, doctor, id, at)).await
    }

    pub async fn add_session(&self, context: &Context, doctor: DoctorId, new: &NewSession) -> Result<()> {
        let id = context.record_id();
        let zones = self.zones(context, Vec::from_iter(new.clinic_id), Some(doctor)).await?;
        self.on_calendar_at(context, doctor, &|calendar, at| sessions::add(calendar, doctor, id, new, &zones, at)).await
    }

    pub async fn remove_session(&self, context: &Context, doctor: DoctorId, id: ClinicSessionId) -> Result<()> {
        self.on_calendar_at(context, doctor, &|calendar, at| sessions::remove(calendar, doctor, id, at)).await
    }

    pub async fn plan_roster(&self, context: &Context, doctor: DoctorId, new: &NewRoster) -> Result<()> {
        let zones = self.zones(context, new.clinics(), Some(doctor)).await?;
        self.on_calendar_at(context, doctor, &|calendar, at| rosters::plan(calendar, doctor, new, &zones, at)).await
    }

    pub async fn remove_roster(&self, context: &Context, doctor: DoctorId, from: NaiveDate) -> Result<()> {
        self.on_calendar_at(context, doctor, &|calendar, at| rosters::remove(calendar, doctor, from, at)).await
    }

    /// Of the clinics that a request names, which must be its user's, and of the doctor's main one.
    async fn zones(&self, context: &Context, mut ids: Vec<ClinicId>, doctor: Option<DoctorId>) -> Result<Zones> {
        let own = self.streams.clinics_of(context).await?;
        ids.iter().try_for_each(|id| own.require(*id))?;
        if let Some(doctor) = doctor {
            ids.push(self.streams.load::<Calendar>(context.tenant, &doctor).await?.schedule()?.hours.clinic_id);
        }
        let clinics = self.streams.load_each::<Clinic>(context.tenant, &ids).await?;
        Ok(ids.into_iter().zip(clinics).filter_map(|(id, clinic)| Some((id, clinic.time_zone().ok()?))).collect())
    }
}
