//! A doctor's time off. It moves or cancels no appointment.

use std::ops::Range;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::reminders::with_resumed;
use super::slot::overlap;
use super::{Calendar, CalendarEvent, ClockTime, Conditions, Slot};
use crate::ids::{DoctorId, LeaveId};
use crate::input::{Day, Remark, filled};
use crate::time::instant_at;
use crate::{Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewLeave {
    from: Day,
    /// The last day, which is included. Defaults to `from`.
    to: Option<Day>,
    /// When it begins on the first day. Defaults to `00:00`.
    start: Option<ClockTime>,
    /// When it ends on the last day. Defaults to `24:00`.
    end: Option<ClockTime>,
    reason: Option<Remark>,
}

/// Time off, on the wall clock of whichever clinic the doctor would be at.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Leave {
    pub id: LeaveId,
    pub from: NaiveDate,
    /// The last day, which is included.
    pub to: NaiveDate,
    /// When it begins on the first day.
    pub start: ClockTime,
    /// When it ends on the last day.
    pub end: ClockTime,
}

impl Leave {
    pub fn dates(&self) -> DateSpan {
        DateSpan { from: self.from, to: self.to, start: self.start, end: self.end }
    }
}

/// From a time on one day to a time on the same or a later one, on a wall clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DateSpan {
    pub from: NaiveDate,
    pub to: NaiveDate,
    pub start: ClockTime,
    pub end: ClockTime,
}

impl DateSpan {
    pub(super) fn new(
        from: Day,
        to: Option<Day>,
        start: Option<ClockTime>,
        end: Option<ClockTime>,
    ) -> Result<Self, Refusal> {
        let span = Self {
            from: *from,
            to: *to.unwrap_or(from),
            start: start.unwrap_or(ClockTime::START_OF_DAY),
            end: end.unwrap_or(ClockTime::END_OF_DAY),
        };
        if span.end.on(span.to) <= span.start.on(span.from) {
            return Err(Refusal::invalid("to", "it must end after it starts"));
        }
        Ok(span)
    }

    pub fn instants(&self, zone: Tz) -> Range<DateTime<Utc>> {
        instant_at(self.start.on(self.from), zone)..instant_at(self.end.on(self.to), zone)
    }

    pub(super) fn touches(&self, slot: &Slot) -> bool {
        let due = slot.due();
        // Most spans are weeks away, which the dates tell without a look at the zone.
        let margin = TimeDelta::days(1);
        let is_near = self.from <= (due.end + margin).date_naive() && (due.start - margin).date_naive() <= self.to;
        is_near && overlap(&self.instants(slot.time_zone), &due)
    }
}

pub fn add(calendar: &Calendar, doctor_id: DoctorId, id: LeaveId, new: &NewLeave) -> Decision<CalendarEvent> {
    let taken = &calendar.schedule()?.leave;
    let dates @ DateSpan { from, to, start, end } = DateSpan::new(new.from, new.to, new.start, new.end)?;
    if taken.iter().any(|other| other.dates() == dates) {
        return Ok(vec![]);
    }
    let reason = filled(&new.reason).map(|reason| Personal::new(doctor_id, reason));
    Ok(vec![CalendarEvent::LeaveAdded { doctor_id, leave: Leave { id, from, to, start, end }, reason }])
}

pub fn remove(calendar: &Calendar, doctor_id: DoctorId, leave_id: LeaveId, at: Conditions) -> Decision<CalendarEvent> {
    if !calendar.schedule()?.leave.iter().any(|leave| leave.id == leave_id) {
        return Err(Refusal::NotFound("leave"));
    }
    Ok(with_resumed(calendar, vec![CalendarEvent::LeaveRemoved { doctor_id, leave_id }], at))
}
