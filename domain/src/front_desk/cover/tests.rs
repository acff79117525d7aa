use chrono::{DateTime, TimeDelta, Utc};
use serde_json::{Value, json};

use super::checks::{CheckSource, CheckSubject, claim_retry, record, vouch};
use super::lookup::Lookup;
use super::*;
use crate::patients::PatientDetails;
use crate::patients::matching::MatchField;
use crate::testing::{Given, at, id, request};

fn hour(hours: i64) -> DateTime<Utc> {
    at("2030-01-07T00:00:00Z") + TimeDelta::hours(hours)
}

fn question(basis: u128) -> CheckSubject<'static> {
    CheckSubject { patient_id: id(1), service: "UCS", basis: id(basis), service_date: hour(0).date_naive() }
}

fn answer(json: Value, hours: i64) -> Result<checks::ServiceAnswer, String> {
    let lookup: Lookup = request(json!({"request": {"url": "https://scheme.example"}}));
    let patient = PatientDetails { first_name: "Somchai".into(), last_name: "Jaidee".into(), ..Default::default() };
    lookup.read(json, &patient, hour(0).date_naive(), hour(hours))
}

/// What is gone by after the service said this, or was down.
fn after(coverage: &mut Coverage, eligible: Option<bool>, hours: i64) -> (CheckSource, Option<bool>) {
    coverage.apply(|it| record(it, question(1), &answer(json!({"eligible": eligible}), hours), hour(hours)));
    let check = coverage.check("UCS").unwrap();
    (check.source, check.verdict(hour(hours)))
}

#[test]
fn an_answer_holds_for_four_hours_and_for_a_day_while_the_service_is_down() {
    let mut coverage = Coverage::default();
    assert_eq!(after(&mut coverage, Some(true), 0), (CheckSource::Service, Some(true)));
    assert_eq!([3, 4].map(|hours| coverage.check("UCS").unwrap().verdict(hour(hours))), [Some(true), None]);
    assert_eq!(question(2).standing(&coverage).unwrap().verdict(hour(1)), None, "the id has changed");
    assert_eq!(after(&mut coverage, None, 3), (CheckSource::Service, Some(true)));
    assert_eq!(after(&mut coverage, None, 23), (CheckSource::Stale, Some(true)));
    assert_eq!(after(&mut coverage, None, 24), (CheckSource::None, None));
}

#[test]
fn a_supervisor_stands_in_only_for_a_service_that_is_down_and_is_checked_later() {
    let mut coverage = Coverage::default();
    let word = request(json!({"service": "UCS", "eligible": true, "note": "Saw the card"}));
    assert_eq!(vouch(&coverage, question(1), &word, true, hour(0)), Err(Refusal::ServiceAnswers));
    after(&mut coverage, None, 0);
    coverage.apply(|it| vouch(it, question(1), &word, true, hour(0)));
    assert_eq!(after(&mut coverage, None, 1), (CheckSource::ByHand, Some(true)));
    assert_eq!(after(&mut coverage, Some(false), 2), (CheckSource::Service, Some(false)));
    assert!(coverage.check("UCS").is_some_and(|it| it.contradicted && it.next_try_at().is_none()));
}

#[test]
fn retries_grow_rarer_and_end_after_three_days() {
    let mut coverage = Coverage::default();
    let mut now = hour(0);
    let mut waits = Vec::new();
    loop {
        coverage.apply(|it| record(it, question(1), &Err("it is down".into()), now));
        let Some(due) = coverage.check("UCS").unwrap().next_try_at() else { break };
        assert_eq!(claim_retry(&coverage, id(1), "UCS", true, now), Err(Refusal::TakenOver));
        waits.push((due - std::mem::replace(&mut now, due)).num_minutes());
        coverage.apply(|it| claim_retry(it, id(1), "UCS", true, now));
        assert_eq!(claim_retry(&coverage, id(1), "UCS", true, now), Err(Refusal::TakenOver));
    }
    assert_eq!((&waits[..6], waits.len()), (&[1, 5, 15, 30, 60, 60][..], 75));
}

#[test]
fn an_answer_is_read_strictly_enough_that_a_muddle_is_no_refusal() {
    let eligible = |json| answer(json, 0).map(|it| it.eligible);
    assert_eq!(eligible(json!({"eligible": true, "validUntil": "2030-01-07T00:00:00+07:00"})), Ok(true));
    assert_eq!(eligible(json!({"eligible": true, "validUntil": "2030-01-06"})), Ok(false));
    assert_eq!(eligible(json!({"eligible": true, "validUntil": 25_730_106})), Ok(false));
    for muddle in [json!({"eligible": "true"}), json!([]), json!({"eligible": true, "validUntil": "๓๑ ธ.ค."})] {
        assert!(eligible(muddle).is_err());
    }
    let registry = answer(json!({"eligible": true, "firstName": "สมชาย", "lastName": "Rakdee"}), 0).unwrap();
    assert_eq!(registry.differences, [MatchField::LastName]);
}
