//! The outbound dialer, on a clock that the tests move. Its days are in January 2090, and the 1st is a Sunday.

mod blacklist;
mod calls;
mod consents;
mod faults;
mod leads;
mod pause;
mod pre_checks;
mod providers;
mod reminders;
mod templates;
mod timing;
mod voice;

use std::ops::Deref;
use std::time::Duration;

use chrono::{DateTime, Utc};

use crate::support::*;

const PROVIDERS: [&str; 3] = ["TWILIO", "PLIVO", "EXOTEL"];

/// A hospital with an account at each provider. It is a [`Client`] signed in as the admin.
struct Rig {
    admin: Client,
    board: Switchboard,
    clock: Clock,
    node: ClockedNode,
    folder: Folder,
}

impl Deref for Rig {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.admin
    }
}

/// A time in India, such as `01T10:00`.
fn january(day_and_time: &str) -> String {
    format!("2090-01-{day_and_time}:00+05:30")
}

#[track_caller]
fn time_in(value: &Value) -> DateTime<Utc> {
    text(value).parse().unwrap()
}

fn merged(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

fn template(name: &str, more: Value) -> Value {
    let keys = json!({"1": {"outcome": "CONFIRMED", "reply": "Thank you."}, "2": {"outcome": "CANCELLED"}});
    merged(json!({"name": name, "provider": "TWILIO", "action": {"message": "Hello {name}.", "keys": keys}}), more)
}

fn lead(template: &str, number: usize, more: Value) -> Value {
    let payload = json!({"customer_mobile_number": phone(number), "name": "Meera"});
    merged(
        json!({"request_id": format!("order-{number}"), "template": template, "reseller_id": "lakeside", "payload": payload}),
        more,
    )
}

impl Rig {
    async fn start() -> Self {
        let folder = Folder::new();
        let clock = Clock::default();
        folder.onboard("care");
        clock.set(&january("01T10:00"));
        let node = ClockedNode::start(&folder, "data", &clock).await;
        let board = Switchboard::start(&clock).await;
        let admin = node.client().signed_in("admin@care.example", PASSWORD).await;
        admin.put("/api/config/telephony", board.settings()).await.ok(200);
        admin.put("/api/config/dialer", json!({"exotelAppId": "4711"})).await.ok(200);
        Self { admin, board, clock, node, folder }
    }

    async fn another_node(&self) -> (ClockedNode, Client) {
        let node = ClockedNode::start(&self.folder, "second", &self.clock).await;
        let admin = self.at(&node.url);
        (node, admin)
    }

    async fn operator(&self) -> Client {
        let mut add = self.folder.careline(&["operator", "add", "--email", "operator@platform.example"]);
        stdout_of(add.env("CARELINE_OPERATOR_PASSWORD", PASSWORD));
        self.signed_in("operator@platform.example", PASSWORD).await
    }

    async fn key(&self, scopes: &[&str]) -> (String, Client) {
        let issued = self.post("/api/api-keys", json!({"name": "HIS", "scopes": scopes})).await.ok(201);
        (id_of(&issued), self.bearing(&issued["key"]))
    }

    async fn template(&self, name: &str, more: Value) -> String {
        self.create("/api/dialer/templates", template(name, more)).await
    }

    async fn queue(&self, template: &str, number: usize) -> String {
        self.queue_with(template, number, json!({})).await
    }

    async fn queue_with(&self, template: &str, number: usize, more: Value) -> String {
        text(&self.post("/api/dialer/leads", lead(template, number, more)).await.ok(201)["lead_call_tracker_id"]).into()
    }

    async fn dial(&self, id: &str) -> Value {
        self.read(&format!("/api/dialer/leads/{id}")).await
    }

    async fn once(&self, id: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually("the lead gets there", async || Some(self.dial(id).await).filter(&holds)).await
    }

    async fn finished(&self, id: &str) -> Value {
        self.once(id, |it| it["status"] == "FINISHED").await
    }

    /// Waits for the call of this number, and until its id is on record.
    async fn placed(&self, number: usize, id: &str) -> Call {
        let call = self.board.call(number).await;
        self.once(id, |it| it["call_id"] == call.id).await;
        call
    }

    /// Gives the dialer time to do wrong. A slow machine can only make this pass.
    async fn assert_calls(&self, count: usize) {
        tokio::time::sleep(Duration::from_millis(450)).await;
        assert_eq!(self.board.calls().len(), count);
    }
}
