//! When calls may be placed.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use crate::scheduling::{ClockTime, Weekday};
use crate::time::first_instant;

/// On the hospital's wall clock. The start is included and the end is not.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub struct CallingHours {
    pub start: ClockTime,
    /// If it is not after `start`, it is on the next day.
    pub end: ClockTime,
    /// The days on which the hours start.
    pub days: BTreeSet<Weekday>,
}

impl Default for CallingHours {
    fn default() -> Self {
        Self { start: ClockTime::at(9), end: ClockTime::at(20), days: Weekday::VARIANTS.iter().copied().collect() }
    }
}

type Window = (DateTime<Utc>, DateTime<Utc>);

impl CallingHours {
    /// `time` itself if the hours are open then, and otherwise when they next open.
    pub fn next_open(&self, time: DateTime<Utc>, zone: Tz) -> DateTime<Utc> {
        let next = self.windows_around(time, zone).find(|(_, end)| time < *end);
        next.map_or(DateTime::<Utc>::MAX_UTC, |(start, _)| start.max(time))
    }

    pub fn is_open(&self, time: DateTime<Utc>, zone: Tz) -> bool {
        self.next_open(time, zone) == time
    }

    /// The start of the last open hour before `time`.
    pub(super) fn last_hour_before(&self, time: DateTime<Utc>, zone: Tz) -> Option<DateTime<Utc>> {
        let (start, end) = self.windows_around(time, zone).take_while(|(start, _)| *start < time).last()?;
        Some(start.max(end.min(time) - TimeDelta::hours(1)))
    }

    /// In order. Two weeks each way, because a week's only window may fall in an hour that the clocks skip.
    fn windows_around(&self, time: DateTime<Utc>, zone: Tz) -> impl Iterator<Item = Window> {
        let first = time.with_timezone(&zone).date_naive() - TimeDelta::days(15);
        first.iter_days().take(31).filter_map(move |day| self.window_on(day, zone))
    }

    fn window_on(&self, day: NaiveDate, zone: Tz) -> Option<Window> {
        if !self.days.contains(&Weekday::of(day)) {
            return None;
        }
        let last_day = if self.end > self.start { day } else { day.succ_opt()? };
        let window = (first_instant(self.start.on(day), zone)?, first_instant(self.end.on(last_day), zone)?);
        Some(window).filter(|(start, end)| start < end)
    }
}
