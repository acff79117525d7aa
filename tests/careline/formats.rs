//! What is stored stays readable. The files under `tests/golden` are only ever added to.

use std::collections::BTreeSet;
use std::fs;

use careline_domain::Event;
use careline_domain::calls::CallEvent;
use careline_domain::campaigns::CampaignEvent;
use careline_domain::clinics::ClinicEvent;
use careline_domain::contacts::ContactEvent;
use careline_domain::hospitals::HospitalEvent;
use careline_domain::imports::ImportEvent;
use careline_domain::installation::InstallationEvent;
use careline_domain::patients::PatientEvent;
use careline_domain::requests::RequestEvent;
use careline_domain::scheduling::CalendarEvent;
use careline_domain::staff::accounts::AccountEvent;
use careline_domain::staff::members::StaffEvent;
use careline_domain::staff::sessions::SessionEvent;
use careline_domain::theme::ThemeEvent;
use sqlx::Connection;
use strum::VariantNames;

use crate::support::*;

fn golden(file: &str) -> String {
    fs::read_to_string(in_project("tests/golden").join(file)).unwrap()
}

fn pinned<E: Event + VariantNames>(category: &str) {
    let samples = golden(&format!("events/{category}.jsonl"));
    let mut types = BTreeSet::new();
    for sample in samples.lines().map(|line| line.parse::<Value>().unwrap()) {
        let event = E::deserialize(&sample).unwrap_or_else(|why| panic!("{why}: {sample}"));
        assert_eq!(json!(event), sample);
        types.insert(sample["type"].as_str().unwrap().to_owned());
    }
    assert_eq!(types, E::VARIANTS.iter().map(|name| name.to_string()).collect(), "each type needs a sample");
}

#[test]
fn every_event_type_reads_and_writes_its_pinned_shape() {
    pinned::<AccountEvent>("account");
    pinned::<CalendarEvent>("calendar");
    pinned::<CallEvent>("call");
    pinned::<CampaignEvent>("campaign");
    pinned::<ClinicEvent>("clinic");
    pinned::<ContactEvent>("contact");
    pinned::<HospitalEvent>("hospital");
    pinned::<ImportEvent>("import");
    pinned::<InstallationEvent>("installation");
    pinned::<PatientEvent>("patient");
    pinned::<RequestEvent>("request");
    pinned::<SessionEvent>("session");
    pinned::<StaffEvent>("staff");
    pinned::<ThemeEvent>("theme");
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
