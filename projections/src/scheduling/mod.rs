//! Doctors, their appointments and their free slots.

pub mod appointments;
mod clashes;
pub mod clinics;
pub mod doctors;
pub mod links;
mod models;
mod records;
pub mod slots;
pub mod stranded;

pub(crate) use models::MODELS;

use CalendarEvent as E;
use careline_domain::ids::{DialId, DoctorId};
use careline_domain::scheduling::reminders::ReminderPlan;
use careline_domain::scheduling::{AppointmentStatus, CalendarEvent};
use careline_eventlog::Recorded;

use crate::ReadError;
use crate::engine::Batch;
use crate::sql::Json;

pub(crate) async fn apply(batch: &mut Batch<'_>, recorded: Recorded<CalendarEvent>) -> Result<(), ReadError> {
    use CalendarEvent as E;
    use appointments::{moved_to, status_of};
    let time = recorded.envelope.time;
    let update = |id, change| appointments::update(id, change, time);
    let doctor_to_review = may_strand(&recorded.event);
    let statement = match recorded.event {
        E::DoctorAdded { doctor_id, profile, hours } => doctors::insert(doctor_id, &profile, &hours, time),
        E::DoctorProfileEdited { doctor_id, profile } => doctors::set_profile(doctor_id, &profile),
        E::DoctorHoursChanged { doctor_id, hours } => doctors::set_hours(doctor_id, &hours),
        E::DoctorDeactivated { doctor_id } => sql!("UPDATE doctors SET active = false WHERE id = ?", doctor_id),
        E::DoctorReactivated { doctor_id } => sql!("UPDATE doctors SET active = true WHERE id = ?", doctor_id),
        E::LeaveAdded { doctor_id, leave, reason } => doctors::add_leave(doctor_id, leave, text(&reason)),
        E::LeaveRemoved { leave_id, .. } => sql!("DELETE FROM leave WHERE id = ?", leave_id),

        E::AppointmentBooked(appointment) => {
            batch.new_appointments.push(appointments::row_of(&appointment, recorded.envelope.actor.user(), time));
            return Ok(());
        }
        E::AppointmentRescheduled { appointment_id, slot, .. } => update(appointment_id, moved_to(&slot)),
        E::AppointmentEdited { appointment_id, kind, reason } => {
            update(appointment_id, appointments::described(kind, text(&reason)))
        }
        E::AppointmentStatusChanged { appointment_id, status } => update(appointment_id, status_of(status)),
        E::AppointmentCompleted { appointment_id, .. } => {
            update(appointment_id, status_of(AppointmentStatus::Completed))
        }
        E::AppointmentMissed { appointment_id, .. } => update(appointment_id, status_of(AppointmentStatus::NoShow)),
        E::AppointmentCancelled { appointment_id, reason, .. } => {
            let why = sql!("cancellation_reason = ?,", text(&reason));
            update(appointment_id, why.then(status_of(AppointmentStatus::Cancelled)))
        }
        E::AppointmentCorrected { appointment, status, reason } => {
            let why = sql!("correction_reason = ?, cancellation_reason = NULL,", reason.get());
            update(appointment.id, why.then(status_of(status)))
        }
        E::AppointmentLinked { appointment_id, patient_id } => {
            update(appointment_id, sql!("patient_id = ?", patient_id))
        }
        E::AppointmentReminderPlanned(ReminderPlan { appointment_id, reminder, .. }) => {
            let change = sql!("reminder = ?, reminder_id = ?", reminder.map(Json), DialId::from(appointment_id));
            update(appointment_id, change)
        }
        E::AppointmentMovedIn { appointment, .. } => {
            update(appointment.id, sql!("doctor_id = ?,", appointment.doctor_id).then(moved_to(&appointment.slot)))
        }
        // A move shows only once the appointment has arrived.
        E::AppointmentMoveRequested(_)
        | E::AppointmentMoveDeclined { .. }
        | E::AppointmentMovedOut { .. }
        | E::AppointmentMoveAbandoned { .. } => return Ok(()),
    };
    let db = batch.db().await?;
    statement.change_one(db).await?;
    match doctor_to_review {
        Some(doctor) => stranded::review(db, doctor, time).await,
        None => Ok(()),
    }
}

/// The doctor whose appointments the event may strand, or strand no longer.
fn may_strand(event: &CalendarEvent) -> Option<DoctorId> {
    match event {
        E::DoctorHoursChanged { doctor_id, .. }
        | E::DoctorDeactivated { doctor_id }
        | E::DoctorReactivated { doctor_id }
        | E::LeaveAdded { doctor_id, .. }
        | E::LeaveRemoved { doctor_id, .. } => Some(*doctor_id),
        E::AppointmentCorrected { appointment, .. } => Some(appointment.doctor_id),
        _ => None,
    }
}

fn text(sealed: &Option<careline_domain::Personal<String>>) -> Option<&String> {
    sealed.as_ref()?.get()
}
