//! Shifts in some weeks only, rosters, sessions and series.

use chrono::Datelike;

use super::*;
use crate::Refusal;

/// The days of a month of 2030 that have a slot.
fn open_days(calendar: &Calendar, month: u32) -> Vec<u32> {
    let dates = NaiveDate::from_ymd_opt(2030, month, 1).unwrap().iter_days().take_while(|date| date.month() == month);
    dates.filter(|date| !slots_on(calendar, *date).is_empty()).map(|date| date.day()).collect()
}

fn monday(more: Value) -> Value {
    let mut shift = json!({"day": "MON", "start": "09:00", "end": "13:00"});
    shift.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    shift
}

#[test]
fn a_shift_can_be_in_some_weeks_of_the_month_or_every_other_week() {
    let days = |pattern, month| open_days(&calendar("UTC", 30, json!([monday(pattern)])), month);
    assert_eq!(days(json!({"weeks": ["SECOND", "LAST"]}), 4), [8, 29]);
    assert_eq!(days(json!({"weeks": ["FOURTH", "LAST"]}), 2), [25]);
    assert_eq!(days(json!({"weeks": ["FIFTH"]}), 2), [0; 0]);
    assert_eq!(days(json!({"everyOtherWeekFrom": "2030-01-09"}), 1), [14, 28]);
    assert_eq!(days(json!({"everyOtherWeekFrom": "2030-01-09"}), 2), [11, 25]);
}

#[test]
fn shifts_overlap_only_if_some_date_has_both() {
    let is_taken = |one, other| add_doctor("UTC", 30, json!([monday(one), monday(other)])).is_ok();
    let from = |date: &str| json!({"everyOtherWeekFrom": date});
    assert!(is_taken(json!({"weeks": ["FIRST"]}), json!({"weeks": ["LAST"]})));
    assert!(!is_taken(json!({"weeks": ["FOURTH"]}), json!({"weeks": ["LAST"]})));
    assert!(is_taken(from("2030-01-07"), from("2030-01-14")));
    assert!(!is_taken(from("2030-01-07"), from("2030-01-21")));
    assert!(!is_taken(from("2030-01-07"), json!({"weeks": ["FIFTH"]})));
}

#[test]
fn a_roster_holds_from_its_date_and_an_edit_after_that_outranks_it() {
    let mut calendar = calendar("UTC", 30, json!([monday(json!({}))]));
    let roster = request(json!({"from": "2030-01-15", "hours": [monday(json!({"day": "WED"}))]}));
    calendar.apply(|it| rosters::plan(it, id(1), &roster, &zones("UTC"), now()));
    assert_eq!(open_days(&calendar, 1), [7, 14, 16, 23, 30]);

    let edit = request(json!({"hours": [monday(json!({"day": "FRI"}))]}));
    calendar.apply(|it| doctors::edit(it, id(1), &edit, &zones("UTC"), as_of(at("2030-01-15T00:00:00Z"))));
    assert_eq!(open_days(&calendar, 2), [1, 8, 15, 22]);
}

#[test]
fn a_session_and_the_week_never_overlap() {
    let mut calendar = calendar("UTC", 30, json!([monday(json!({}))]));
    let session = |calendar: &Calendar, date: &str| {
        let new = request(json!({"date": date, "start": "12:30", "end": "14:00"}));
        sessions::add(calendar, id(1), id(1), &new, &zones("UTC"), now())
    };
    assert_eq!(session(&calendar, "2030-01-07").unwrap_err().field(), Some("start"));
    calendar.apply(|it| session(it, "2030-01-06"));
    assert_eq!(open_days(&calendar, 1), [6, 7, 14, 21, 28]);
    let edit = request(json!({"hours": [monday(json!({"day": "SUN"}))]}));
    assert_eq!(doctors::edit(&calendar, id(1), &edit, &zones("UTC"), now()).unwrap_err().field(), Some("hours"));
}

#[test]
fn a_series_keeps_its_time_on_the_wall_when_the_clocks_change() {
    let mut calendar = calendar("America/New_York", 30, json!([monday(json!({}))]));
    let new = request(json!({"doctorId": uuid::Uuid::from_u128(1), "start": "2030-03-04T14:00:00Z", "count": 2}));
    let visitor = Visitor { patient_id: Some(id(1)), lead: None, call_id: None };
    calendar.apply(|it| series::book(it, id(9), &new, &visitor, None, now()));
    let starts =
        |calendar: &Calendar| Vec::from_iter(calendar.occupancy.all().map(|(.., it)| it.on_the_wall().0.to_rfc3339()));
    assert_eq!(starts(&calendar), ["2030-03-04T09:00:00-05:00", "2030-03-11T09:00:00-04:00"]);

    // The first goes into the slot that the second leaves.
    let a_week_on = request(json!({"start": "2030-03-11T09:00:00-04:00"}));
    calendar.apply(|it| series::move_rest(it, series::appointment_id(id(9), 1), &a_week_on, now()));
    assert_eq!(starts(&calendar), ["2030-03-11T09:00:00-04:00", "2030-03-18T09:00:00-04:00"]);
}

#[test]
fn a_token_clinic_that_has_begun_gives_the_turns_that_are_left_and_then_its_unused_numbers() {
    let mut calendar = calendar("UTC", 30, json!([monday(json!({"capacity": 4}))]));
    let new = request(json!({"doctorId": uuid::Uuid::from_u128(1), "start": "2030-01-07T09:00:00Z"}));
    let visitor = Visitor { patient_id: Some(id(1)), lead: None, call_id: None };
    let book = |it: &Calendar, number, time: &str| {
        booking::book(it, id(number), &new, &visitor, None, as_of(at(&format!("2030-01-07T{time}:00Z"))))
    };
    assert_eq!(book(&calendar, 1, "13:00"), Err(Refusal::InThePast));
    let tokens = [1, 2, 3, 4].map(|number| {
        calendar.apply(|it| book(it, number, "11:30"));
        let token = calendar.booking(id(number)).unwrap().appointment.slot.token.unwrap();
        format!("{} {}", token.number, token.start.format("%H:%M"))
    });
    assert_eq!(tokens, ["3 11:00", "4 12:00", "1 12:00", "2 12:00"]);
    calendar.apply(|it| status::change_status(it, id(2), AppointmentStatus::Completed));
    assert_eq!(book(&calendar, 5, "11:40"), Err(Refusal::SessionFull));
}
