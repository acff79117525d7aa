//! What is stored stays readable. The files under `tests/golden` are only ever added to.

use std::collections::BTreeSet;
use std::fs;

use careline_domain::Disclosure;
use careline_domain::catalogue::{AnyEvent, EventType};
use careline_domain::safeguards::{self, Safeguard};
use sqlx::Connection;

use crate::support::*;

fn golden(file: &str) -> String {
    fs::read_to_string(in_project("tests/golden").join(file)).unwrap()
}

/// Each sample, as it is written and as it is read.
fn samples() -> Vec<(Value, AnyEvent)> {
    let mut samples = Vec::new();
    for category in BTreeSet::from_iter(EventType::all().map(|it| it.category)) {
        for sample in golden(&format!("events/{category}.jsonl")).lines().map(|line| line.parse::<Value>().unwrap()) {
            let event = AnyEvent::read(category, text(&sample["type"]), sample["data"].clone());
            let event = event.unwrap_or_else(|why| panic!("{why}: {sample}"));
            samples.push((sample, event));
        }
    }
    samples
}

#[test]
fn every_event_type_reads_and_writes_its_pinned_shape() {
    let samples = samples();
    for (sample, event) in &samples {
        // Settings that a later release adds are read with their defaults.
        let may_gain = matches!(event, AnyEvent::Config(_));
        let (event_type, data) = event.write().unwrap();
        let written = json!({"type": event_type, "data": data});
        assert!(written == *sample || (may_gain && holds(&written, sample)), "{written} is not {sample}");
    }
    let types = BTreeSet::from_iter(samples.iter().map(|(sample, _)| sample["type"].as_str().unwrap()));
    assert_eq!(types, EventType::all().map(|it| it.name).collect(), "each type needs a sample");
}

#[test]
fn the_events_that_are_noted_as_safeguards_are_the_listed_ones() {
    let is_noted = |(_, event): &(Value, AnyEvent)| Safeguard::of(event.clone(), Some(uuid::Uuid::nil())).is_some();
    let noted = BTreeSet::from_iter(samples().into_iter().filter(is_noted).map(|(it, _)| text(&it["type"]).to_owned()));
    assert_eq!(Vec::from_iter(noted), safeguards::EVENT_TYPES);
}

#[test]
fn no_event_shows_a_secret_to_anybody_or_a_phone_without_the_scope() {
    let shown =
        |disclosure| String::from_iter(samples().iter().map(|(_, it)| it.data(disclosure).unwrap().to_string()));
    let stored = String::from_iter(samples().iter().map(|(sample, _)| sample.to_string()));
    let full = shown(Disclosure::Shown);
    let bare = shown(Disclosure::Withheld);
    for secret in ["argon2", "whsec_", "made-up secret", "$personal", "$secret"] {
        assert!(stored.contains(secret) && !full.contains(secret) && !bare.contains(secret), "{secret}");
    }
    assert!(full.contains("+9198765") && !bare.contains("+91"));
}

/// A later release may show more of a record, and never less.
fn holds(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => {
            expected.iter().all(|(name, value)| actual.get(name).is_some_and(|actual| holds(actual, value)))
        }
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| holds(a, b))
        }
        _ => actual == expected,
    }
}

/// A data folder of format 1, which a server left in the middle of an import.
async fn format_1() -> Folder {
    let folder = Folder::one_machine();
    let files: Value = golden("format-1/files.json").parse().unwrap();
    for (name, bytes) in files.as_object().unwrap() {
        let path = folder.path("data").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, hex::decode(bytes.as_str().unwrap()).unwrap()).unwrap();
    }
    for name in ["log", "vault"] {
        fs::File::create(folder.path(&format!("data/{name}.sqlite"))).unwrap();
        let mut db = folder.open(&format!("{name}.sqlite")).await;
        sqlx::raw_sql(sqlx::AssertSqlSafe(golden(&format!("format-1/{name}.sql")))).execute(&mut db).await.unwrap();
        db.close().await.unwrap();
    }
    folder
}

#[tokio::test]
async fn a_data_folder_of_format_1_opens_whole_and_carries_on() {
    let folder = format_1().await;
    let server = folder.serve().await;
    let admin = server.client().signed_in("admin@care.example", PASSWORD).await;
    let running = async || admin.all("/api/imports?status=RUNNING").await;
    eventually("the stored upload is imported", async || running().await.is_empty().then_some(())).await;

    for (path, expected) in golden("format-1/answers.json").parse::<Value>().unwrap().as_object().unwrap() {
        let actual = admin.read(path).await;
        assert!(holds(&actual, expected), "{path}: {actual:#}");
    }

    // Keyed hashes still name the same streams, and those streams' chains still hold.
    admin.post("/api/leads", json!({"phone": phone(2)})).await.refused(409, "DUPLICATE_LEAD");
    admin.post("/api/leads", json!({"phone": phone(9)})).await.refused(403, "BLACKLISTED");
    let booked = &admin.all("/api/appointments?status=SCHEDULED").await[0];
    let again = json!({"doctorId": booked["doctorId"], "patientId": booked["patientId"], "start": booked["start"]});
    admin.post("/api/appointments", again).await.refused(409, "SLOT_TAKEN");
    let repeat = admin.keyed("k1").send("POST", "/api/campaigns", r#"{"name": "Camp", "platform": "GOOGLE"}"#).await;
    assert_eq!(repeat.header("idempotency-replayed"), "true");
    assert!(stderr_of(&mut folder.onboarding("care")).contains("slug exists already"));
}
