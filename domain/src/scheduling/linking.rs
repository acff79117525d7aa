//! Giving a lead's appointment to the patient whom it turns out to be for.

use super::booking::with;
use super::calendar::Booking;
use super::reminders::Reminder;
use super::{Appointment, Calendar, CalendarEvent};
use crate::ids::{AppointmentId, PatientId};
use crate::{Decision, Refusal};

/// For an appointment that has no patient yet. It may have ended.
pub fn link(calendar: &Calendar, appointment_id: AppointmentId, patient_id: PatientId) -> Decision<CalendarEvent> {
    match calendar.booking(appointment_id) {
        _ if calendar.linked.contains_key(&appointment_id) => Ok(vec![]),
        Ok(Booking { appointment, .. }) if appointment.patient_id.is_some() => Ok(vec![]),
        Ok(Booking { appointment, .. }) => Ok(linked(appointment, patient_id, appointment.reminder)),
        Err(Refusal::AppointmentFinal) => Ok(vec![CalendarEvent::AppointmentLinked { appointment_id, patient_id }]),
        Err(other) => Err(other),
    }
}

/// Staff say whose it is, also against an earlier link.
pub(super) fn relink(booking: &Booking, patient_id: PatientId, reminder: Option<Reminder>) -> Decision<CalendarEvent> {
    let appointment = &booking.appointment;
    if appointment.lead.is_none_or(|lead| appointment.subject != lead.id.into()) {
        return Err(Refusal::invalid("patientId", "it was booked for another patient; cancel it, and book again"));
    }
    if appointment.patient_id.is_some() && !booking.status.is_to_come() {
        return Err(Refusal::invalid("patientId", "its patient has checked in already"));
    }
    Ok(linked(appointment, patient_id, reminder))
}

/// The reminder is planned again, so that it goes by the patient's number and consents.
fn linked(appointment: &Appointment, patient_id: PatientId, reminder: Option<Reminder>) -> Vec<CalendarEvent> {
    let reminded = Appointment { patient_id: Some(patient_id), ..appointment.clone() }.remind(reminder);
    with(CalendarEvent::AppointmentLinked { appointment_id: appointment.id, patient_id }, reminded)
}
