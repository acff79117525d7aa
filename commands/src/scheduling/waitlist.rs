//! The waitlist, and the slots that are held for it.

use careline_domain::Refusal;
use careline_domain::compliance::Person;
use careline_domain::ids::{AppointmentId, WaitlistEntryId};
use careline_domain::scheduling::Calendar;
use careline_domain::scheduling::booking::{NewAppointment, Reschedule};
use careline_domain::scheduling::clinics::Clinic;
use careline_domain::scheduling::holds::{self, Hold, HoldOutcome};
use careline_domain::scheduling::waitlist::{self, NewWaitlistEntry, Wait, WaitlistEntry, WaitlistEvent};
use careline_eventlog::{Actor, Recorded, new_id};
use careline_macros::boxed;
use careline_projections::HospitalModels;

use super::SchedulingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn join_waitlist(&self, context: &Context, new: &NewWaitlistEntry) -> Result<WaitlistEntryId> {
        let id = context.record_id();
        let mut wait = new.wait(id, &self.streams.hospital(context.tenant).await?, self.streams.now())?;
        wait.clinic_id = self.streams.clinics_of(context).await?.pick(wait.clinic_id)?;
        self.check_wait(context, &wait).await?;
        let join = |_: &WaitlistEntry, _| Ok(vec![WaitlistEvent::WaitlistJoined(wait.clone())]);
        self.streams.execute(context, &id, join).await?;
        let opened = Person { waitlist: [id].into(), ..Person::default() };
        self.compliance().unless_erased(context, wait.patient_id.into(), opened).await.map(|()| id)
    }

    async fn check_wait(&self, context: &Context, wait: &Wait) -> Result<()> {
        self.patients().check_patient(context, Some(wait.patient_id)).await?;
        if let Some(id) = wait.clinic_id {
            let clinic = self.streams.load::<Clinic>(context.tenant, &id).await?;
            clinic.time_zone().map_err(|refusal| refusal.named_by("clinicId"))?;
        }
        if let Some(id) = wait.doctor_id {
            let calendar = self.streams.load::<Calendar>(context.tenant, &id).await?;
            let schedule = calendar.schedule().map_err(|refusal| refusal.named_by("doctorId"))?;
            if let Some(clinic) = wait.clinic_id {
                schedule.require_clinic(clinic)?;
            }
        }
        let models = self.read_models(context).await?;
        if wait.department.is_some() && models.doctors_in(wait.department.as_deref()).await?.is_empty() {
            return Err(Refusal::no_such("department", "department").into());
        }
        if models.is_waiting_like(wait).await? {
            return Err(Refusal::AlreadyWaiting.into());
        }
        Ok(())
    }

    /// Books the slot that is held, or moves the appointment `instead_of` there.
    pub async fn accept_offer(
        &self,
        context: &Context,
        id: WaitlistEntryId,
        instead_of: Option<AppointmentId>,
    ) -> Result<AppointmentId> {
        let entry = self.streams.load::<WaitlistEntry>(context.tenant, &id).await?;
        if let Some(booked) = entry.appointment() {
            return Ok(booked);
        }
        let hold = entry.offer()?;
        let Some(moved) = instead_of else {
            let reason = entry.wait()?.reason.as_ref().and_then(|it| it.get()?.parse().ok());
            return self.book(context, &NewAppointment::in_held_slot(&hold, reason)).await;
        };
        let models = self.read_models(context).await?;
        let owner =
            models.appointment(moved).await.map_err(|error| CommandError::named_by(error, "appointmentId"))?.patient;
        if owner != models.same_person(hold.patient_id).await?.first().copied() {
            return Err(Refusal::invalid("appointmentId", "it is another patient's").into());
        }
        self.reschedule(context, moved, &Reschedule::to_held_slot(&hold)).await.map(|()| moved)
    }

    /// The patient stays on the list, in their old place.
    pub async fn decline_offer(&self, context: &Context, id: WaitlistEntryId) -> Result<()> {
        let hold = self.streams.load::<WaitlistEntry>(context.tenant, &id).await?.offer()?;
        self.on_calendar(context, hold.doctor_id, &|it, _| holds::end(it, hold.id, HoldOutcome::Declined)).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    pub async fn leave_waitlist(&self, context: &Context, id: WaitlistEntryId) -> Result<()> {
        for left in self.streams.execute(context, &id, |it, _| waitlist::leave(it)).await?.events {
            leave_if_unfinished(self.after_leaving(&left).await);
            self.after_freeing(context).await;
        }
        Ok(())
    }

    pub(crate) async fn after_leaving(&self, cause: &Recorded<WaitlistEvent>) -> Result<()> {
        let WaitlistEvent::WaitlistLeft { hold: Some(hold), .. } = &cause.event else { return Ok(()) };
        self.withdraw(&Context::after(cause), hold).await
    }

    /// Holds a slot for each who waits and has one that suits. It is the server's doing, whoever freed the slot.
    pub(super) async fn offer_freed_slots(&self, cause: &Context, models: &HospitalModels) -> Result<()> {
        let context = &Context::new(cause.tenant, Actor::Server, cause.request());
        for found in models.waitlist_matches(self.streams.now()).await? {
            let id = new_id();
            match self.on_calendar_at(context, found.doctor_id, &|it, at| holds::hold(it, id, &found, at)).await {
                // Somebody has taken it since the read models showed it free.
                Err(CommandError::Refused(_)) => {}
                held => held?,
            }
        }
        Ok(())
    }

    pub(super) async fn after_hold(&self, context: &Context, hold: &Hold) -> Result<()> {
        let entry = self.streams.execute(context, &hold.entry_id, |it, _| waitlist::take_offer(it, hold)).await?.state;
        if entry.was_offered(hold.id) { Ok(()) } else { self.withdraw(context, hold).await }
    }

    pub(super) async fn after_hold_ended(
        &self,
        context: &Context,
        hold: &Hold,
        outcome: HoldOutcome,
        appointment: Option<AppointmentId>,
    ) -> Result<()> {
        let note = |entry: &WaitlistEntry, _| waitlist::note_hold_ended(entry, hold, outcome, appointment);
        self.streams.execute(context, &hold.entry_id, note).await.map(drop)
    }

    async fn withdraw(&self, context: &Context, hold: &Hold) -> Result<()> {
        self.on_calendar(context, hold.doctor_id, &|it, _| holds::end(it, hold.id, HoldOutcome::Withdrawn)).await
    }
}
