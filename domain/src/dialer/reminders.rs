//! An appointment's reminder call, as the dialer knows it. An appointment has one dial, which follows it.

use chrono::{DateTime, TimeDelta, Utc};
use serde_json::json;

use super::dial::{Details, Dial, DialEvent, DialOrder, Outcome};
use super::payload::PHONE_FIELD;
use super::templates::{Template, TemplateEvent, Templates};
use super::{Definition, Payload, seconds};
use crate::ids::{AppointmentId, ContactId, DialId};
use crate::phone::Phone;
use crate::scheduling::Slot;
use crate::scheduling::reminders::{Reminder, ReminderPlan};
use crate::{Aggregate, Decision, HospitalProfile, Personal, Refusal};

pub(super) const FIELDS: [&str; 10] = [
    PHONE_FIELD,
    "patient_name",
    "first_name",
    "doctor_name",
    "department",
    "clinic_name",
    "appointment_id",
    "appointment_date",
    "appointment_time",
    "appointment_start",
];

pub(crate) const OF_THE_APPOINTMENT: &[&str] = FIELDS.split_at(3).1;

/// Whoever has just chosen their appointment's time needs no reminder of it sooner than this.
const STILL_IN_MIND: TimeDelta = TimeDelta::hours(12);

/// What the records say just now.
pub struct ReminderDetails {
    pub phone: Phone,
    pub contact_id: ContactId,
    pub first_name: String,
    pub last_name: String,
    pub doctor_name: String,
    pub department: String,
    pub clinic_name: String,
}

/// Whether a template can do with what an appointment has to tell.
pub fn check_template(definition: &Definition) -> Result<(), Refusal> {
    let sample = Payload::from_iter(FIELDS.map(|name| (name.into(), json!(""))));
    definition.admits(&sample, &definition.action).map_err(|why| {
        let why = format!(
            "the template needs {}, and a reminder has only {}",
            why.field().unwrap_or_default(),
            FIELDS.join(", ")
        );
        Refusal::invalid("reminder.templateId", why)
    })
}

impl ReminderDetails {
    fn details(&self, plan: &ReminderPlan) -> Details {
        let whole_name = format!("{} {}", self.first_name, self.last_name);
        let mut payload = named(&FIELDS, [self.phone.as_str(), whole_name.trim(), &self.first_name]);
        payload.extend(values_of(
            plan.appointment_id,
            &plan.slot,
            [&self.doctor_name, &self.department, &self.clinic_name],
        ));
        Details::new(self.phone.clone(), plan.appointment_id.to_string(), payload)
    }
}

fn named<const N: usize>(names: &[&str], values: [&str; N]) -> Payload {
    names.iter().zip(values).map(|(name, value)| (name.to_string(), value.into())).collect()
}

/// The placeholders that tell of the appointment, and not of its patient.
pub(crate) fn values_of(id: AppointmentId, slot: &Slot, [doctor, department, clinic]: [&str; 3]) -> Payload {
    let start = slot.local(slot.due().start);
    let [date, time] = ["%A %-d %B", "%-I:%M %p"].map(|form| start.format(form).to_string());
    named(OF_THE_APPOINTMENT, [doctor, department, clinic, &id.to_string(), &date, &time, &start.to_rfc3339()])
}

/// For a patient who has no appointment. Its placeholders read as their own names.
pub(crate) fn sample(patient: &str, phone: &Phone) -> Payload {
    let mut payload = named(&FIELDS, FIELDS);
    payload.extend(named(&FIELDS, [phone.as_str(), patient, patient]));
    payload
}

/// The call that a plan asks for, if it asks for one.
pub fn order(
    plan: &ReminderPlan,
    particulars: &ReminderDetails,
    template: &Template,
    hospital: &HospitalProfile,
    now: DateTime<Utc>,
) -> Option<DialOrder> {
    let id = DialId::from(plan.appointment_id);
    let Definition { calling_hours: hours, first_delay_sec, .. } = &template.definition;
    let start = plan.slot.start;
    let zone = hospital.time_zone;
    let wanted = start - TimeDelta::minutes(plan.reminder?.minutes_before.into());
    // An early appointment's reminder would otherwise wait for hours that open after it.
    let is_too_late = hours.next_open(wanted, zone) >= start;
    let wanted = hours.last_hour_before(wanted, zone).filter(|_| is_too_late).unwrap_or(wanted);
    let details = Personal::new(id, particulars.details(plan));
    Some(DialOrder {
        due_at: wanted.max(now + seconds(*first_delay_sec)),
        plan: Some(*plan),
        ..DialOrder::new(id, particulars.contact_id, details, template, hospital, now)
    })
}

impl DialOrder {
    /// A plan that changes something other than the time does not make a time that was just chosen any older.
    fn keeping_choice_in(&self, dial: &Dial, now: DateTime<Utc>) -> Self {
        let was_just_chosen = |old: &Self| old.plan.is_some_and(|plan| plan.is_chosen) && now < old.at + STILL_IN_MIND;
        let is_kept = dial.order().is_ok_and(was_just_chosen) && !dial.is_moved_by(self.plan.as_ref());
        Self {
            plan: self.plan.map(|plan| ReminderPlan { is_chosen: plan.is_chosen || is_kept, ..plan }),
            ..self.clone()
        }
    }

    pub(super) fn is_still_in_mind(&self, now: DateTime<Utc>) -> bool {
        self.plan.is_some_and(|plan| plan.is_chosen) && self.due_at < now + STILL_IN_MIND
    }
}

/// Hears of a plan. `order` is `None` if no call is wanted, or none can be made.
pub fn follow(dial: &Dial, plan: &ReminderPlan, order: Option<&DialOrder>, now: DateTime<Utc>) -> Decision<DialEvent> {
    if dial.plan_heard >= plan.version {
        return Ok(vec![]);
    }
    let dial_id = plan.appointment_id.into();
    let why = "its appointment has ended, or wants no reminder any more";
    let order = order.map(|order| order.keeping_choice_in(dial, now));
    let order = order.as_ref();
    let has_been_called = dial.finish.is_some() && dial.counted().next().is_some() && !dial.has_outcome(Outcome::Abort);
    let change = match (order, dial.order()) {
        _ if dial.is_erased => None,
        // They have had their call about this very visit.
        _ if has_been_called && !dial.is_moved_by(Some(plan)) => None,
        (Some(order), Err(_)) => Some(DialEvent::DialQueued(order.clone())),
        (Some(order), Ok(_)) => Some(DialEvent::DialRescheduled(order.clone())),
        (None, _) if dial.live().is_some() => Some(DialEvent::DialRecalled { dial_id, at: now }),
        (None, _) => dial.is_waiting().then(|| dial.finished(dial_id, Outcome::Abort, Some(why), now)),
    };
    // A call that is under way settles that when it ends.
    let is_needless = change.is_some() && dial.live().is_none() && order.is_some_and(|it| it.is_still_in_mind(now));
    let spared =
        is_needless.then(|| dial.finished(dial_id, Outcome::Abort, Some("its patient has just chosen this time"), now));
    Ok(change.into_iter().chain(spared).chain([DialEvent::DialPlanHeard { dial_id, version: plan.version }]).collect())
}

/// Just before a dial: a number or a name may have changed since the booking. That ends the turn.
pub fn refresh(dial: &Dial, turn: u32, particulars: &ReminderDetails, now: DateTime<Utc>) -> Decision<DialEvent> {
    let order = dial.waiting_in(turn)?;
    let details = order.plan.map(|plan| particulars.details(&plan)).filter(|it| order.details.get() != Some(it));
    let changed = |details| DialOrder {
        at: now,
        contact_id: particulars.contact_id,
        details: Personal::new(order.dial_id, details),
        ..order.clone()
    };
    Ok(Vec::from_iter(details.map(changed).map(DialEvent::DialRescheduled)))
}

/// Refuses changes that would leave the settings' reminder without a template that it can use.
pub fn spare_template(
    all: &Templates,
    changes: Vec<TemplateEvent>,
    reminder: Option<Reminder>,
) -> Decision<TemplateEvent> {
    let Some(id) = reminder.map(|it| it.template_id).filter(|id| all.latest(*id).is_ok()) else { return Ok(changes) };
    let mut after = all.clone();
    changes.iter().for_each(|change| after.evolve(change));
    match after.latest(id).map_err(|_| Refusal::TemplateInUse)? {
        same if all.latest(id)?.version == same.version => Ok(changes),
        changed => check_template(&changed.definition).map(|()| changes).map_err(|why| why.in_field("action")),
    }
}
