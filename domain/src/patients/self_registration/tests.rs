use super::codes::{PhoneCodes, issue, try_code};
use super::*;
use crate::testing::{Given, at, id};

fn second(seconds: i64) -> DateTime<Utc> {
    at("2030-01-07T09:00:00Z") + TimeDelta::seconds(seconds)
}

fn is_taken(codes: &mut PhoneCodes, form: u128, code: u128, seconds: i64) -> bool {
    codes.apply(|it| try_code(it, id(1), id(form), id(code), second(seconds)));
    codes.is_spent_on(id(form))
}

#[test]
fn a_code_works_once_within_ten_minutes_and_five_guesses() {
    let mut fresh = PhoneCodes::default();
    fresh.apply(|it| issue(it, id(1), id(7), second(0)));
    assert!(!is_taken(&mut fresh.clone(), 1, 7, 600));

    let mut codes = fresh.clone();
    assert_eq!(
        [(1, 8), (1, 7), (2, 7), (1, 7)].map(|(form, code)| is_taken(&mut codes, form, code, 599)),
        [false, true, false, true]
    );
    assert_eq!([1, 2, 3, 4, 5, 7].map(|code| is_taken(&mut fresh, 1, code, 0)), [false; 6]);
}

#[test]
fn a_number_gets_five_codes_a_day_and_none_at_once_after_another() {
    let mut codes = PhoneCodes::default();
    for turn in 0..5 {
        codes.apply(|it| issue(it, id(1), id(7), second(30 * turn)));
    }
    assert_eq!(issue(&codes, id(1), id(7), second(400)), Err(Refusal::TooManyRequests(86_000)));
    codes.apply(|it| issue(it, id(1), id(7), second(90_000)));
    assert_eq!(issue(&codes, id(1), id(7), second(90_001)), Err(Refusal::TooManyRequests(29)));
}
