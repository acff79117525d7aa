mod dials;
mod health;
mod hours;

use chrono::{DateTime, TimeDelta, Utc};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;
use crate::HospitalProfile;
use crate::testing::*;

fn seeded() -> ProptestConfig {
    ProptestConfig { cases: 256, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Counted from 10:00 on a Monday, in the hospital's zone.
fn after(seconds: i64) -> DateTime<Utc> {
    at("2030-01-07T10:00:00Z") + TimeDelta::seconds(seconds)
}

fn hospital() -> HospitalProfile {
    HospitalProfile { region: india(), ..HospitalProfile::platform() }
}

#[test]
fn only_a_name_in_braces_is_a_placeholder_and_what_is_put_in_is_not_read_again() {
    let values: Payload =
        request(json!({"a": "{b}", "b": 2.5, "list": ["x", {"y": true}], "नाम": "किरण", "none": null}));
    for (text, filled) in [
        ("{a}{b}", "{b}2.5"),
        ("{list.0} {list.1.y} {नाम}", "x true किरण"),
        ("[{none}{missing}]", "[]"),
        (r#"{"json": {b}} { a } {1} {} {a"#, r#"{"json": 2.5} { a } {1} {} {a"#),
    ] {
        assert_eq!(placeholders::fill(text, &values, str::to_owned, 100), filled);
    }
}

#[test]
fn a_pre_check_passes_only_on_the_very_value() {
    let passes = |wanted: Value, answer: Value| {
        let expectation = json!({"response_field": "a.0.b", "response_field_value": wanted});
        let check: pre_checks::PreCheck = request(
            json!({"name": "c", "http_request": {"url": ""}, "response_config": expectation, "default_on_failure": "skip"}),
        );
        check.judge(Ok(json!({"a": [answer]})), &[]).passed
    };
    assert!(passes(json!(1), json!({"b": 1.0})) && passes(json!(null), json!({"b": null})));
    assert!(
        !passes(json!(1), json!({"b": "1"}))
            && !passes(json!(true), json!({"b": 1}))
            && !passes(json!(null), json!({}))
    );
    assert!(!passes(json!(9_007_199_254_740_993_u64), json!({"b": 9_007_199_254_740_992_u64})));
}
