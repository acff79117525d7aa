//! What a calendar's events do to the tables.

use CalendarEvent as E;
use careline_domain::Personal;
use careline_domain::ids::{AppointmentId, DialId, DoctorId, UserId};
use careline_domain::scheduling::reminders::ReminderPlan;
use careline_domain::scheduling::{Appointment, AppointmentStatus, AppointmentType, CalendarEvent, Slot};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use sqlx::SqliteConnection;

use super::{doctors, offers, stranded};
use crate::ReadError;
use crate::engine::Batch;
use crate::sql::search::search_text;
use crate::sql::{Json, Sql, Value, insert_all};

pub(crate) async fn apply(batch: &mut Batch<'_>, recorded: Recorded<CalendarEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    let update = |id, change| updated(id, change, time);
    let doctor_to_review = may_strand(&recorded.event);
    let beside = [former_hours(&recorded.event, time), offers::opened_by(&recorded.event, time)];
    let statement = match recorded.event {
        E::DoctorAdded { doctor_id, profile, hours } => doctors::insert(doctor_id, &profile, &hours, time),
        E::DoctorProfileEdited { doctor_id, profile } => doctors::set_profile(doctor_id, &profile),
        E::DoctorHoursChanged { doctor_id, hours } => doctors::set_hours(doctor_id, &hours),
        E::DoctorDeactivated { doctor_id } => sql!("UPDATE doctors SET active = false WHERE id = ?", doctor_id),
        E::DoctorReactivated { doctor_id } => sql!("UPDATE doctors SET active = true WHERE id = ?", doctor_id),
        E::LeaveAdded { doctor_id, leave, reason } => doctors::add_leave(doctor_id, leave, text(&reason)),
        E::LeaveRemoved { leave_id, .. } => sql!("DELETE FROM leave WHERE id = ?", leave_id),
        E::DoctorRulesChanged { doctor_id, rules } => {
            sql!("UPDATE doctors SET rules = ? WHERE id = ?", Json(rules), doctor_id)
        }
        E::DoctorSessionAdded { doctor_id, session } => {
            sql!("INSERT INTO doctor_sessions VALUES (?, ?, ?, ?)", session.id, doctor_id, session.date, Json(session))
        }
        E::DoctorSessionRemoved { session_id, .. } => sql!("DELETE FROM doctor_sessions WHERE id = ?", session_id),
        E::RosterPlanned { doctor_id, roster } => {
            sql!("REPLACE INTO rosters VALUES (?, ?, ?)", doctor_id, roster.from, Json(&roster))
        }
        E::RosterRemoved { doctor_id, from } => {
            sql!("DELETE FROM rosters WHERE doctor_id = ? AND first_day = ?", doctor_id, from)
        }

        E::SlotHeld(hold) => offers::insert_hold(&hold, time),
        E::SlotHoldEnded { hold, outcome, .. } => sql!("UPDATE holds SET outcome = ? WHERE id = ?", outcome, hold.id),
        E::CalendarStepTaken { .. } => return Ok(()),

        E::AppointmentBooked(appointment) => {
            batch.new_appointments.push(row_of(&appointment, recorded.envelope.actor.user(), time));
            return Ok(());
        }
        E::AppointmentRescheduled { appointment_id, slot, duration_min } => {
            update(appointment_id, moved_to(&slot, duration_min))
        }
        E::AppointmentOverbooked { appointment_id, reason } => {
            update(appointment_id, sql!("overbook_reason = ?", reason.get()))
        }
        E::AppointmentEdited { appointment_id, kind, reason, fee } => {
            let columns = description_columns(kind, text(&reason), fee);
            update(appointment_id, Sql::new("(type, reason, search, fee) = (?, ?, ?, ?)", columns))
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
            let doctor = sql!("doctor_id = ?, fee = ?,", appointment.doctor_id, appointment.fee);
            update(appointment.id, doctor.then(moved_to(&appointment.slot, appointment.duration_min)))
        }
        // A move shows only once the appointment has arrived.
        E::AppointmentMoveRequested(_)
        | E::AppointmentMoveDeclined { .. }
        | E::AppointmentMovedOut { .. }
        | E::AppointmentMoveAbandoned { .. } => return Ok(()),
    };
    let db = batch.db().await?;
    for other in beside.into_iter().flatten() {
        other.run(&mut *db).await?;
    }
    statement.change_one(db).await?;
    match doctor_to_review {
        Some(doctor) => stranded::review(db, doctor, time).await,
        None => Ok(()),
    }
}

/// Keeps the week that the event is about to replace.
fn former_hours(event: &CalendarEvent, time: DateTime<Utc>) -> Option<Sql> {
    let (E::DoctorHoursChanged { doctor_id, .. }
    | E::DoctorDeactivated { doctor_id }
    | E::DoctorReactivated { doctor_id }) = event
    else {
        return None;
    };
    Some(sql!("INSERT INTO former_hours SELECT NULL, id, ?, hours, active FROM doctors WHERE id = ?", time, doctor_id))
}

/// The doctor whose appointments the event may strand, or strand no longer.
fn may_strand(event: &CalendarEvent) -> Option<DoctorId> {
    match event {
        E::DoctorHoursChanged { doctor_id, .. }
        | E::DoctorDeactivated { doctor_id }
        | E::DoctorReactivated { doctor_id }
        | E::DoctorSessionAdded { doctor_id, .. }
        | E::DoctorSessionRemoved { doctor_id, .. }
        | E::RosterPlanned { doctor_id, .. }
        | E::RosterRemoved { doctor_id, .. }
        | E::LeaveAdded { doctor_id, .. }
        | E::LeaveRemoved { doctor_id, .. } => Some(*doctor_id),
        E::AppointmentCorrected { appointment, .. } => Some(appointment.doctor_id),
        _ => None,
    }
}

fn text(sealed: &Option<Personal<String>>) -> Option<&String> {
    sealed.as_ref()?.get()
}

fn row_of(appointment: &Appointment, user: Option<UserId>, time: DateTime<Utc>) -> Vec<Value> {
    let Appointment { id, doctor_id, patient_id, lead, slot, kind, subject, reason, call_id, fee, series, .. } =
        appointment;
    let mut row =
        values![id, doctor_id, patient_id, lead.map(|lead| lead.id), subject, call_id, user, time, time, true];
    row.extend(values![series.map(Json), appointment.duration_min]);
    row.extend(description_columns(*kind, text(reason), *fee));
    row.extend(slot_columns(slot));
    row
}

#[boxed]
pub(crate) async fn insert_appointments(db: &mut SqliteConnection, rows: Vec<Vec<Value>>) -> Result<(), ReadError> {
    let insert =
        "INSERT INTO appointments (id, doctor_id, patient_id, lead_id, subject, call_id, created_by, created_at,
        updated_at, holds_slot, series, asked_min, type, reason, search, fee,
        clinic_id, starts_at, date, slot, due_at, due_until, token, overbooked, frees_at, weight, status)";
    insert_all(db, insert, rows).await
}

fn updated(id: AppointmentId, change: Sql, time: DateTime<Utc>) -> Sql {
    sql!("UPDATE appointments SET updated_at = ?,", time).then(change).then(sql!("WHERE id = ?", id))
}

fn moved_to(slot: &Slot, asked_min: Option<u16>) -> Sql {
    let columns = "(clinic_id, starts_at, date, slot, due_at, due_until, token, overbooked, frees_at, weight, status)
        = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?), stranded_by = NULL,";
    let others = sql!("asked_min = ?, overbook_reason = iif(?, overbook_reason, NULL)", asked_min, slot.overbooked);
    Sql::new(columns, slot_columns(slot)).then(others)
}

fn status_of(status: AppointmentStatus) -> Sql {
    // Once it has begun or ended, nothing is left to rebook.
    let stays_stranded = status.is_to_come() || status == AppointmentStatus::CheckedIn;
    sql!(
        "status = ?, holds_slot = ?, stranded_by = iif(?, stranded_by, NULL)",
        status,
        status.holds_slot(),
        stays_stranded
    )
}

fn slot_columns(slot: &Slot) -> Vec<Value> {
    let due = slot.due();
    let token = slot.token.map(|token| token.number);
    let frees_at = slot.end + TimeDelta::minutes(slot.buffer_min.into());
    let is_within_its_date = slot.local(slot.end - TimeDelta::seconds(1)).date_naive() == slot.date();
    let weight = match token {
        _ if slot.overbooked || !is_within_its_date => 0,
        Some(_) => 1,
        None => (slot.end - slot.start).num_minutes(),
    };
    let mut columns = values![slot.clinic_id, slot.start, slot.date(), Json(slot), due.start, due.end, token];
    columns.extend(values![slot.overbooked, frees_at, weight, AppointmentStatus::Scheduled]);
    columns
}

fn description_columns(kind: AppointmentType, reason: Option<&String>, fee: Option<u64>) -> Vec<Value> {
    values![kind, reason, search_text(reason.map_or("", String::as_str)), fee]
}
