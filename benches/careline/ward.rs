//! A hospital to measure, and booking in it.

use std::sync::Arc;

use careline_eventlog::EventStore;
use chrono::{DateTime, TimeDelta, Utc};

use crate::measure::{Figure, timed};
use crate::people;
use crate::support::{Client, Folder, Hospital, Server, Value, json};

/// One login lasts for the whole run.
const FLAGS: &[&str] = &["--access-token-lifetime", "43200"];
pub(crate) const SLOT: TimeDelta = TimeDelta::minutes(15);

pub(crate) async fn hospital() -> Hospital {
    Hospital::start_with(Folder::new(), FLAGS).await
}

pub(crate) async fn store_of(care: &Hospital) -> Arc<EventStore> {
    Arc::new(care.folder.open_store().await)
}

/// A doctor who is always in, and a patient to book with them.
#[derive(Clone)]
pub(crate) struct Pair {
    pub(crate) admin: Client,
    pub(crate) doctor: String,
    pub(crate) patient: String,
}

impl Pair {
    pub(crate) async fn add(admin: &Client, number: usize) -> Self {
        let patient = admin.patient(people::first_name(number), &people::phone(number)).await;
        Self { admin: admin.clone(), doctor: admin.doctor_at_all_hours().await, patient }
    }

    /// It has a reason, so that there is something to seal.
    pub(crate) fn booking(&self, slot: usize) -> Value {
        let start = "2090-01-01T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + SLOT * slot as i32;
        json!({"doctorId": self.doctor, "patientId": self.patient, "start": start, "reason": "First visit"})
    }

    /// How long it took.
    pub(crate) async fn book(&self, slot: usize) -> Figure {
        let (took, reply) = timed(self.admin.post("/api/appointments", self.booking(slot))).await;
        reply.ok(201);
        Figure::time(took)
    }
}

/// From starting the process until it is ready, after a clean stop.
pub(crate) async fn start_up(care: &mut Hospital) -> Figure {
    let run = async || {
        stop(&mut care.server).await;
        Figure::time(timed(care.restart()).await.0)
    };
    Figure::median_of(5, run).await
}

pub(crate) async fn stop(server: &mut Server) {
    assert!(server.terminate().await.success());
}
