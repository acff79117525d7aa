//! Booking an appointment, and moving it within one doctor's calendar.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;

use super::availability::Wish;
use super::holds::{Hold, HoldOutcome};
use super::reminders::Reminder;
use super::series::SeriesPlace;
use super::{Appointment, AppointmentStatus, AppointmentType, Calendar, CalendarEvent, Conditions, Obstacle, Slot};
use crate::ids::{AppointmentId, DoctorId, HoldId, LeadId, LeadRef, PatientId};
use crate::input::{CallId, Change, Moment, Notes, Reason, change, filled};
use crate::{Decision, Personal, Record, Refusal, Subject};

/// Who picks the time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Channel {
    #[default]
    Staff,
    Website,
    VoiceAgent,
}

impl Channel {
    /// Refuses a slot that is not for them to book.
    pub(super) fn check(self, calendar: &Calendar, slot: &Slot, at: Conditions) -> Result<(), Refusal> {
        match self {
            Self::Staff => at.clinics.require(slot.clinic_id),
            Self::Website | Self::VoiceAgent => calendar.schedule()?.rules.check_for_public(slot, at.now),
        }
    }
}

#[derive(Clone, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewAppointment {
    pub doctor_id: DoctorId,
    /// In a token clinic, the start of the session.
    pub(super) start: Moment,
    /// Needed unless there is a `leadId`.
    pub patient_id: Option<PatientId>,
    pub lead_id: Option<LeadId>,
    /// Defaults to what its type takes with that doctor.
    #[schema(minimum = 1, maximum = 1440)]
    pub(super) duration_min: Option<u16>,
    #[serde(default, rename = "type")]
    pub(super) kind: AppointmentType,
    reason: Option<Notes>,
    /// The call that it is booked during, or `null` for none. Left out, it is the one that the user is on.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<CallId>)]
    pub call_id: Change<CallId>,
    /// A reminder call, or `null` for none. Left out, it is the one in the dialer's settings.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Reminder>)]
    pub reminder: Change<Reminder>,
    /// Books it even if the time is taken, or the session full. It needs the permission `OVERBOOK`.
    pub overbook_reason: Option<Reason>,
    #[serde(skip)]
    channel: Channel,
    /// The hold that it must take over.
    #[serde(skip)]
    hold: Option<HoldId>,
    #[serde(skip)]
    pub(super) series: Option<SeriesPlace>,
}

impl NewAppointment {
    /// For a patient who is talking to the voice agent.
    pub fn chosen(doctor_id: DoctorId, start: Moment, reason: Option<Notes>) -> Self {
        Self { channel: Channel::VoiceAgent, ..Self::plain(doctor_id, start, reason) }
    }

    pub(crate) fn on_the_website(doctor_id: DoctorId, start: Moment, reason: Option<Notes>) -> Self {
        Self { channel: Channel::Website, ..Self::plain(doctor_id, start, reason) }
    }

    /// For a patient who takes the slot that is held for them.
    pub fn in_held_slot(hold: &Hold, reason: Option<Notes>) -> Self {
        Self {
            patient_id: Some(hold.patient_id),
            kind: hold.kind,
            hold: Some(hold.id),
            ..Self::plain(hold.doctor_id, hold.slot.start.into(), reason)
        }
    }

    pub(super) fn plain(doctor_id: DoctorId, start: Moment, reason: Option<Notes>) -> Self {
        Self {
            doctor_id,
            start,
            patient_id: None,
            lead_id: None,
            duration_min: None,
            kind: AppointmentType::default(),
            reason,
            call_id: None,
            reminder: None,
            overbook_reason: None,
            channel: Channel::Staff,
            hold: None,
            series: None,
        }
    }

    /// The slot that booking this would take.
    pub fn slot_in(&self, calendar: &Calendar, at: Conditions) -> Result<Slot, Refusal> {
        self.placement(calendar, self.patient_id, at).map(|it| it.slot)
    }

    pub(super) fn wish(&self) -> Result<Wish, Refusal> {
        let may_overbook = self.overbook_reason.is_some();
        Ok(Wish { kind: self.kind, duration_min: checked(self.duration_min)?, may_overbook, own: [None; 2] })
    }

    fn placement(&self, calendar: &Calendar, patient: Option<PatientId>, at: Conditions) -> Result<Placement, Refusal> {
        let schedule = calendar.schedule().map_err(|refusal| refusal.named_by("doctorId"))?;
        if self.channel == Channel::Website {
            schedule.rules.check_horizon(*self.start, at.now)?;
        }
        // A stranger on the website must not learn whom a slot is held for.
        let hold = calendar.hold_meant(self.hold, patient.filter(|_| self.channel != Channel::Website), *self.start)?;
        let placement = Placement::find(calendar, *self.start, self.wish()?, hold, at)?;
        self.channel.check(calendar, &placement.slot, at).map(|()| placement)
    }
}

/// A slot that can be had, and the patient's own hold on it if they have one.
pub(super) struct Placement {
    pub(super) slot: Slot,
    hold: Option<Hold>,
}

impl Placement {
    pub(super) fn find(
        calendar: &Calendar,
        start: DateTime<Utc>,
        wish: Wish,
        hold: Option<Hold>,
        at: Conditions,
    ) -> Result<Self, Obstacle> {
        let wish = Wish { own: [wish.own[0], hold.map(|it| it.id.into())], ..wish };
        Ok(Self { slot: calendar.place(start, &wish, at)?, hold })
    }

    /// What else happens when the appointment takes it.
    pub(super) fn side_effects(
        &self,
        id: AppointmentId,
        overbook_reason: Option<Personal<String>>,
    ) -> Vec<CalendarEvent> {
        let reason = overbook_reason.filter(|_| self.slot.overbooked);
        let overbooked = reason.map(|reason| CalendarEvent::AppointmentOverbooked { appointment_id: id, reason });
        let taken = |hold| CalendarEvent::SlotHoldEnded { hold, outcome: HoldOutcome::Taken, appointment_id: Some(id) };
        overbooked.into_iter().chain(self.hold.map(taken)).collect()
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Reschedule {
    pub(super) start: Moment,
    /// Defaults to the appointment's doctor.
    pub doctor_id: Option<DoctorId>,
    /// Defaults to the length that was asked for when booking.
    #[schema(minimum = 1, maximum = 1440)]
    pub(super) duration_min: Option<u16>,
    /// Moves it even if the time is taken, or the session full. It needs the permission `OVERBOOK`.
    pub overbook_reason: Option<Reason>,
    #[serde(skip)]
    pub(super) channel: Channel,
    /// The hold that it must take over.
    #[serde(skip)]
    pub(super) hold: Option<HoldId>,
}

impl Reschedule {
    /// For a patient who is talking to the voice agent.
    pub fn chosen(doctor_id: DoctorId, start: Moment) -> Self {
        Self { channel: Channel::VoiceAgent, ..Self::to(doctor_id, *start) }
    }

    /// For a patient who takes the slot that is held for them in place of the one that they have.
    pub fn to_held_slot(hold: &Hold) -> Self {
        Self { hold: Some(hold.id), ..Self::to(hold.doctor_id, hold.slot.start) }
    }

    pub(super) fn to(doctor_id: DoctorId, start: DateTime<Utc>) -> Self {
        Self {
            start: start.into(),
            doctor_id: Some(doctor_id),
            duration_min: None,
            overbook_reason: None,
            channel: Channel::Staff,
            hold: None,
        }
    }
}

impl Appointment {
    /// For giving it another slot. Its own is not in its way.
    pub(super) fn wish(&self, duration_min: Option<u16>, may_overbook: bool) -> Wish {
        Wish { kind: self.kind, duration_min, may_overbook, own: [Some(self.id.into()), None] }
    }
}

pub(super) fn sealed(subject: Subject, reason: &Option<Reason>) -> Option<Personal<String>> {
    filled(reason).map(|reason| Personal::new(subject, reason))
}

/// Who is coming.
#[derive(Clone)]
pub struct Visitor {
    pub patient_id: Option<PatientId>,
    pub lead: Option<LeadRef>,
    /// The call on which they ask for it.
    pub call_id: Option<CallId>,
}

impl Visitor {
    /// Whose appointment it is.
    pub fn record(&self) -> Result<Record, Refusal> {
        let subject = self.subject()?;
        Ok(self.patient_id.map_or(Record::Lead(subject.0.into()), Record::Patient))
    }

    fn subject(&self) -> Result<Subject, Refusal> {
        let subject = self.patient_id.map(Subject::from).or(self.lead.map(|lead| lead.id.into()));
        subject.ok_or_else(|| Refusal::invalid("patientId", "choose the patient or the lead whom it is for"))
    }
}

pub fn book(
    calendar: &Calendar,
    id: AppointmentId,
    new: &NewAppointment,
    visitor: &Visitor,
    reminder: Option<Reminder>,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let subject = visitor.subject()?;
    let placement = new.placement(calendar, visitor.patient_id, at)?;
    let appointment = Appointment {
        id,
        doctor_id: new.doctor_id,
        patient_id: visitor.patient_id,
        lead: visitor.lead,
        slot: placement.slot,
        duration_min: new.duration_min,
        kind: new.kind,
        subject,
        reason: filled(&new.reason).map(|reason| Personal::new(subject, reason)),
        call_id: visitor.call_id.clone(),
        reminder: None,
        reminder_version: None,
        declines_reminder: new.reminder == Some(None),
        fee: calendar.schedule()?.rules.fee(new.kind),
        series: new.series,
    };
    let reminded = appointment.remind_of_slot(reminder, new.channel == Channel::VoiceAgent);
    let mut events = with(CalendarEvent::AppointmentBooked(appointment), reminded);
    events.extend(placement.side_effects(id, sealed(subject, &new.overbook_reason)));
    Ok(events)
}

/// An event, and what it means for the reminder.
pub(super) fn with(event: CalendarEvent, reminded: Option<CalendarEvent>) -> Vec<CalendarEvent> {
    [event].into_iter().chain(reminded).collect()
}

pub fn reschedule(
    calendar: &Calendar,
    appointment_id: AppointmentId,
    request: &Reschedule,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let current = movable(calendar, appointment_id)?;
    let duration_min = checked(request.duration_min)?.or(current.duration_min);
    // The same time may by now be another clinic's, or have another token whose turn the doctor is there for.
    let stays = *request.start == current.slot.start && duration_min == current.duration_min;
    if stays && request.hold.is_none() && calendar.strands(&current.slot, at).is_none() {
        return Ok(vec![]);
    }
    let wish = current.wish(duration_min, request.overbook_reason.is_some());
    let hold = calendar.hold_meant(request.hold, current.patient_id, *request.start)?;
    let placement @ Placement { slot, .. } = Placement::find(calendar, *request.start, wish, hold, at)?;
    request.channel.check(calendar, &slot, at)?;
    let is_chosen = request.channel == Channel::VoiceAgent;
    let reminded = Appointment { slot, ..current.clone() }.remind_of_slot(current.reminder, is_chosen);
    let mut events = with(CalendarEvent::AppointmentRescheduled { appointment_id, slot, duration_min }, reminded);
    events.extend(placement.side_effects(appointment_id, sealed(current.subject, &request.overbook_reason)));
    Ok(events)
}

pub(super) fn movable(calendar: &Calendar, id: AppointmentId) -> Result<&Appointment, Refusal> {
    let booking = calendar.booking(id)?;
    if booking.status == AppointmentStatus::InProgress {
        return Err(Refusal::AppointmentInProgress);
    }
    Ok(&booking.appointment)
}

pub(super) fn checked(duration_min: Option<u16>) -> Result<Option<u16>, Refusal> {
    if duration_min.is_some_and(|minutes| !(1..=24 * 60).contains(&minutes)) {
        return Err(Refusal::invalid("durationMin", "it must be between 1 and 1440"));
    }
    Ok(duration_min)
}
