//! The times at which a hospital's clinics are closed.
//!
//! They are in no calendar, so one append closes a clinic for every doctor. A booking reads them first. One that gets in
//! while a closure is being written is stranded, like any that was there before.

use std::ops::Range;

use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::clinics::Clinic;
use super::leave::DateSpan;
use super::{ClockTime, Slot};
use crate::ids::{ClinicId, ClosureId, Only, TenantId};
use crate::input::{Day, Reason};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewClosure {
    from: Day,
    /// The last day, which is included. Defaults to `from`.
    to: Option<Day>,
    /// When it begins on the first day. Defaults to `00:00`.
    start: Option<ClockTime>,
    /// When it ends on the last day. Defaults to `24:00`.
    end: Option<ClockTime>,
    reason: Reason,
}

/// A time at which a clinic is closed, on its wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Closure {
    pub id: ClosureId,
    pub clinic_id: ClinicId,
    pub from: NaiveDate,
    /// The last day, which is included.
    pub to: NaiveDate,
    /// When it begins on the first day.
    pub start: ClockTime,
    /// When it ends on the last day.
    pub end: ClockTime,
    #[schema(value_type = String)]
    #[schemars(with = "String")]
    pub time_zone: Tz,
}

impl Closure {
    pub fn dates(&self) -> DateSpan {
        DateSpan { from: self.from, to: self.to, start: self.start, end: self.end }
    }

    pub fn instants(&self) -> Range<DateTime<Utc>> {
        self.dates().instants(self.time_zone)
    }

    pub(super) fn touches(&self, slot: &Slot) -> bool {
        self.clinic_id == slot.clinic_id && self.dates().touches(slot)
    }
}

events! {
    pub enum ClosureEvent {
        /// A clinic will be closed, for every doctor.
        ClosureAdded { closure: Closure, reason: Personal<String> },
        /// A closure was taken back.
        ClosureRemoved { closure: Closure },
    }
}

impl Event for ClosureEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::ClosureAdded { closure, .. } | Self::ClosureRemoved { closure }) = self;
        Record::only(closure.clinic_id)
    }

    /// The reminders of the appointments that it stranded have yet to be planned again.
    fn process(&self) -> Option<Process> {
        matches!(self, Self::ClosureRemoved { .. }).then_some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Closures(Vec<Closure>);

impl Closures {
    pub fn all(&self) -> &[Closure] {
        &self.0
    }
}

impl Aggregate for Closures {
    const CATEGORY: &'static str = "closure";
    type Id = Only;
    type Event = ClosureEvent;

    fn evolve(&mut self, event: &ClosureEvent) {
        match event {
            ClosureEvent::ClosureAdded { closure, .. } => self.0.push(*closure),
            ClosureEvent::ClosureRemoved { closure } => self.0.retain(|it| it.id != closure.id),
        }
    }
}

impl NewClosure {
    pub fn closure(&self, id: ClosureId, clinic_id: ClinicId, clinic: &Clinic) -> Result<Closure, Refusal> {
        let time_zone = clinic.time_zone()?;
        let DateSpan { from, to, start, end } = DateSpan::new(self.from, self.to, self.start, self.end)?;
        Ok(Closure { id, clinic_id, from, to, start, end, time_zone })
    }
}

pub fn add(
    closures: &Closures,
    closure: Closure,
    new: &NewClosure,
    tenant: TenantId,
    now: DateTime<Utc>,
) -> Decision<ClosureEvent> {
    if closure.instants().end <= now {
        return Err(Refusal::invalid("from", "that time has passed"));
    }
    if closures.0.iter().any(|other| Closure { id: closure.id, ..*other } == closure) {
        return Ok(vec![]);
    }
    Ok(vec![ClosureEvent::ClosureAdded { closure, reason: Personal::new(tenant, new.reason.to_string()) }])
}

pub fn remove(closures: &Closures, clinic_id: ClinicId, id: ClosureId) -> Decision<ClosureEvent> {
    let found = closures.0.iter().find(|it| it.id == id && it.clinic_id == clinic_id);
    Ok(vec![ClosureEvent::ClosureRemoved { closure: *found.ok_or(Refusal::NotFound("closure"))? }])
}
