use chrono::{Datelike, Timelike};
use chrono_tz::Tz;

use super::*;

const DAYS: [&str; 7] = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];

fn hours(start: &str, end: &str, days: &[&str]) -> CallingHours {
    request(json!({"start": start, "end": end, "days": days}))
}

#[test]
fn the_hours_follow_the_wall_clock_when_it_changes() {
    let next = |hours: CallingHours, time| hours.next_open(at(time), chrono_tz::America::New_York);
    assert_eq!(next(hours("09:00", "17:00", &DAYS), "2030-03-09T23:00:00Z"), at("2030-03-10T13:00:00Z"));
    // The only hour of the week is skipped.
    assert_eq!(next(hours("02:00", "03:00", &["SUN"]), "2030-03-04T00:00:00Z"), at("2030-03-17T06:00:00Z"));
    assert_eq!(next(hours("22:00", "06:00", &["SAT"]), "2030-11-03T10:59:00Z"), at("2030-11-03T10:59:00Z"));
}

#[test]
fn no_call_starts_so_late_that_it_could_be_placed_after_the_close() {
    let definition: Definition = request(json!({"name": "t", "provider": "TWILIO", "action": {}}));
    let takes = |time| definition.takes_calls(&hospital(), at(&format!("2030-01-07T{time}Z")));
    assert_eq!(["08:59:59", "09:00:00", "19:59:54", "19:59:55"].map(takes), [false, true, true, false]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_hours_are_open_just_when_the_wall_clock_says(
        (start, end) in (0..24_u32, 0..24_u32),
        days in prop::sample::subsequence(DAYS.to_vec(), 1..=7),
        minutes in 0..7 * 24 * 60_i64,
    ) {
        let (zone, time): (Tz, _) = (chrono_tz::Asia::Kolkata, after(60 * minutes));
        let hours = hours(&format!("{start:02}:00"), &format!("{end:02}:00"), &days);
        let local = time.with_timezone(&zone);
        let began = |day: chrono::Weekday| days.contains(&DAYS[day.num_days_from_monday() as usize]);
        let since_today = began(local.weekday()) && local.hour() >= start && (end <= start || local.hour() < end);
        let since_yesterday = began(local.weekday().pred()) && end <= start && local.hour() < end;
        prop_assert_eq!(hours.is_open(time, zone), since_today || since_yesterday);
        prop_assert!(hours.is_open(hours.next_open(time, zone), zone));
    }
}
