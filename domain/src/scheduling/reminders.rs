//! An appointment's reminder call, as its calendar knows it. Each change is restated whole and numbered, so the
//! dialer can hear of them in any order.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::closures::Closure;
use super::{Appointment, AppointmentStatus, Calendar, CalendarEvent, Conditions, Slot};
use crate::Refusal;
use crate::ids::{AppointmentId, DoctorId, LeadRef, PatientId, TemplateId};
use crate::input::within;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Reminder {
    /// One of the dialer's templates.
    pub template_id: TemplateId,
    /// Defaults to a day.
    #[serde(default = "a_day")]
    pub minutes_before: u32,
}

/// EventStoreDB takes at most 1 MiB in one append.
const MOST_PLANS_AT_ONCE: usize = 500;

fn a_day() -> u32 {
    24 * 60
}

impl Reminder {
    pub fn check(&self) -> Result<(), Refusal> {
        within("reminder.minutesBefore", self.minutes_before, 1..=30 * a_day())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Plan")]
pub struct ReminderPlan {
    pub appointment_id: AppointmentId,
    /// 1, and one more for each change.
    pub version: u32,
    pub doctor_id: DoctorId,
    pub patient_id: Option<PatientId>,
    pub lead: Option<LeadRef>,
    pub slot: Slot,
    /// `null` once no call is wanted.
    pub reminder: Option<Reminder>,
    /// Whether the patient has just chosen or confirmed this slot with the voice agent.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_chosen: bool,
}

impl Appointment {
    /// The event that gives it this reminder, or moves the one that it has.
    pub(super) fn remind(&self, reminder: Option<Reminder>) -> Option<CalendarEvent> {
        self.remind_of_slot(reminder, false)
    }

    /// The same for a slot that is new.
    pub(super) fn remind_of_slot(&self, reminder: Option<Reminder>, is_chosen: bool) -> Option<CalendarEvent> {
        let Self { id: appointment_id, doctor_id, patient_id, lead, slot, .. } = *self;
        let version = self.reminder_version.unwrap_or(0) + 1;
        let plan = ReminderPlan { appointment_id, version, doctor_id, patient_id, lead, slot, reminder, is_chosen };
        self.reminder.or(reminder).map(|_| CalendarEvent::AppointmentReminderPlanned(plan))
    }
}

impl Calendar {
    /// The appointment's status, provided that `plan` is its latest and it is not on its way to another doctor.
    pub fn status_under(&self, plan: &ReminderPlan) -> Option<AppointmentStatus> {
        let booking = self.booking(plan.appointment_id).ok();
        booking.filter(|it| it.appointment.reminder_version == Some(plan.version)).map(|it| it.status)
    }

    /// Refuses an appointment that is no longer to come in this slot.
    pub fn check_as_told(&self, id: AppointmentId, slot: Slot) -> Result<(), Refusal> {
        match self.booking(id).ok().filter(|it| it.appointment.slot == slot).map(|it| it.status) {
            Some(AppointmentStatus::Scheduled | AppointmentStatus::Confirmed) => Ok(()),
            _ => Err(Refusal::AppointmentChanged),
        }
    }
}

/// The appointments whose patients have yet to come, soonest first.
fn coming(calendar: &Calendar, now: DateTime<Utc>) -> impl Iterator<Item = &Appointment> {
    let claims = calendar.occupancy.near(now..DateTime::<Utc>::MAX_UTC).filter(move |(.., slot)| !slot.has_passed(now));
    let bookings = claims.filter_map(|(owner, ..)| calendar.booking(owner.into()).ok());
    bookings.filter(|it| it.status.is_to_come()).map(|it| &it.appointment)
}

/// Gives the hospital's usual reminder to some of the appointments that were booked before there was one.
pub fn remind_the_rest(calendar: &Calendar, usual: Reminder, now: DateTime<Utc>) -> crate::Decision<CalendarEvent> {
    let without = coming(calendar, now).filter(|it| it.reminder_version.is_none() && !it.declines_reminder);
    Ok(without.filter_map(|it| it.remind(Some(usual))).take(MOST_PLANS_AT_ONCE).collect())
}

/// Adds to a change of the doctor's schedule the reminders of the appointments that it no longer strands.
pub(super) fn with_resumed(calendar: &Calendar, mut changes: Vec<CalendarEvent>, at: Conditions) -> Vec<CalendarEvent> {
    let after = calendar.doctor_after(&changes);
    let is_freed = |slot: &Slot| calendar.strands(slot, at).is_some() && after.strands(slot, at).is_none();
    changes.extend(planned_again(calendar, at.now, &is_freed));
    changes
}

/// The same for a closure that has been taken back. `step` tells a repeat.
pub fn resume_after(
    calendar: &Calendar,
    closure: &Closure,
    step: Uuid,
    at: Conditions,
) -> crate::Decision<CalendarEvent> {
    let is_freed = |slot: &Slot| closure.touches(slot) && calendar.strands(slot, at).is_none();
    let mut events = planned_again(calendar, at.now, &is_freed);
    if events.is_empty() || calendar.steps.contains_key(&step) {
        return Ok(vec![]);
    }
    events.push(CalendarEvent::CalendarStepTaken { step, refused: Vec::new() });
    Ok(events)
}

fn planned_again(calendar: &Calendar, now: DateTime<Utc>, is_freed: &dyn Fn(&Slot) -> bool) -> Vec<CalendarEvent> {
    let freed = coming(calendar, now).filter(|it| it.reminder.is_some() && is_freed(&it.slot));
    freed.filter_map(|it| it.remind(it.reminder)).take(MOST_PLANS_AT_ONCE).collect()
}

/// What a patient's key press does.
pub fn answer(
    calendar: &Calendar,
    plan: &ReminderPlan,
    status: AppointmentStatus,
    at: Conditions,
) -> crate::Decision<CalendarEvent> {
    answer_as_told(calendar, plan.appointment_id, plan.slot, status, at)
}

/// A patient's word binds only the time and the doctor that they were told of.
pub fn answer_as_told(
    calendar: &Calendar,
    id: AppointmentId,
    slot: Slot,
    status: AppointmentStatus,
    at: Conditions,
) -> crate::Decision<CalendarEvent> {
    if calendar.ended_as(id) == Some(status) {
        return Ok(vec![]);
    }
    calendar.check_as_told(id, slot)?;
    super::status::set_status(calendar, id, status, at)
}

/// Confirms a time in a call that was not its reminder, which then need not follow at once.
pub fn confirm_unreminded(
    calendar: &Calendar,
    id: AppointmentId,
    slot: Slot,
    at: Conditions,
) -> crate::Decision<CalendarEvent> {
    let mut events = answer_as_told(calendar, id, slot, AppointmentStatus::Confirmed, at)?;
    let appointment = &calendar.booking(id)?.appointment;
    events.extend(appointment.remind_of_slot(appointment.reminder, true));
    Ok(events)
}
