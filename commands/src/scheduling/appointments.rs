//! What happens to an appointment once it is booked.

use std::collections::BTreeMap;

use careline_domain::catalogue::AnyEvent;
use careline_domain::compliance::Person;
use careline_domain::ids::{AppointmentId, DoctorId};
use careline_domain::scheduling::booking::{self, Reschedule, Visitor};
use careline_domain::scheduling::corrections::{self, Correction};
use careline_domain::scheduling::editing::{self, AppointmentEdit};
use careline_domain::scheduling::series::{self, SeriesMove};
use careline_domain::scheduling::status::{self, Cancellation};
use careline_domain::scheduling::transfer::{self, Transfer};
use careline_domain::scheduling::{Appointment, AppointmentStatus, Calendar, CalendarEvent};
use careline_domain::{Disclosure, Refusal};
use careline_macros::boxed;
use careline_projections::journal::JournalEntry;

use super::SchedulingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Executed;
use crate::{CommandError, Context, Result};

#[boxed]
impl SchedulingService {
    pub async fn reschedule(&self, context: &Context, id: AppointmentId, request: &Reschedule) -> Result<()> {
        self.move_appointment(context, id, request).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    async fn move_appointment(&self, context: &Context, id: AppointmentId, request: &Reschedule) -> Result<()> {
        let from = self.doctor_of(context, id).await?;
        let Some(to) = request.doctor_id.filter(|to| *to != from) else {
            return self
                .on_calendar_at(context, from, &|calendar, at| booking::reschedule(calendar, id, request, at))
                .await;
        };
        let move_id = context.record_id();
        let around = self.surroundings(context).await?;
        let target = self.streams.load::<Calendar>(context.tenant, &to).await?;
        let decide =
            move |source: &Calendar, now| transfer::request(source, move_id, id, to, &target, request, around.at(now));
        for requested in self.streams.execute_on_whole_stream(context, &from, &decide).await?.events {
            if let CalendarEvent::AppointmentMoveRequested(transfer) = &requested.event {
                self.carry_over(&Context::after(&requested), transfer).await??;
            }
        }
        Ok(())
    }

    /// Carries a move to its end. The inner result is how the new doctor's calendar answered.
    pub(super) async fn carry_over(
        &self,
        context: &Context,
        moving: &Transfer,
    ) -> Result<std::result::Result<(), Refusal>> {
        let around = self.surroundings(context).await?;
        let answer = |target: &Calendar, now| transfer::answer(target, moving, around.at(now));
        let Executed { state, events } = self.streams.execute(context, &moving.to, answer).await?;
        let answer = state.answer_to(moving.move_id);
        let answer = answer.ok_or_else(|| CommandError::fault("a move went unanswered"))?;
        let settle = |source: &Calendar, _| transfer::settle(source, moving, answer.is_ok());
        self.streams.execute(context, &moving.appointment.doctor_id, settle).await?;
        self.follow_each(events).await;
        Ok(answer.map_err(Into::into))
    }

    pub async fn edit_appointment(&self, context: &Context, id: AppointmentId, edit: &AppointmentEdit) -> Result<()> {
        self.dialer().check_reminder(context, edit.reminder.flatten()).await?;
        self.patients().check_patient(context, edit.patient_id).await?;
        let doctor = self.doctor_of(context, id).await?;
        let around = self.surroundings(context).await?;
        let decide = |calendar: &Calendar, now| editing::edit(calendar, id, edit, around.at(now));
        let events = self.streams.execute_on_whole_stream(context, &doctor, &decide).await?.events;
        self.follow_each(events).await;
        Ok(())
    }

    pub async fn cancel_appointment(&self, context: &Context, id: AppointmentId, why: &Cancellation) -> Result<()> {
        self.on_calendar(context, self.doctor_of(context, id).await?, &|it, _| status::cancel(it, id, why)).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    /// Moves an appointment together with the later ones of its series that its doctor has.
    pub async fn move_rest_of_series(&self, context: &Context, id: AppointmentId, request: &SeriesMove) -> Result<()> {
        let doctor = self.doctor_of(context, id).await?;
        self.on_calendar_at(context, doctor, &|calendar, at| series::move_rest(calendar, id, request, at)).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    /// Cancels an appointment and the later ones of its series, also those that have gone to a colleague.
    pub async fn cancel_rest_of_series(&self, context: &Context, id: AppointmentId, why: &Cancellation) -> Result<()> {
        let models = self.read_models(context).await?;
        let first = models.appointment(id).await?;
        let own = self.streams.clinics_of(context).await?;
        let mut by_doctor = BTreeMap::<_, Vec<_>>::new();
        for visit in models.series(first.series.ok_or(Refusal::NotInASeries)?.id).await? {
            if visit.id == id || (visit.status.is_to_come() && visit.slot.start > first.slot.start) {
                own.require(visit.slot.clinic_id)?;
                by_doctor.entry(visit.doctor_id).or_default().push(visit.id);
            }
        }
        for (doctor, ids) in by_doctor {
            self.on_calendar(context, doctor, &|calendar, _| series::cancel_each(calendar, &ids, why)).await?;
        }
        self.after_freeing(context).await;
        Ok(())
    }

    pub async fn set_appointment_status(
        &self,
        context: &Context,
        id: AppointmentId,
        new: AppointmentStatus,
    ) -> Result<()> {
        if new == AppointmentStatus::CheckedIn && self.front_desk().start_visit_for(context, id).await? {
            return Ok(());
        }
        let doctor = self.doctor_of(context, id).await?;
        self.on_calendar_at(context, doctor, &|calendar, at| status::set_status(calendar, id, new, at)).await?;
        self.after_freeing(context).await;
        Ok(())
    }

    pub async fn correct_appointment(
        &self,
        context: &Context,
        id: AppointmentId,
        correction: &Correction,
    ) -> Result<()> {
        let doctor = self.doctor_of(context, id).await?;
        let ended = self.as_it_ended(context, id).await?;
        let visitor = Visitor { patient_id: ended.patient_id, lead: ended.lead, call_id: None }.record()?;
        if self.read_models(context).await?.is_erased(&visitor).await? {
            return Err(Refusal::Erased.into());
        }
        self.on_calendar_at(context, doctor, &|it, at| corrections::correct(it, &ended, correction, at)).await?;
        self.compliance()
            .unless_erased(context, visitor, Person { appointments: [id].into(), ..Person::default() })
            .await
    }

    async fn as_it_ended(&self, context: &Context, id: AppointmentId) -> Result<Appointment> {
        let journal = self.models.journal(context.tenant).await?;
        let entries = journal.open(journal.changes_of(&[id.into()], u64::MAX).await?, Disclosure::Shown).await?;
        let of_calendar =
            |entry: JournalEntry| if let AnyEvent::Calendar(event) = entry.recorded.event { Some(event) } else { None };
        let events = Vec::from_iter(entries.into_iter().filter_map(of_calendar));
        Ok(corrections::as_it_ended(id, &events).ok_or(Refusal::NotFound("appointment"))?)
    }

    /// For a command that may have ended or moved appointments. The waitlist gets their slots before the reply leaves.
    pub(super) async fn after_freeing(&self, context: &Context) {
        let offer = async { self.offer_freed_slots(context, &self.read_models(context).await?).await };
        let (offered, ()) = tokio::join!(offer, self.front_desk().update_the_queue(context));
        leave_if_unfinished(offered);
    }

    async fn doctor_of(&self, context: &Context, id: AppointmentId) -> Result<DoctorId> {
        let doctor = self.read_models(context).await?.appointment(id).await?.doctor_id;
        self.stream_for::<Calendar>(context, id, doctor).await
    }
}
