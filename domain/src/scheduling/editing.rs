//! Changing an appointment's type, reason, reminder or patient.

use serde::Deserialize;
use utoipa::ToSchema;

use super::availability::Wish;
use super::booking::with;
use super::calendar::Booking;
use super::reminders::Reminder;
use super::{Appointment, AppointmentStatus, AppointmentType, Calendar, CalendarEvent, Conditions, linking};
use crate::ids::{AppointmentId, PatientId};
use crate::input::{Change, Notes, change, filled};
use crate::{Aggregate, Decision, Personal};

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

/// Gives an appointment that is still to come the length and the buffer of its new type.
fn refit(calendar: &Calendar, booking: &Booking, kind: AppointmentType, at: Conditions) -> Decision<CalendarEvent> {
    let current @ &Appointment { id: appointment_id, duration_min, .. } = &booking.appointment;
    let rules = &calendar.schedule()?.rules;
    let needs = |kind| rules.visit_type(kind).map_or((None, None), |it| (it.duration_min, it.buffer_min));
    let is_ahead = booking.status.is_to_come() && !current.slot.has_passed(at.now);
    if !is_ahead || current.slot.token.is_some() || needs(kind) == needs(current.kind) {
        return Ok(vec![]);
    }
    let wish = Wish { kind, ..current.wish(duration_min, current.slot.overbooked) };
    let slot = calendar.place(current.slot.start, &wish, at)?;
    if slot == current.slot {
        return Ok(vec![]);
    }
    let reminded = Appointment { slot, ..current.clone() }.remind(current.reminder);
    let mut events = with(CalendarEvent::AppointmentRescheduled { appointment_id, slot, duration_min }, reminded);
    if booking.status == AppointmentStatus::Confirmed {
        events.push(CalendarEvent::AppointmentStatusChanged { appointment_id, status: booking.status });
    }
    Ok(events)
}

pub fn edit(
    calendar: &Calendar,
    appointment_id: AppointmentId,
    edit: &AppointmentEdit,
    at: Conditions,
) -> Decision<CalendarEvent> {
    let booking = calendar.booking(appointment_id)?;
    let kind = edit.kind.unwrap_or(booking.appointment.kind);
    let mut events = refit(calendar, booking, kind, at)?;
    let mut refitted = Calendar { open: [(appointment_id, booking.clone())].into(), ..Calendar::default() };
    events.iter().for_each(|event| refitted.evolve(event));
    let booking = refitted.booking(appointment_id)?;
    let current = &booking.appointment;
    let reason = match &edit.reason {
        Some(text) => filled(text).map(|reason| Personal::new(current.subject, reason)),
        None => current.reason.clone(),
    };
    if kind != current.kind || reason != current.reason {
        let fee = if kind == current.kind { current.fee } else { calendar.schedule()?.rules.fee(kind) };
        events.push(CalendarEvent::AppointmentEdited { appointment_id, kind, reason, fee });
    }
    let reminder = edit.reminder.unwrap_or(current.reminder);
    match edit.patient_id.filter(|id| current.patient_id != Some(*id)) {
        Some(patient_id) => events.extend(linking::relink(booking, patient_id, reminder)?),
        None if reminder != current.reminder => events.extend(current.remind(reminder)),
        None => {}
    }
    Ok(events)
}
