//! Weekly hours on a clinic's wall clock, and the instants they mean on a given date.

use crate::time::first_instant;
use std::fmt;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::ids::ClinicId;

choices! {
    pub enum Weekday { Mon, Tue, Wed, Thu, Fri, Sat, Sun }
}

impl Weekday {
    pub(crate) fn of(date: NaiveDate) -> Self {
        Self::VARIANTS[date.weekday().num_days_from_monday() as usize]
    }
}

/// A time of day, from `00:00` to `24:00`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schema(value_type = String, examples("09:00"))]
pub struct ClockTime(u32);

impl ClockTime {
    pub(super) const START_OF_DAY: Self = Self(0);
    pub(super) const END_OF_DAY: Self = Self(24 * 60);

    pub(super) fn minutes(self) -> u32 {
        self.0
    }

    pub(crate) fn at(hour: u32) -> Self {
        Self(hour * 60)
    }

    pub(crate) fn on(self, date: NaiveDate) -> NaiveDateTime {
        date.and_time(NaiveTime::MIN) + TimeDelta::minutes(self.0.into())
    }
}

impl TryFrom<String> for ClockTime {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        if text == "24:00" {
            return Ok(Self::END_OF_DAY);
        }
        NaiveTime::parse_from_str(&text, "%H:%M")
            .map(|time| Self(time.hour() * 60 + time.minute()))
            .map_err(|_| "it is not a time of day such as 09:00")
    }
}

impl fmt::Display for ClockTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}", self.0 / 60, self.0 % 60)
    }
}

impl From<ClockTime> for String {
    fn from(time: ClockTime) -> Self {
        time.to_string()
    }
}

/// One stretch of a doctor's week, at one clinic.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Shift {
    pub day: Weekday,
    pub start: ClockTime,
    pub end: ClockTime,
    pub clinic_id: ClinicId,
    #[schema(value_type = String)]
    #[schemars(with = "String")]
    pub time_zone: Tz,
}

/// A doctor's week.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hours {
    /// The doctor's main clinic. A shift may be at another.
    pub clinic_id: ClinicId,
    pub slot_minutes: u16,
    pub shifts: Vec<Shift>,
}

/// A shift on a particular date.
#[derive(Debug, Clone, Copy)]
pub(super) struct DatedShift {
    pub(super) start: DateTime<Utc>,
    pub(super) end: DateTime<Utc>,
    pub(super) shift: Shift,
}

impl Hours {
    pub(super) fn slot_length(&self) -> TimeDelta {
        TimeDelta::minutes(self.slot_minutes.into())
    }

    pub(super) fn sittings_on(&self, date: NaiveDate) -> impl Iterator<Item = DatedShift> {
        self.shifts.iter().filter_map(move |shift| shift.on(date))
    }

    /// The sittings in which the time from `start` to `end` begins, and which hold all of it with those that follow them.
    pub(super) fn sittings_over(&self, start: DateTime<Utc>, end: DateTime<Utc>) -> impl Iterator<Item = DatedShift> {
        self.sittings_at(start).filter(move |first| self.run_from(*first).any(|sitting| end <= sitting.end))
    }

    fn sittings_at(&self, time: DateTime<Utc>) -> impl Iterator<Item = DatedShift> {
        self.shifts
            .iter()
            .flat_map(move |shift| {
                // Where clocks go back at midnight, an instant can read as the day before.
                let date = time.with_timezone(&shift.time_zone).date_naive();
                [Some(date), date.succ_opt()].into_iter().flatten().filter_map(|date| shift.on(date))
            })
            .filter(move |sitting| (sitting.start..sitting.end).contains(&time))
    }

    /// A sitting, and each that goes on from it at the same clinic without a break. Hours round the clock give no end.
    fn run_from(&self, first: DatedShift) -> impl Iterator<Item = DatedShift> {
        let next = |last: &DatedShift| self.sittings_at(last.end).find(|it| it.shift.clinic_id == last.shift.clinic_id);
        std::iter::successors(Some(first), next)
    }
}

impl Shift {
    fn on(&self, date: NaiveDate) -> Option<DatedShift> {
        if Weekday::of(date) != self.day {
            return None;
        }
        Some(DatedShift {
            start: first_instant(self.start.on(date), self.time_zone)?,
            end: first_instant(self.end.on(date), self.time_zone)?,
            shift: *self,
        })
    }
}
