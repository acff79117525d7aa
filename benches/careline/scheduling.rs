//! Finding a slot among many doctors, closing a clinic, and rebooking in bulk.

use std::time::Duration;

use chrono::{Datelike, NaiveDate};
use futures::{StreamExt, stream};

use crate::measure::{Figure, row, sized, timed};
use crate::support::{Client, Value, id_of, json};
use crate::{people, ward};

const WORKING_DAYS: [&str; 5] = ["MON", "TUE", "WED", "THU", "FRI"];
const SLOTS_A_DAY: usize = 8;
/// As many visits as a series takes, which is 12 weeks.
const BOOKED_DAYS: usize = 60;
const AT_ONCE: usize = 16;

pub(crate) async fn run() {
    let care = ward::hospital().await;
    let clinic = care.clinic("Asia/Kolkata").await;
    let doctors = add_doctors(&care, &clinic, "Medicine", sized(500)).await;
    first_free_slot(&care, &format!("{} free calendars", doctors.len()), &doctors).await;
    fill(&care, &doctors, 20).await;
    first_free_slot(&care, &format!("{} calendars, full for four weeks", doctors.len()), &doctors).await;

    let care = ward::hospital().await;
    let clinic = care.clinic("Asia/Kolkata").await;
    let doctors = add_doctors(&care, &clinic, "Medicine", sized(500)).await;
    fill(&care, &doctors, BOOKED_DAYS).await;
    first_free_slot(&care, &format!("{} calendars, full for twelve weeks", doctors.len()), &doctors).await;

    closure().await;
    bulk_move().await;
}

/// The working days from Monday 2 January 2090.
fn days() -> impl Iterator<Item = NaiveDate> {
    NaiveDate::from_ymd_opt(2090, 1, 2).unwrap().iter_days().filter(|date| date.weekday().num_days_from_monday() < 5)
}

fn start(date: NaiveDate, slot: usize) -> String {
    format!("{date}T{:02}:{:02}:00+05:30", 9 + slot / 2, slot % 2 * 30)
}

async fn add_doctors(care: &Client, clinic: &str, department: &str, count: usize) -> Vec<String> {
    let hours = WORKING_DAYS.map(|day| json!({"day": day, "start": "09:00", "end": "13:00"}));
    let doctor =
        json!({"name": "Dr Menon", "department": department, "clinicId": clinic, "slotMinutes": 30, "hours": hours});
    stream::iter(0..count).map(|_| care.create("/api/doctors", doctor.clone())).buffered(AT_ONCE).collect().await
}

/// Books every slot of the first `count` working days, each time of day as one patient's series.
async fn fill(care: &Client, doctors: &[String], count: usize) {
    let book = async |(number, doctor): (usize, &String)| {
        let patient = care.patient(people::first_name(number), &people::phone(number)).await;
        for slot in 0..SLOTS_A_DAY {
            let starts = Vec::from_iter(days().take(count).map(|date| start(date, slot)));
            care.create("/api/series", json!({"doctorId": doctor, "patientId": patient, "starts": starts})).await;
        }
    };
    stream::iter(doctors.iter().enumerate()).map(book).buffer_unordered(AT_ONCE).count().await;
}

async fn first_free_slot(care: &Client, among: &str, doctors: &[String]) {
    let search = "/api/slots?limit=1&from=2090-01-02T00:00:00Z";
    let mut times = Vec::new();
    for _ in 0..100 {
        let (took, found) = timed(care.read(search)).await;
        assert_eq!(found["items"].as_array().unwrap().len(), 1);
        times.push(Figure::time(took));
    }
    let each = async {
        for doctor in doctors {
            care.read(&format!("{search}&doctorId={doctor}")).await;
        }
    };
    let work = format!("First free slot among {among}, p95");
    row(&work, Figure::percentile(95, times), "Asking for each doctor's", Figure::time(timed(each).await.0));
}

async fn closure() {
    let care = ward::hospital().await;
    let clinic = care.clinic("Asia/Kolkata").await;
    let doctors = add_doctors(&care, &clinic, "Medicine", sized(200)).await;
    fill(&care, &doctors, 10).await;
    let closed = json!({"from": "2090-01-02", "reason": "Holiday"});
    let (took, reply) = timed(care.post(&format!("/api/clinics/{clinic}/closures"), closed)).await;
    assert_eq!(reply.ok(201)["strandedCount"], doctors.len() * SLOTS_A_DAY);
    let leave = async {
        for doctor in &doctors {
            care.post(&format!("/api/doctors/{doctor}/leave"), json!({"from": "2090-01-03"})).await.ok(201);
        }
    };
    let work = format!("A day's closure over {} doctors who are fully booked", doctors.len());
    row(&work, Figure::time(took), "Leave for each", Figure::time(timed(leave).await.0));
}

async fn bulk_move() {
    let care = ward::hospital().await;
    let clinic = care.clinic("Asia/Kolkata").await;
    let count = sized(500);
    let (proposing, items) = strand(&care, &clinic, "Medicine", count).await;
    let (took, reply) = timed(care.post("/api/rebookings", json!({"items": items}))).await;
    assert!(reply.ok(201)["items"].as_array().unwrap().iter().all(|item| item["outcome"] == "MOVED"));

    let (_, items) = strand(&care, &clinic, "Surgery", count).await;
    let one_by_one = async {
        for item in &items {
            let path = format!("/api/appointments/{}/reschedule", item["appointmentId"].as_str().unwrap());
            care.post(&path, json!({"doctorId": item["doctorId"], "start": item["start"]})).await.ok(200);
        }
    };
    let reference = Figure::time(timed(one_by_one).await.0);
    row(&format!("Moving {count} appointments to colleagues"), Figure::time(took), "One request for each", reference);
    row(
        &format!("Proposing their {count} slots"),
        Figure::time(proposing),
        "The target for moving them",
        Figure::time(Duration::from_secs(2)),
    );
}

/// A doctor with that many patients goes on leave. Gives the time that the proposals took, and the moves to colleagues.
async fn strand(care: &Client, clinic: &str, department: &str, count: usize) -> (Duration, Vec<Value>) {
    let doctor = &add_doctors(care, clinic, department, 6).await[0];
    let starts = days().flat_map(|date| (0..SLOTS_A_DAY).map(move |slot| start(date, slot)));
    let book = async |(number, start): (usize, String)| {
        let patient =
            json!({"firstName": people::first_name(number), "phone": people::phone(number), "overrideReason": "New"});
        let patient = care.create("/api/patients", patient).await;
        care.create(
            "/api/appointments",
            json!({"doctorId": doctor, "patientId": patient, "start": start, "reason": "Review"}),
        )
        .await
    };
    stream::iter(starts.take(count).enumerate()).map(book).buffer_unordered(AT_ONCE).count().await;
    care.post(&format!("/api/doctors/{doctor}/leave"), json!({"from": "2090-01-01", "to": "2090-04-30"})).await.ok(201);
    let (took, proposals) = timed(care.read(&format!("/api/rebooking-proposals?doctorId={doctor}"))).await;
    let item = |it: &Value| {
        json!({"appointmentId": id_of(&it["appointment"]), "action": "MOVE", "doctorId": it["colleague"]["doctorId"],
            "start": it["colleague"]["start"]})
    };
    (took, proposals["items"].as_array().unwrap().iter().map(item).collect())
}
