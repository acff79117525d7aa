//! The forgiving search and the duplicate check, among a million patients.

use std::time::Duration;

use careline_domain::ids::{PatientId, TenantId};
use careline_domain::patients::{self, Admission, Patient, PatientDetails};
use careline_eventlog::{Actor, Origin, Proposal, StreamName, Tip, new_id, now};
use chrono::{NaiveDate, TimeDelta};

use crate::measure::{Figure, row, sized, timed};
use crate::support::{Hospital, Value, json, text};
use crate::{people, ward};

const QUERIES: usize = 300;
const SMALL: usize = 1_000;

/// What is asked about a patient.
#[derive(Clone, Copy)]
enum Asking {
    Exact,
    Misspelled,
    FirstName,
    DuplicateCheck,
}

pub(crate) async fn run() {
    let size = sized(1_000_000);
    let large = filled(size).await;
    let small = filled(SMALL).await;
    for (asking, what) in [
        (Asking::Exact, "Search for a whole name"),
        (Asking::Misspelled, "Search with a slip in each name"),
        (Asking::FirstName, "Search for a common first name, misspelled"),
        (Asking::DuplicateCheck, "Duplicate check with a slip in each name"),
    ] {
        let (ours, found) = ask(&large, size, asking).await;
        let (reference, _) = ask(&small, SMALL, asking).await;
        row(&format!("{what}, {size} patients, p95 ({found} of {QUERIES} found)"), ours, "1,000 patients", reference);
    }
}

/// There are only 96,000 names, so each has about ten bearers in a million.
fn details(person: usize) -> Value {
    let mut random = fastrand::Rng::with_seed(!(person as u64));
    let born = NaiveDate::from_ymd_opt(1935, 1, 1).unwrap() + TimeDelta::days(random.i64(0..32_000));
    let address = format!("{} {} Road", random.u32(1..200), people::last_name(random.usize(..)));
    json!({"firstName": people::first_name(person), "lastName": people::last_name(person),
        "phone": people::phone(person), "birthDate": born, "address": address})
}

/// The domain's own decisions, appended a thousand at a time, without the duplicate check.
async fn filled(size: usize) -> Hospital {
    let care = ward::hospital().await;
    let tenant: TenantId = text(&care.read("/auth/me").await["hospital"]["id"]).parse().unwrap();
    let registered = |person: usize| {
        let patient_id: PatientId = new_id();
        let details: PatientDetails = serde_json::from_value(details(person)).unwrap();
        let admission = Admission { patient_id, details, is_temporary: false, overridden: None, lead: None };
        let events = patients::register(&Patient::default(), &admission, &format!("OLD{person:07}")).unwrap();
        Proposal { stream: StreamName::of::<Patient>(tenant, &patient_id), tip: Tip::default(), events }
    };
    let store = ward::store_of(&care).await;
    for first in (0..size).step_by(1_000) {
        let proposals = (first..size.min(first + 1_000)).map(registered).collect();
        store.append(&Origin::new(Actor::Operator, new_id()), now(), proposals).await.unwrap();
    }
    store.close().await;
    let last = format!("/api/patients?hospitalNumber=OLD{:07}", size - 1);
    while !care.get(&last).await.json["items"][0].is_object() {
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    care
}

/// The 95th percentile, and how many answers held the name that was meant, or for a duplicate check the person.
async fn ask(care: &Hospital, size: usize, asking: Asking) -> (Figure, usize) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut times = Vec::new();
    let mut found = 0;
    for _ in 0..QUERIES {
        let meant = details(random.usize(..size));
        let [first, last] = ["firstName", "lastName"].map(|name| text(&meant[name]));
        let [first_slip, last_slip] = [first, last].map(|name| with_a_slip(name, &mut random));
        let search = async |typed: String| care.get(&format!("/api/patients/search?q={typed}")).await;
        let (took, (reply, telling)) = timed(async {
            match asking {
                Asking::Exact => (search(format!("{first}+{last}")).await, &["firstName", "lastName"][..]),
                Asking::Misspelled => {
                    (search(format!("{first_slip}+{last_slip}")).await, &["firstName", "lastName"][..])
                }
                Asking::FirstName => (search(first_slip).await, &["firstName"][..]),
                Asking::DuplicateCheck => {
                    let new = json!({"firstName": first_slip, "lastName": last_slip,
                        "birthDate": meant["birthDate"], "address": meant["address"]});
                    (care.post("/api/patients/matches", new).await, &["phone"][..])
                }
            }
        })
        .await;
        let is_meant = |it: &Value| telling.iter().all(|name| it["patient"][name] == meant[name]);
        found += usize::from(reply.ok(200)["items"].as_array().unwrap().iter().any(is_meant));
        times.push(Figure::time(took));
    }
    (Figure::percentile(95, times), found)
}

/// Two letters change places, or one is doubled.
fn with_a_slip(name: &str, random: &mut fastrand::Rng) -> String {
    let mut letters = name.as_bytes().to_vec();
    let place = random.usize(1..name.len() - 1);
    if name.len() > 3 && random.bool() {
        letters.swap(place, place + 1);
    } else {
        letters.insert(place, letters[place]);
    }
    String::from_utf8(letters).unwrap()
}
