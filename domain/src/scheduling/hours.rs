//! Weekly hours, on a clinic's wall clock.

use std::collections::BTreeSet;
use std::fmt;

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::ids::ClinicId;

/// Five years hold every mix of a week of the month and an alternate week.
const PATTERNS_MEET_WITHIN_DAYS: usize = 5 * 366;

choices! {
    /// Which of a month's Mondays, for example.
    pub enum WeekOfMonth { First, Second, Third, Fourth, Fifth, Last }
}

impl WeekOfMonth {
    fn holds(self, date: NaiveDate) -> bool {
        match self {
            Self::Last => (date + TimeDelta::weeks(1)).month() != date.month(),
            nth => Self::VARIANTS[date.day0() as usize / 7] == nth,
        }
    }
}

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
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Shift {
    pub day: Weekday,
    pub start: ClockTime,
    pub end: ClockTime,
    pub clinic_id: ClinicId,
    #[schema(value_type = String)]
    #[schemars(with = "String")]
    pub time_zone: Tz,
    /// Makes it a token clinic for that many patients.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<u16>,
    /// Only in these weeks of the month.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub weeks: BTreeSet<WeekOfMonth>,
    /// Only on its first day from this date on, and every second week after that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub every_other_week_from: Option<NaiveDate>,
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

impl Hours {
    pub(super) fn slot_length(&self) -> TimeDelta {
        TimeDelta::minutes(self.slot_minutes.into())
    }
}

impl Shift {
    pub(super) fn falls_on(&self, date: NaiveDate) -> bool {
        Weekday::of(date) == self.day
            && (self.weeks.is_empty() || self.weeks.iter().any(|week| week.holds(date)))
            && self.every_other_week_from.is_none_or(|first| is_in_step(first, date))
    }

    /// Whether the two ever keep the doctor at the same time. That of shifts in different zones is left to booking.
    pub(super) fn clashes_with(&self, other: &Self) -> bool {
        if self.time_zone != other.time_zone || self.day != other.day {
            return false;
        }
        let first = self.every_other_week_from.max(other.every_other_week_from).unwrap_or_default();
        let mut dates = first.iter_days().take(PATTERNS_MEET_WITHIN_DAYS);
        self.start < other.end && other.start < self.end && dates.any(|it| self.falls_on(it) && other.falls_on(it))
    }
}

/// Whether `date` is in the seven days from `first`, or an even number of weeks after them.
fn is_in_step(first: NaiveDate, date: NaiveDate) -> bool {
    first <= date && (date - first).num_weeks() % 2 == 0
}
