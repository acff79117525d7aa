//! Correcting a final status.

use serde::Deserialize;
use utoipa::ToSchema;

use super::booking::with;
use super::reminders::ReminderPlan;
use super::status::check_status;
use super::{Appointment, AppointmentStatus, Calendar, CalendarEvent, Conditions};
use crate::ids::AppointmentId;
use crate::input::Reason;
use crate::{Aggregate, Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = AppointmentCorrection)]
pub struct Correction {
    /// Another final status, or `SCHEDULED` to take its slot again.
    pub status: AppointmentStatus,
    reason: Reason,
}

/// An appointment as it last stood, from all of its own events. A calendar keeps only the status of one that has ended.
pub fn as_it_ended(id: AppointmentId, events: &[CalendarEvent]) -> Option<Appointment> {
    let mut calendar = Calendar::default();
    let mut last = None;
    let mut reminder_version = None;
    for event in events.iter().filter(|it| !matches!(it, CalendarEvent::AppointmentMovedOut { .. })) {
        calendar.evolve(event);
        last = calendar.open.get(&id).map(|it| it.appointment.clone()).or(last);
        if let CalendarEvent::AppointmentReminderPlanned(ReminderPlan { version, .. }) = event {
            reminder_version = reminder_version.max(Some(*version));
        }
    }
    let last = last?;
    Some(Appointment { patient_id: calendar.linked.get(&id).copied().or(last.patient_id), reminder_version, ..last })
}

pub fn correct(
    calendar: &Calendar,
    ended: &Appointment,
    correction: &Correction,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let status = correction.status;
    let slot = ended.slot;
    if status.holds_slot() && status != AppointmentStatus::Scheduled {
        return Err(Refusal::invalid("status", "it must be SCHEDULED, COMPLETED, CANCELLED or NO_SHOW"));
    }
    match calendar.ended_as(ended.id) {
        None => return Err(Refusal::AppointmentOpen),
        Some(current) if current == status => return Ok(vec![]),
        Some(_) => check_status(calendar, &slot, status, at)?,
    }
    if status.holds_slot() {
        calendar.availability(at)?.allows_again(slot, &ended.wish(None, false))?;
    }
    let reminded = ended.remind(ended.reminder).filter(|_| status.holds_slot() && at.now < slot.start);
    let reason = Personal::new(ended.subject, correction.reason.to_string());
    Ok(with(CalendarEvent::AppointmentCorrected { appointment: ended.clone(), status, reason }, reminded))
}
