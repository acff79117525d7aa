//! Doctors and their appointments.

pub(crate) mod clinics;

use careline_domain::call_desk::calls::Call;
use careline_domain::catalogue::AnyEvent;
use careline_domain::compliance::Person;
use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, LeaveId};
use careline_domain::input::CallId;
use careline_domain::outreach::contacts::{Contact, activity};
use careline_domain::scheduling::booking::{self, AppointmentEdit, Cancellation, NewAppointment, Reschedule, Visitor};
use careline_domain::scheduling::clinics::Clinic;
use careline_domain::scheduling::corrections::{self, Correction};
use careline_domain::scheduling::doctors::{self, DoctorEdit, NewDoctor, NewLeave, Zones};
use careline_domain::scheduling::transfer::{self, Transfer};
use careline_domain::scheduling::{Appointment, AppointmentStatus, Calendar, CalendarEvent};
use careline_domain::{Disclosure, Refusal};
use careline_eventlog::{Recorded, now};
use careline_macros::boxed;
use careline_projections::journal::JournalEntry;

use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::{Decide, Executed};
use crate::{CommandError, Context, Result};

service!(SchedulingService, scheduling);

#[boxed]
impl SchedulingService {
    pub async fn add_doctor(&self, context: &Context, new: &NewDoctor) -> Result<DoctorId> {
        let id = context.record_id();
        let zones = self.zones(context, new.clinics()).await?;
        self.on_calendar(context, id, &|_, _| doctors::add(id, new, &zones)).await.map(|()| id)
    }

    pub async fn edit_doctor(&self, context: &Context, id: DoctorId, edit: &DoctorEdit) -> Result<()> {
        let clinics = edit.clinics(&*self.streams.load::<Calendar>(context.tenant, &id).await?)?;
        let zones = self.zones(context, clinics).await?;
        self.on_calendar(context, id, &|calendar, now| doctors::edit(calendar, id, edit, &zones, now)).await
    }

    pub async fn add_leave(&self, context: &Context, doctor: DoctorId, new: &NewLeave) -> Result<()> {
        let id = context.record_id();
        self.on_calendar(context, doctor, &|calendar, _| doctors::add_leave(calendar, doctor, id, new)).await
    }

    pub async fn remove_leave(&self, context: &Context, doctor: DoctorId, id: LeaveId) -> Result<()> {
        self.on_calendar(context, doctor, &|calendar, now| doctors::remove_leave(calendar, doctor, id, now)).await
    }

    pub async fn book(&self, context: &Context, new: &NewAppointment) -> Result<AppointmentId> {
        let id = context.record_id();
        let visitor = self.visitor(context, new).await?;
        self.check_call_id(context, new, &visitor).await?;
        self.book_for(context, id, new, &visitor).await.map(|()| id)
    }

    pub(crate) async fn book_for(
        &self,
        context: &Context,
        id: AppointmentId,
        new: &NewAppointment,
        visitor: &Visitor,
    ) -> Result<()> {
        let reminder = match new.reminder {
            Some(asked) => self.dialer().check_reminder(context, asked).await.map(|()| asked)?,
            None => self.dialer().usual_reminder(context.tenant).await?,
        };
        let book = |calendar: &Calendar, now| {
            booking::book(calendar, id, new, visitor, now).map(|events| booking::with_reminder(events, new, reminder))
        };
        self.on_calendar(context, new.doctor_id, &book).await?;
        self.compliance()
            .unless_erased(context, visitor.record()?, Person { appointments: [id].into(), ..Person::default() })
            .await
    }

    pub async fn reschedule(&self, context: &Context, id: AppointmentId, request: &Reschedule) -> Result<()> {
        self.move_appointment(context, id, request).await?;
        self.front_desk().update_the_queue(context).await;
        Ok(())
    }

    async fn move_appointment(&self, context: &Context, id: AppointmentId, request: &Reschedule) -> Result<()> {
        let from = self.doctor_of(context, id).await?;
        let Some(to) = request.doctor_id.filter(|to| *to != from) else {
            return self
                .on_calendar(context, from, &|calendar, now| booking::reschedule(calendar, id, request, now))
                .await;
        };
        let move_id = context.record_id();
        let target = self.streams.load::<Calendar>(context.tenant, &to).await?;
        let decide = move |source: &Calendar, now| transfer::request(source, move_id, id, to, &target, request, now);
        for requested in self.streams.execute_on_whole_stream(context, &from, &decide).await?.events {
            if let CalendarEvent::AppointmentMoveRequested(transfer) = &requested.event {
                self.carry_over(&Context::after(&requested), transfer).await??;
            }
        }
        Ok(())
    }

    pub async fn edit_appointment(&self, context: &Context, id: AppointmentId, edit: &AppointmentEdit) -> Result<()> {
        self.dialer().check_reminder(context, edit.reminder.flatten()).await?;
        self.patients().check_patient(context, edit.patient_id).await?;
        let doctor = self.doctor_of(context, id).await?;
        let events =
            self.streams.execute_on_whole_stream(context, &doctor, &|it, _| booking::edit(it, id, edit)).await?.events;
        self.follow_each(events).await;
        Ok(())
    }

    pub async fn cancel_appointment(&self, context: &Context, id: AppointmentId, why: &Cancellation) -> Result<()> {
        self.on_calendar(context, self.doctor_of(context, id).await?, &|it, _| booking::cancel(it, id, why)).await?;
        self.front_desk().update_the_queue(context).await;
        Ok(())
    }

    pub async fn set_appointment_status(
        &self,
        context: &Context,
        id: AppointmentId,
        status: AppointmentStatus,
    ) -> Result<()> {
        if status == AppointmentStatus::CheckedIn && self.front_desk().start_visit_for(context, id).await? {
            return Ok(());
        }
        self.on_calendar(context, self.doctor_of(context, id).await?, &|it, now| {
            booking::set_status(it, id, status, now)
        })
        .await?;
        self.front_desk().update_the_queue(context).await;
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
        self.on_calendar(context, doctor, &|it, now| corrections::correct(it, &ended, correction, now)).await?;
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

    /// For the decisions that need no appointment's reason.
    pub(crate) async fn on_calendar(
        &self,
        context: &Context,
        doctor: DoctorId,
        decide: Decide<'_, Calendar>,
    ) -> Result<()> {
        // Letting go of the state first spares the next writer a copy of the whole calendar.
        let events = self.streams.execute(context, &doctor, decide).await?.events;
        self.follow_each(events).await;
        Ok(())
    }

    async fn follow_each(&self, events: Vec<Recorded<CalendarEvent>>) {
        for recorded in events {
            leave_if_unfinished(self.after_calendar(&recorded).await);
        }
    }

    async fn doctor_of(&self, context: &Context, id: AppointmentId) -> Result<DoctorId> {
        let doctor = self.read_models(context).await?.appointment(id).await?.doctor_id;
        self.stream_for::<Calendar>(context, id, doctor).await
    }

    /// A lead that is linked to a patient brings that patient, unless the request names another or they may be a relative.
    async fn visitor(&self, context: &Context, new: &NewAppointment) -> Result<Visitor> {
        // Side by side, they share a trip to the log.
        let ((), call_id) =
            tokio::try_join!(self.patients().check_patient(context, new.patient_id), self.call_of(context, new))?;
        let Some(id) = new.lead_id else {
            let lead = self.call_desk().lead_on_the_line(context, call_id.as_ref(), new.patient_id).await?;
            return Ok(Visitor { patient_id: new.patient_id, lead, call_id });
        };
        let (lead, contact) = self.outreach().named_lead(context, id).await?;
        let named = contact.lead().filter(|own| own.id == id).ok_or(Refusal::BeingMoved)?;
        let patient_id = match new.patient_id {
            None => self.patients().patient_to_book_for(context, named).await?,
            given => given,
        };
        Ok(Visitor { patient_id, lead: Some(lead), call_id })
    }

    /// A booking may name a call that nothing else is recorded of.
    async fn check_call_id(&self, context: &Context, new: &NewAppointment, visitor: &Visitor) -> Result<()> {
        let Some(Some(call_id)) = &new.call_id else { return Ok(()) };
        if self.streams.load::<Call>(context.tenant, call_id).await?.subject().is_some() {
            return Ok(());
        }
        let mut phones = Vec::new();
        if let Some(id) = visitor.patient_id {
            phones.extend_from_slice(self.patients().patient(context, id).await?.phones());
        }
        if let Some(lead) = visitor.lead {
            phones.extend(self.streams.load::<Contact>(context.tenant, &lead.contact_id).await?.phone().cloned());
        }
        Ok(phones.iter().try_for_each(|phone| call_id.require_without(phone))?)
    }

    async fn call_of(&self, context: &Context, new: &NewAppointment) -> Result<Option<CallId>> {
        Ok(match (&new.call_id, context.origin.actor.user()) {
            (None, Some(user)) => self.read_models(context).await?.present_call(user, now()).await?.map(|call| call.id),
            (named, _) => named.clone().flatten(),
        })
    }

    async fn zones(&self, context: &Context, ids: Vec<ClinicId>) -> Result<Zones> {
        let clinics = self.streams.load_each::<Clinic>(context.tenant, &ids).await?;
        Ok(ids.into_iter().zip(clinics).filter_map(|(id, clinic)| Some((id, clinic.time_zone().ok()?))).collect())
    }

    pub(crate) async fn after_calendar(&self, cause: &Recorded<CalendarEvent>) -> Result<()> {
        let context = Context::after(cause);
        match cause.event {
            CalendarEvent::AppointmentBooked(Appointment { id, lead: Some(lead), .. }) => {
                self.streams.tell_lead(&context, lead, &|contact| activity::note_booking(contact, lead.id, id)).await
            }
            CalendarEvent::AppointmentCompleted { appointment_id, lead: Some(lead) } => {
                self.streams
                    .tell_lead(&context, lead, &|contact| activity::note_visit(contact, lead.id, appointment_id))
                    .await
            }
            CalendarEvent::AppointmentCancelled { appointment_id, lead: Some(lead), .. }
            | CalendarEvent::AppointmentMissed { appointment_id, lead: Some(lead) } => {
                self.streams
                    .tell_lead(&context, lead, &|contact| {
                        activity::note_lapse(contact, lead.id, appointment_id, self.streams.now())
                    })
                    .await
            }
            CalendarEvent::AppointmentCorrected {
                appointment: Appointment { id, lead: Some(lead), .. },
                status,
                ..
            } => {
                let now = self.streams.now();
                self.streams
                    .tell_lead(&context, lead, &|contact| activity::note_correction(contact, lead.id, id, status, now))
                    .await
            }
            CalendarEvent::AppointmentReminderPlanned(ref plan) => self.dialer().follow_plan(&context, plan).await,
            CalendarEvent::AppointmentMoveRequested(ref transfer) => {
                self.carry_over(&context, transfer).await.map(drop)
            }
            _ => Ok(()),
        }
    }

    /// Carries a move to its end. The inner result is how the new doctor's calendar answered.
    async fn carry_over(&self, context: &Context, moving: &Transfer) -> Result<std::result::Result<(), Refusal>> {
        let answer = |target: &Calendar, now| transfer::answer(target, moving, now);
        let Executed { state, events } = self.streams.execute(context, &moving.to, answer).await?;
        let answer = state.answer_to(moving.move_id);
        let answer = answer.ok_or_else(|| CommandError::fault("a move went unanswered"))?;
        let settle = |source: &Calendar, _| transfer::settle(source, moving, answer.is_ok());
        self.streams.execute(context, &moving.appointment.doctor_id, settle).await?;
        for recorded in events {
            if let CalendarEvent::AppointmentReminderPlanned(plan) = &recorded.event {
                leave_if_unfinished(self.dialer().follow_plan(&Context::after(&recorded), plan).await);
            }
        }
        Ok(answer.map_err(Into::into))
    }
}
