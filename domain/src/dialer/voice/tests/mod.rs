mod engine;
mod recording;
mod turn_detector;

use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::dialer::dial::{Details, DialOrder};
use crate::dialer::templates::{self, Templates};
use crate::testing::*;
use crate::{HospitalProfile, Personal};

fn hospital() -> HospitalProfile {
    HospitalProfile { region: india(), time_zone: chrono_tz::Asia::Kolkata, ..HospitalProfile::platform() }
}

/// A template with these nodes, of which the first is `a`, and a call by it.
fn call_by(nodes: Value) -> (Templates, DialOrder) {
    let flow = json!({"initial_node": "a", "nodes": nodes, "tools": ["find_slots"]});
    let mut all = Templates::default();
    let body = request(json!({"name": "t", "provider": "TWILIO", "flow": flow}));
    all.apply(|it| templates::create(it, id(1), &body, &hospital()));
    let details =
        Personal::new(crate::Subject(id(2)), Details::new(phone("9876500001"), "r".into(), Default::default()));
    let order =
        DialOrder::new(id(2), id(3), details, all.latest(id(1)).unwrap(), &hospital(), at("2030-01-07T10:00:00Z"));
    (all, order)
}

fn node(name: &str, more: Value) -> Value {
    let mut node = json!({"node_name": name, "task_messages": []});
    node.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    node
}

#[test]
fn a_sentence_ends_where_a_speaker_would_stop() {
    for (text, sentences) in [
        (
            "Dr. R. Menon is in at 9.30 a.m. on Monday. Will that do?",
            &["Dr. R. Menon is in at 9.30 a.m. on Monday.", "Will that do?"][..],
        ),
        ("**Yes!**\n- One\n- Two", &["Yes!", "One", "Two"]),
        ("ठीक है। धन्यवाद।", &["ठीक है।", "धन्यवाद।"]),
        ("Take 2*3 mg on Dec. 5. Pay Rs. 500!\n-5 is cold", &["Take 2*3 mg on Dec. 5.", "Pay Rs. 500!", "-5 is cold"]),
        ("<think>She is wrong.\nSay so.</think>No. <think>Or is she?", &["No."]),
        ("Wait. <tool_call>{\"name\": \"a\"}</tool_call>Done. <tool_response>Yes.", &["Wait.", "Done."]),
        ("1. Monday\n2. Friday at 9. Which?", &["1. Monday", "2. Friday at 9.", "Which?"]),
        ("… ?!", &[]),
    ] {
        assert_eq!(Sentences::of(text), sentences);
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn sentences_lose_no_letter_and_stay_short_however_the_words_arrive(pieces in prop::collection::vec("[aก .?]{0,3}|ก{150}", 0..40)) {
        let mut cutter = Sentences::default();
        let mut all = Vec::from_iter(pieces.iter().flat_map(|piece| cutter.push(piece)));
        all.extend(cutter.finish());
        let letters = |text: String| text.replace([' ', '.', '?'], "");
        prop_assert_eq!(letters(all.concat()), letters(pieces.concat()));
        prop_assert!(all.iter().all(|it| it.len() <= 403));
    }
}

#[test]
fn a_value_is_put_in_its_usual_form_or_refused() {
    let read = |schema: Value, value: Value| request::<values::Property>(schema).read(&value, &hospital());
    let time = || json!({"format": "date-time"});
    for (schema, given, kept) in [
        (time(), json!("2030-01-07 09:30"), json!("2030-01-07T09:30:00+05:30")),
        (time(), json!("2030-01-07T04:00Z"), json!("2030-01-07T09:30:00+05:30")),
        (json!({"format": "phone_number"}), json!(9_876_500_001_u64), json!("+919876500001")),
        (json!({"type": "integer", "minimum": 0, "maximum": 10}), json!(" 7"), json!(7)),
        (json!({"pattern": r"^HN\d{3}$"}), json!(" HN042 "), json!("HN042")),
        (json!({"type": "array", "items": {"enum": ["a", "b"]}}), json!(["b"]), json!(["b"])),
    ] {
        assert_eq!(read(schema, given), Ok(kept));
    }
    for (schema, given, why) in [
        (time(), json!("2030-01-07"), "not a date with a time"),
        (time(), json!("+262142-12-31T23:59"), "not a date with a time"),
        (json!({"format": "date"}), json!("2030-02-30"), "not a date"),
        (json!({"type": "integer"}), json!(1.5), "a whole number"),
        (json!({"type": "number", "maximum": 10}), json!(11), "at most 10"),
        (json!({"type": "boolean"}), json!("yes"), "true or false"),
        (json!({"pattern": r"^\d+$"}), json!("4x"), "must match"),
        (json!({}), json!("a\u{0}b"), "control character"),
    ] {
        assert!(read(schema, given.clone()).unwrap_err().contains(why), "{given}");
    }
}
