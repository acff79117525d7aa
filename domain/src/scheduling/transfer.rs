//! Moving an appointment to another doctor, which carries it to that doctor's stream.
//!
//! The old calendar [`request`]s, which freezes the appointment and keeps its slot; the new one
//! [`answer`]s, once and for all; the old one [`settle`]s by that answer. So the new slot is taken
//! before the old is freed, and the last two steps are safe to repeat.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::booking::{Reschedule, checked, movable, with};
use super::{Appointment, Calendar, CalendarEvent, Obstacle, Slot};
use crate::ids::{AppointmentId, DoctorId, MoveId};
use crate::{Decision, Refusal};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transfer {
    pub move_id: MoveId,
    /// The appointment as it stands with its old doctor.
    pub appointment: Appointment,
    pub to: DoctorId,
    start: DateTime<Utc>,
    duration_min: Option<u16>,
    /// Whether the patient has chosen it with the voice agent.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_chosen: bool,
}

impl Transfer {
    fn slot_in(&self, target: &Calendar, now: DateTime<Utc>) -> Result<Slot, Obstacle> {
        // It came from there, and that calendar has not let go of it yet.
        if target.holds(self.appointment.id) {
            return Err(Obstacle::BeingMoved);
        }
        target.free_slot(self.appointment.id, self.start, self.duration_min, now)
    }
}

/// `target` is a glance at the other calendar. It decides nothing, and only spares the log a move
/// that is bound to be declined.
pub fn request(
    source: &Calendar,
    move_id: MoveId,
    id: AppointmentId,
    to: DoctorId,
    target: &Calendar,
    request: &Reschedule,
    now: DateTime<Utc>,
) -> Decision<CalendarEvent> {
    let appointment = movable(source, id)?.clone();
    if !target.exists() {
        return Err(Refusal::no_such("doctor", "doctorId"));
    }
    let duration_min = checked(request.duration_min)?.or(appointment.duration_min);
    let transfer =
        Transfer { move_id, appointment, to, start: *request.start, duration_min, is_chosen: request.is_chosen };
    transfer.slot_in(target, now)?;
    Ok(vec![CalendarEvent::AppointmentMoveRequested(transfer)])
}

pub fn answer(target: &Calendar, transfer: &Transfer, now: DateTime<Utc>) -> Decision<CalendarEvent> {
    let Transfer { move_id, ref appointment, to, duration_min, .. } = *transfer;
    if target.answer_to(move_id).is_some() {
        return Ok(vec![]);
    }
    Ok(match transfer.slot_in(target, now) {
        Ok(slot) => {
            let appointment = Appointment { doctor_id: to, slot, duration_min, ..appointment.clone() };
            let reminded = appointment.remind_of_slot(appointment.reminder, transfer.is_chosen);
            with(CalendarEvent::AppointmentMovedIn { move_id, appointment }, reminded)
        }
        Err(reason) => vec![CalendarEvent::AppointmentMoveDeclined { move_id, appointment_id: appointment.id, reason }],
    })
}

pub fn settle(source: &Calendar, transfer: &Transfer, accepted: bool) -> Decision<CalendarEvent> {
    let move_id = transfer.move_id;
    let appointment_id = transfer.appointment.id;
    if !source.is_leaving(appointment_id, move_id) {
        return Ok(vec![]);
    }
    Ok(vec![if accepted {
        CalendarEvent::AppointmentMovedOut { move_id, appointment_id, to: transfer.to }
    } else {
        CalendarEvent::AppointmentMoveAbandoned { move_id, appointment_id }
    }])
}
