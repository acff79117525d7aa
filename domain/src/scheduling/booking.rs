//! Booking an appointment, and all that can happen to it within one doctor's calendar.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;

use super::reminders::Reminder;
use super::{Appointment, AppointmentStatus, AppointmentType, Calendar, CalendarEvent, Slot, linking};
use crate::ids::{AppointmentId, DoctorId, LeadId, LeadRef, PatientId};
use crate::input::{CallId, Change, Moment, Notes, Remark, change, filled};
use crate::{Decision, Personal, Record, Refusal, Subject};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewAppointment {
    pub doctor_id: DoctorId,
    start: Moment,
    /// Needed unless there is a `leadId`.
    pub patient_id: Option<PatientId>,
    pub lead_id: Option<LeadId>,
    /// Defaults to the doctor's `slotMinutes`.
    #[schema(minimum = 1, maximum = 1440)]
    duration_min: Option<u16>,
    #[serde(default, rename = "type")]
    kind: AppointmentType,
    reason: Option<Notes>,
    /// The call that it is booked during, or `null` for none. Left out, it is the one that the user is on.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<CallId>)]
    pub call_id: Change<CallId>,
    /// A reminder call, or `null` for none. Left out, it is the one in the dialer's settings.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Reminder>)]
    pub reminder: Change<Reminder>,
    #[serde(skip)]
    is_chosen: bool,
}

impl NewAppointment {
    /// For a patient who is talking to the voice agent.
    pub fn chosen(doctor_id: DoctorId, start: Moment, reason: Option<Notes>) -> Self {
        Self { is_chosen: true, ..Self::of_one_slot(doctor_id, start, reason) }
    }

    pub(crate) fn of_one_slot(doctor_id: DoctorId, start: Moment, reason: Option<Notes>) -> Self {
        let kind = AppointmentType::default();
        Self {
            doctor_id,
            start,
            patient_id: Default::default(),
            lead_id: Default::default(),
            duration_min: Default::default(),
            kind,
            reason,
            call_id: Default::default(),
            reminder: Default::default(),
            is_chosen: Default::default(),
        }
    }

    /// The slot that booking this as `id` would take.
    pub fn slot_in(&self, calendar: &Calendar, id: AppointmentId, now: DateTime<Utc>) -> Result<Slot, Refusal> {
        if !calendar.exists() {
            return Err(Refusal::no_such("doctor", "doctorId"));
        }
        Ok(calendar.free_slot(id, *self.start, checked(self.duration_min)?, now)?)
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
    #[serde(skip)]
    pub(super) is_chosen: bool,
}

impl Reschedule {
    /// For a patient who is talking to the voice agent.
    pub fn chosen(doctor_id: DoctorId, start: Moment) -> Self {
        Self { start, doctor_id: Some(doctor_id), duration_min: None, is_chosen: true }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AppointmentEdit {
    /// Whose it is. Only for one that was booked for a lead, and whose patient has yet to arrive.
    pub patient_id: Option<PatientId>,
    #[serde(rename = "type")]
    kind: Option<AppointmentType>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Notes>)]
    reason: Change<Notes>,
    /// Another reminder call, or `null` for none.
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Reminder>)]
    pub reminder: Change<Reminder>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Cancellation {
    reason: Option<Remark>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StatusChange {
    pub status: AppointmentStatus,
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
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    let subject = visitor.subject()?;
    Ok(vec![CalendarEvent::AppointmentBooked(Appointment {
        id,
        doctor_id: new.doctor_id,
        patient_id: visitor.patient_id,
        lead: visitor.lead,
        slot: new.slot_in(calendar, id, now)?,
        duration_min: new.duration_min,
        kind: new.kind,
        subject,
        reason: filled(&new.reason).map(|reason| Personal::new(subject, reason)),
        call_id: visitor.call_id.clone(),
        reminder: None,
        reminder_version: None,
        declines_reminder: new.reminder == Some(None),
    })])
}

/// Gives the appointment that `events` book a reminder.
pub fn with_reminder(
    mut events: Vec<CalendarEvent>,
    new: &NewAppointment,
    reminder: Option<Reminder>,
) -> Vec<CalendarEvent> {
    if let Some(CalendarEvent::AppointmentBooked(appointment)) = events.first() {
        events.extend(appointment.remind_of_slot(reminder, new.is_chosen));
    }
    events
}

/// An event, and what it means for the reminder.
pub(super) fn with(event: CalendarEvent, reminded: Option<CalendarEvent>) -> Vec<CalendarEvent> {
    [event].into_iter().chain(reminded).collect()
}

pub fn reschedule(
    calendar: &Calendar,
    appointment_id: AppointmentId,
    request: &Reschedule,
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    let current = movable(calendar, appointment_id)?;
    let duration_min = checked(request.duration_min)?.or(current.duration_min);
    if *request.start == current.slot.start && duration_min == current.duration_min {
        return Ok(vec![]);
    }
    let slot = calendar.free_slot(appointment_id, *request.start, duration_min, now)?;
    let reminded = Appointment { slot, ..current.clone() }.remind_of_slot(current.reminder, request.is_chosen);
    Ok(with(CalendarEvent::AppointmentRescheduled { appointment_id, slot, duration_min }, reminded))
}

pub fn edit(calendar: &Calendar, appointment_id: AppointmentId, edit: &AppointmentEdit) -> Decision<CalendarEvent> {
    let booking = calendar.booking(appointment_id)?;
    let current = &booking.appointment;
    let kind = edit.kind.unwrap_or(current.kind);
    let reason = match &edit.reason {
        Some(text) => filled(text).map(|reason| Personal::new(current.subject, reason)),
        None => current.reason.clone(),
    };
    let mut events = Vec::new();
    if kind != current.kind || reason != current.reason {
        events.push(CalendarEvent::AppointmentEdited { appointment_id, kind, reason });
    }
    let reminder = edit.reminder.unwrap_or(current.reminder);
    match edit.patient_id.filter(|id| current.patient_id != Some(*id)) {
        Some(patient_id) => events.extend(linking::relink(booking, patient_id, reminder)?),
        None if reminder != current.reminder => events.extend(current.remind(reminder)),
        None => {}
    }
    Ok(events)
}

pub fn cancel(calendar: &Calendar, appointment_id: AppointmentId, why: &Cancellation) -> Decision<CalendarEvent> {
    if calendar.ended_as(appointment_id) == Some(AppointmentStatus::Cancelled) {
        return Ok(vec![]);
    }
    let current @ &Appointment { subject, lead, .. } = &calendar.booking(appointment_id)?.appointment;
    let reason = filled(&why.reason).map(|reason| Personal::new(subject, reason));
    Ok(with(CalendarEvent::AppointmentCancelled { appointment_id, lead, reason }, current.remind(None)))
}

/// An open appointment may go to any status, backwards too: a desk must be able to undo a slip. But none is completed or
/// missed before its day, or confirmed while the doctor will not be there.
pub fn set_status(
    calendar: &Calendar,
    id: AppointmentId,
    status: AppointmentStatus,
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    if let Ok(booking) = calendar.booking(id) {
        check_status(calendar, &booking.appointment.slot, status, now)?;
    }
    change_status(calendar, id, status)
}

pub(super) fn check_status(
    calendar: &Calendar,
    slot: &Slot,
    status: AppointmentStatus,
    now: DateTime<Utc>,
) -> Result<(), Refusal> {
    match status {
        AppointmentStatus::Completed | AppointmentStatus::NoShow if now < slot.start && !slot.is_today(now) => {
            Err(Refusal::NotDueYet(slot.date()))
        }
        AppointmentStatus::Confirmed => calendar.strands(slot, now).map_or(Ok(()), |why| Err(why.into())),
        _ => Ok(()),
    }
}

pub(super) fn change_status(
    calendar: &Calendar,
    appointment_id: AppointmentId,
    status: AppointmentStatus,
) -> Decision<CalendarEvent> {
    if calendar.ended_as(appointment_id) == Some(status) {
        return Ok(vec![]);
    }
    let booking = calendar.booking(appointment_id)?;
    let lead = booking.appointment.lead;
    let called_off = booking.appointment.remind(None);
    match status {
        _ if status == booking.status => Ok(vec![]),
        AppointmentStatus::Cancelled => cancel(calendar, appointment_id, &Cancellation::default()),
        AppointmentStatus::Completed => {
            Ok(with(CalendarEvent::AppointmentCompleted { appointment_id, lead }, called_off))
        }
        AppointmentStatus::NoShow => Ok(with(CalendarEvent::AppointmentMissed { appointment_id, lead }, called_off)),
        _ => Ok(vec![CalendarEvent::AppointmentStatusChanged { appointment_id, status }]),
    }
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
