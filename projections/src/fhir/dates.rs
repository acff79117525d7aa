//! A search's dates. Each stands for a span, as long as it is precise, and a prefix says where to look from there.

use careline_domain::time::start_of;
use chrono::{DateTime, FixedOffset, Months, NaiveDate, NaiveDateTime, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;

/// `None` is no bound. The end is not included.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) from: Option<DateTime<Utc>>,
    pub(super) to: Option<DateTime<Utc>>,
}

impl Span {
    pub(super) fn holds(self, time: DateTime<Utc>) -> bool {
        self.from.is_none_or(|from| from <= time) && self.to.is_none_or(|to| time < to)
    }
}

/// A match lies in any of these. A value with no offset is in `zone`.
pub(super) fn spans(text: &str, zone: Tz) -> Result<Vec<Span>, &'static str> {
    let (prefix, value) = text.split_at(text.find(|c: char| !c.is_ascii_lowercase()).unwrap_or(0));
    // A query reads an offset's plus as a space.
    let (start, end) = ends(&value.replace(' ', "+"), zone)
        .ok_or("it is not a date such as 2030-01-07 or ge2030-01-07T09:00+05:30")?;
    let before = |time| Span { from: None, to: Some(time) };
    let after = |time| Span { from: Some(time), to: None };
    Ok(match prefix {
        "" | "eq" => vec![Span { from: Some(start), to: Some(end) }],
        "ne" => vec![before(start), after(end)],
        "lt" | "eb" => vec![before(start)],
        "le" => vec![before(end)],
        "gt" | "sa" => vec![after(end)],
        "ge" => vec![after(start)],
        _ => return Err("its prefix must be eq, ne, lt, le, gt, ge, sa or eb"),
    })
}

fn ends(value: &str, zone: Tz) -> Option<(DateTime<Utc>, DateTime<Utc>)> {
    let (day, clock) = value.split_once('T').map_or((value, None), |(day, clock)| (day, Some(clock)));
    let first = NaiveDate::parse_from_str(&format!("{day}{}", "0000-01-01".get(day.len()..)?), "%Y-%m-%d").ok();
    let first = first.filter(|_| day.starts_with(|c: char| c.is_ascii_digit()))?;
    let next = match (day.len(), clock) {
        (4, None) => first + Months::new(12),
        (7, None) => first + Months::new(1),
        (10, None) => first.succ_opt()?,
        (10, Some(clock)) => return moment(day, clock, zone),
        _ => return None,
    };
    Some((start_of(first, zone), start_of(next, zone)))
}

fn moment(day: &str, clock: &str, zone: Tz) -> Option<(DateTime<Utc>, DateTime<Utc>)> {
    let (clock, offset) = clock.split_at(clock.find(['Z', '+', '-']).unwrap_or(clock.len()));
    let (pattern, length) = match clock.len() {
        5 => ("%F %R", TimeDelta::minutes(1)),
        digits @ 8..=18 => {
            ("%F %T%.f", TimeDelta::microseconds(10_i64.pow(6_u32.saturating_sub(digits.saturating_sub(9) as u32))))
        }
        _ => return None,
    };
    let local = NaiveDateTime::parse_from_str(&format!("{day} {clock}"), pattern).ok()?;
    let start = match offset {
        "" => zone.from_local_datetime(&local).earliest()?.to_utc(),
        "Z" => local.and_utc(),
        _ => offset.parse::<FixedOffset>().ok()?.from_local_datetime(&local).single()?.to_utc(),
    };
    Some((start, start + length))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_spans_its_precision_on_the_hospitals_clock() {
        let read = |text| {
            let show =
                |time: Option<DateTime<Utc>>| time.map(|it| it.format("%F %T%.f").to_string()).unwrap_or_default();
            let all = spans(text, chrono_tz::Asia::Kolkata).unwrap_or_default();
            Vec::from_iter(all.iter().map(|span| format!("{}..{}", show(span.from), show(span.to)))).join(" ")
        };
        assert_eq!(read("2030"), "2029-12-31 18:30:00..2030-12-31 18:30:00");
        assert_eq!(read("le2030-02"), "..2030-02-28 18:30:00");
        assert_eq!(read("ne2030-01-07"), "..2030-01-06 18:30:00 2030-01-07 18:30:00..");
        assert_eq!(read("gt2030-01-07T09:00 01:00"), "2030-01-07 08:01:00..");
        assert_eq!(read("2030-01-07T09:00:00.5Z"), "2030-01-07 09:00:00.500..2030-01-07 09:00:00.600");
        assert_eq!(["ap2030", "203", "2030-13", "2030-01T09:00", "today", "é", ""].map(read), [""; 7]);
    }
}
