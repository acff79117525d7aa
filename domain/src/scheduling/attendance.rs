//! What the front desk's queue asks of a calendar.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::status::change_status;
use super::{Appointment, AppointmentStatus, Calendar, CalendarEvent, Slot};
use crate::ids::{AppointmentId, DoctorId};

use crate::{Decision, Refusal};

/// The appointment and its status, provided that its patient may check in now.
pub fn due(
    calendar: &Calendar,
    id: AppointmentId,
    now: DateTime<Utc>,
) -> Result<(&Appointment, AppointmentStatus), Refusal> {
    let booking = calendar.booking(id)?;
    let slot = booking.appointment.slot;
    if !slot.is_today(now) {
        return Err(Refusal::NotToday(slot.date()));
    }
    Ok((&booking.appointment, booking.status))
}

/// An appointment that has been moved or has ended since check-in is left alone.
pub fn follow(calendar: &Calendar, booked: Booked, status: AppointmentStatus) -> Decision<CalendarEvent> {
    let as_booked = calendar.booking(booked.appointment_id).ok().filter(|it| it.appointment.slot.start == booked.start);
    match as_booked.map(|it| it.status) {
        None => Ok(vec![]),
        Some(AppointmentStatus::Confirmed) if status == AppointmentStatus::Scheduled => Ok(vec![]),
        Some(_) => change_status(calendar, booked.appointment_id, status),
    }
}

/// The appointment that a ticket is for, as it stood at check-in or after its last move.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Booked {
    pub appointment_id: AppointmentId,
    pub doctor_id: DoctorId,
    pub start: DateTime<Utc>,
    /// In a token clinic, when its turn is expected.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimated_at: Option<DateTime<Utc>>,
}

impl Booked {
    pub fn new(appointment_id: AppointmentId, doctor_id: DoctorId, slot: &Slot) -> Self {
        Self { appointment_id, doctor_id, start: slot.start, estimated_at: slot.token.map(|token| token.start) }
    }

    pub fn due_at(&self) -> DateTime<Utc> {
        self.estimated_at.unwrap_or(self.start)
    }
}
