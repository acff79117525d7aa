//! Confirming, ending and cancelling an appointment.

use serde::Deserialize;
use utoipa::ToSchema;

use super::booking::with;
use super::{Appointment, AppointmentStatus, Calendar, CalendarEvent, Conditions, Slot};
use crate::ids::AppointmentId;
use crate::input::{Remark, filled};
use crate::{Decision, Personal, Refusal};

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

pub fn cancel(calendar: &Calendar, appointment_id: AppointmentId, why: &Cancellation) -> Decision<CalendarEvent> {
    cancel_because(calendar, appointment_id, filled(&why.reason))
}

pub(super) fn cancel_because(
    calendar: &Calendar,
    appointment_id: AppointmentId,
    reason: Option<String>,
) -> Decision<CalendarEvent> {
    if calendar.ended_as(appointment_id) == Some(AppointmentStatus::Cancelled) {
        return Ok(vec![]);
    }
    let current @ &Appointment { subject, lead, .. } = &calendar.booking(appointment_id)?.appointment;
    let reason = reason.map(|reason| Personal::new(subject, reason));
    Ok(with(CalendarEvent::AppointmentCancelled { appointment_id, lead, reason }, current.remind(None)))
}

/// An open appointment may go to any status, backwards too: a desk must be able to undo a slip. But none is completed or
/// missed before its day, or confirmed while the doctor will not be there.
pub fn set_status(
    calendar: &Calendar,
    id: AppointmentId,
    status: AppointmentStatus,
    at: Conditions,
) -> Decision<CalendarEvent> {
    if let Ok(booking) = calendar.booking(id) {
        check_status(calendar, &booking.appointment.slot, status, at)?;
    }
    change_status(calendar, id, status)
}

pub(super) fn check_status(
    calendar: &Calendar,
    slot: &Slot,
    status: AppointmentStatus,
    at: Conditions,
) -> Result<(), Refusal> {
    match status {
        AppointmentStatus::Completed | AppointmentStatus::NoShow if at.now < slot.start && !slot.is_today(at.now) => {
            Err(Refusal::NotDueYet(slot.date()))
        }
        AppointmentStatus::Confirmed => calendar.strands(slot, at).map_or(Ok(()), |why| Err(why.into())),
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
