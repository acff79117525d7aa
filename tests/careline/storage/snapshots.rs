//! A long calendar is loaded from its snapshot, and nothing shows that it was.

use std::fs;

use chrono::{DateTime, TimeDelta, Utc};

use crate::support::*;

struct Long {
    care: Hospital,
    doctor: String,
    patient: String,
    /// An open appointment with a reason, and one that was cancelled. Both are from before the snapshot.
    open: String,
    cancelled: String,
}

fn slot(number: i32) -> String {
    ("2090-01-02T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::minutes(15) * number).to_rfc3339()
}

impl Long {
    /// Its server has just been restarted.
    async fn make() -> Self {
        let mut care = Hospital::start().await;
        let doctor = care.doctor_at_all_hours().await;
        let patient = care.patient("Asha", &phone(1)).await;
        let booking = json!({"doctorId": doctor, "patientId": patient, "start": slot(0), "reason": "Ear ache", "durationMin": 30});
        let open = care.keyed("first").create("/api/appointments", booking).await;
        let cancelled = id_of(&care.book(&doctor, &patient, &slot(2)).await.ok(201));
        care.post(&format!("/api/appointments/{cancelled}/cancel"), json!({})).await.ok(200);
        for first in (10..510).step_by(20) {
            let book = async |number| care.book(&doctor, &patient, &slot(number)).await.ok(201);
            futures::future::join_all((first..first + 20).map(book)).await;
        }
        let is_saved = async || care.folder.files("data/snapshots").into_iter().find(|it| it.extension().is_none());
        eventually("there is a snapshot", is_saved).await;
        care.restart().await;
        Self { care, doctor, patient, open, cancelled }
    }

    async fn book(&self, number: i32) -> Reply {
        self.care.book(&self.doctor, &self.patient, &slot(number)).await
    }
}

#[tokio::test]
async fn decisions_are_the_same_and_a_reason_is_not_lost() {
    let mut long = Long::make().await;
    for taken in [1, 10, 509] {
        long.book(taken).await.refused(409, "SLOT_TAKEN");
    }
    long.book(2).await.ok(201);
    let status = format!("/api/appointments/{}/status", long.cancelled);
    long.care.post(&status, json!({"status": "CONFIRMED"})).await.refused(409, "APPOINTMENT_FINAL");

    let path = format!("/api/appointments/{}", long.open);
    assert_eq!(long.care.patch(&path, json!({"type": "PROCEDURE"})).await.ok(200)["reason"], "Ear ache");
    long.care.restart().await;
    long.book(3).await.ok(201);
    let other = long.care.doctor_at_all_hours().await;
    long.care.post(&format!("{path}/reschedule"), json!({"doctorId": other, "start": slot(0)})).await.ok(200);
    let moved = long.care.all("/api/audit/events?type=AppointmentMovedIn").await;
    assert_eq!(moved[0]["data"]["appointment"]["reason"], "Ear ache");
}

#[tokio::test]
async fn one_that_is_damaged_or_ahead_of_the_log_is_passed_over() {
    let mut long = Long::make().await;
    let file = long.care.folder.files("data/snapshots").remove(0);
    let sound = fs::read(&file).unwrap();
    let server_log = long.care.folder.path("server.log");
    let complaints = || fs::read_to_string(&server_log).unwrap().matches("a snapshot is passed over").count();
    long.book(10).await.refused(409, "SLOT_TAKEN");
    assert_eq!(complaints(), 0);

    long.care.server.kill();
    fs::write(&file, &sound[1..]).unwrap();
    long.care.restart().await;
    long.book(10).await.refused(409, "SLOT_TAKEN");
    assert_eq!(complaints(), 1);

    long.care.server.kill();
    fs::write(&file, &sound).unwrap();
    let is_cancellation = |it: &careline_eventlog::StoredEvent| it.event.event_type == "AppointmentCancelled";
    long.care.folder.rewrite_log(|events| events.truncate(events.iter().position(is_cancellation).unwrap())).await;
    long.care.restart().await;
    long.book(10).await.ok(201);
    long.book(2).await.refused(409, "SLOT_TAKEN");
}
