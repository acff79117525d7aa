//! Moving an appointment to another doctor, which carries it to that doctor's stream.
//!
//! The old calendar [`request`]s, which freezes the appointment and keeps its slot; the new one
//! [`answer`]s, once and for all; the old one [`settle`]s by that answer. So the new slot is taken
//! before the old is freed, and the last two steps are safe to repeat.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::booking::{Channel, Placement, Reschedule, checked, movable, sealed, with};
use super::{Appointment, Calendar, CalendarEvent, Conditions, Obstacle};
use crate::ids::{AppointmentId, DoctorId, HoldId, MoveId};
use crate::{Decision, Personal, Refusal};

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
    /// Why it may be overbooked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    overbook_reason: Option<Personal<String>>,
    /// The offer from the waitlist that the move takes up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    hold_id: Option<HoldId>,
}

impl Transfer {
    pub(super) fn plain(move_id: MoveId, appointment: Appointment, to: DoctorId, start: DateTime<Utc>) -> Self {
        let duration_min = appointment.duration_min;
        Self { move_id, appointment, to, start, duration_min, is_chosen: false, overbook_reason: None, hold_id: None }
    }

    fn placement(&self, target: &Calendar, at: Conditions) -> Result<Placement, Obstacle> {
        // It came from there, and that calendar has not let go of it yet.
        if target.has(self.appointment.id) {
            return Err(Obstacle::BeingMoved);
        }
        let wish = self.appointment.wish(self.duration_min, self.overbook_reason.is_some());
        // A hold that has ended meanwhile may have left the slot free.
        let hold = target.hold_meant(self.hold_id, self.appointment.patient_id, self.start).unwrap_or_default();
        Placement::find(target, self.start, wish, hold, at)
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
    at: Conditions,
) -> Decision<CalendarEvent> {
    let appointment = movable(source, id)?.clone();
    if !target.exists() {
        return Err(Refusal::no_such("doctor", "doctorId"));
    }
    let transfer = Transfer {
        duration_min: checked(request.duration_min)?.or(appointment.duration_min),
        is_chosen: request.channel == Channel::VoiceAgent,
        overbook_reason: sealed(appointment.subject, &request.overbook_reason),
        hold_id: target.hold_meant(request.hold, None, *request.start)?.map(|hold| hold.id),
        ..Transfer::plain(move_id, appointment, to, *request.start)
    };
    request.channel.check(target, &transfer.placement(target, at)?.slot, at)?;
    Ok(vec![CalendarEvent::AppointmentMoveRequested(transfer)])
}

pub fn answer(target: &Calendar, transfer: &Transfer, at: Conditions) -> Decision<CalendarEvent> {
    let Transfer { move_id, ref appointment, to, duration_min, .. } = *transfer;
    if target.answer_to(move_id).is_some() {
        return Ok(vec![]);
    }
    Ok(match transfer.placement(target, at) {
        Ok(placement) => {
            let fee = target.schedule()?.rules.fee(appointment.kind);
            let slot = placement.slot;
            let appointment = Appointment { doctor_id: to, slot, duration_min, fee, ..appointment.clone() };
            let side_effects = placement.side_effects(appointment.id, transfer.overbook_reason.clone());
            let reminded = appointment.remind_of_slot(appointment.reminder, transfer.is_chosen);
            [with(CalendarEvent::AppointmentMovedIn { move_id, appointment }, reminded), side_effects].concat()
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
