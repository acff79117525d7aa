//! The front desk: from somebody at the door to their receipt.

mod billing;
mod cover;
mod journeys;
mod merging;
mod privacy;
mod races;
mod registry;
mod self_registration;
mod service;
mod visits;

use std::ops::Deref;

use crate::support::*;

/// 09:00 on a Monday in India.
const MORNING: &str = "2090-01-02T03:30:00Z";
/// Made up, with right check digits.
const AADHAAR: [&str; 2] = ["999900000016", "999900000028"];
const THAI_ID: &str = "1000000000009";
/// It begins as a WebP file does.
const PHOTO: &str = "RIFF0000WEBPVP8 a made-up face in ASCII";

/// A hospital with one clinic, an ENT doctor and a laboratory, whose clock a test can move. It is its admin's client.
struct Desk {
    admin: Client,
    clock: Clock,
    clinic: String,
    doctor: String,
    node: Option<ClockedNode>,
    folder: Folder,
}

impl Deref for Desk {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.admin
    }
}

impl Desk {
    async fn open() -> Self {
        let folder = Folder::new();
        let clock = Clock::default();
        folder.onboard("care");
        clock.set(MORNING);
        let node = ClockedNode::start(&folder, "data", &clock).await;
        let admin = node.client().signed_in("admin@care.example", PASSWORD).await;
        let (doctor, clinic) = furnish(&admin).await;
        Self { admin, clock, clinic, doctor, node: Some(node), folder }
    }

    fn anybody(&self) -> Client {
        self.node.as_ref().unwrap().client()
    }

    /// The login may have run out meanwhile.
    async fn pass_minutes(&mut self, minutes: i64) {
        self.clock.pass(minutes * 60);
        self.admin = self.anybody().signed_in("admin@care.example", PASSWORD).await;
    }

    async fn restart(&mut self) {
        self.node = None;
        self.node = Some(ClockedNode::start(&self.folder, "data", &self.clock).await);
        self.pass_minutes(0).await;
    }

    async fn device(&self, scope: &str) -> Client {
        self.bearing(&self.post("/api/api-keys", json!({"name": "Hall", "scopes": [scope]})).await.ok(201)["key"])
    }

    async fn call_next(&self, department: &str, room: &str) -> Reply {
        self.post(&format!("/api/clinics/{}/queue/next", self.clinic), json!({"department": department, "room": room}))
            .await
    }
}

/// Gives the doctor and the clinic.
async fn furnish(admin: &Client) -> (String, String) {
    let doctor = admin.doctor().await;
    admin.put("/api/config/front-desk", json!({"departments": [{"name": "Laboratory", "prefix": "L"}]})).await.ok(200);
    (doctor, id_of(&admin.all("/api/clinics").await[0]))
}

impl Client {
    async fn register(&self, patient: Value) -> Reply {
        self.post("/api/patients", patient).await
    }

    /// The visit.
    async fn walk_in(&self, patient: &str, departments: &[&str]) -> Value {
        self.post("/api/visits", json!({"patientId": patient, "departments": departments})).await.ok(201)
    }

    async fn work(&self, ticket: &Value, step: &str) -> Reply {
        self.post(&format!("/api/tickets/{}/{step}", id_of(ticket)), json!({})).await
    }

    /// The address of a new invoice of one line.
    async fn bill(&self, visit: &Value, amount: u64) -> String {
        let lines = json!([{"description": "Consultation", "unitAmount": amount}]);
        format!("/api/invoices/{}", self.create("/api/invoices", json!({"visitId": visit["id"], "lines": lines})).await)
    }

    async fn pay(&self, invoice: &str, payment: Value) -> Reply {
        self.post(&format!("{invoice}/payments"), payment).await
    }

    async fn merge(&self, duplicate: &str, survivor: &str) -> Reply {
        self.post(&format!("/api/patients/{survivor}/merge"), json!({"duplicateId": duplicate, "reason": "One person"}))
            .await
    }
}
