//! Times on a hospital's wall clock, as instants.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeZone, Utc};
use chrono_tz::{GapInfo, Tz};

/// The first instant at which the clocks of `zone` show `time` or later.
///
/// One rule for both ends of a shift means that shifts which touch on the wall clock never
/// overlap, whether the clocks skip their boundary or show it twice.
pub(crate) fn first_instant(time: NaiveDateTime, zone: Tz) -> Option<DateTime<Utc>> {
    let shown = zone.from_local_datetime(&time).earliest();
    shown.or_else(|| GapInfo::new(&time, &zone)?.end).map(|instant| instant.to_utc())
}

/// The same for a time that must have an instant. Where the zone gives none, it is read as UTC.
pub(crate) fn instant_at(time: NaiveDateTime, zone: Tz) -> DateTime<Utc> {
    first_instant(time, zone).unwrap_or(time.and_utc())
}

/// The first instant of a day, also where the clocks skip its midnight.
pub fn start_of(day: NaiveDate, zone: Tz) -> DateTime<Utc> {
    instant_at(day.and_time(NaiveTime::MIN), zone)
}
