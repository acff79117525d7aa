//! The call desk, against a stand-in for Ozonetel.

mod assistant;
mod callers;
mod calls;
mod consents;
mod dispositions;
mod hook;
mod reports;
mod seats;
mod worklist;

use std::ops::Deref;

use chrono::{DateTime, TimeDelta, Utc};

use crate::support::*;

/// A hospital whose calls go through Ozonetel. It is a [`Client`] signed in as the admin.
struct Desk {
    care: Hospital,
    ozonetel: Ozonetel,
    /// The path of the end-of-call webhook.
    hook: String,
}

/// An agent in their seat.
struct Agent {
    id: String,
    /// Their id at Ozonetel.
    name: &'static str,
    client: Client,
}

impl Deref for Desk {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.care
    }
}

impl Deref for Agent {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

const LOOPBACK: &[&str] = &["--allow-outbound", "127.0.0.1/32"];

impl Desk {
    async fn open() -> Self {
        Self::open_with(LOOPBACK).await
    }

    async fn open_with(flags: &'static [&'static str]) -> Self {
        let care = Hospital::start_with(Folder::new(), flags).await;
        let ozonetel = Ozonetel::start().await;
        care.put("/api/config/telephony", ozonetel.settings()).await.ok(200);
        let hook = hook_in(&care.read("/api/ozonetel/webhook").await);
        Self { care, ozonetel, hook }
    }

    async fn hire(&self, name: &str, role: &str) -> String {
        let user = json!({"email": format!("{name}@care.example"), "name": name, "role": role, "password": PASSWORD});
        self.create("/api/users", user).await
    }

    async fn give_seat(&self, user: &str, agent: &str) -> Reply {
        self.put(&format!("/api/users/{user}/seat"), Ozonetel::seat_of(agent)).await
    }

    async fn try_log_in(&self, name: &str) -> Reply {
        self.care.server.client().log_in(&format!("{name}@care.example"), PASSWORD).await
    }

    /// A new one, whom Ozonetel has ready.
    async fn agent(&self, name: &'static str) -> Agent {
        let id = self.hire(name, "AGENT").await;
        self.give_seat(&id, name).await.ok(200);
        let client = self.bearing(&self.try_log_in(name).await.ok(200)["accessToken"]);
        self.ozonetel.until(name, Some("READY")).await;
        Agent { id, name, client }
    }

    async fn report(&self, data: &Value) -> Reply {
        self.report_to(&self.hook, data).await
    }

    async fn report_to(&self, hook: &str, data: &Value) -> Reply {
        let form = url::form_urlencoded::Serializer::new(String::new()).append_pair("data", &data.to_string()).finish();
        self.care
            .server
            .client()
            .with("content-type", "application/x-www-form-urlencoded")
            .send("POST", hook, form)
            .await
    }

    /// Ends a call that began at `start`, and has Ozonetel report it.
    async fn end(&self, ucid: &str, start: DateTime<Utc>, talk_sec: i64) {
        self.report(&self.ozonetel.hang_up(ucid, start, talk_sec)).await.ok(200);
    }

    async fn miss(&self, phone: &str, start: DateTime<Utc>) -> String {
        let ucid = self.ozonetel.ring(phone, None);
        self.end(&ucid, start, 0).await;
        ucid
    }

    /// Why each stay in a seat has ended.
    async fn departures(&self) -> Vec<Value> {
        self.all("/api/audit/events?type=SeatFreed").await.iter().map(|it| it["data"]["why"].clone()).collect()
    }

    async fn call(&self, ucid: &str) -> Value {
        self.read(&format!("/api/calls/{ucid}")).await
    }
}

impl Agent {
    async fn dial(&self, phone: &str) -> Reply {
        self.post("/api/ozonetel/dial", json!({"phoneNumber": phone})).await
    }

    /// The id of a call that must be placed.
    async fn ring(&self, phone: &str) -> String {
        text(&self.dial(phone).await.ok(200)["ucid"]).into()
    }

    async fn wrap_up(&self, ucid: &str, disposition: &str) -> Reply {
        self.post("/api/ozonetel/dispose", json!({"ucid": ucid, "disposition": disposition})).await
    }

    /// Waits until the state that Careline shows is this one.
    async fn shown_as(&self, state: &str) -> Value {
        let look = async || Some(self.read("/api/ozonetel/agent-state").await).filter(|it| it["state"] == state);
        eventually(&format!("{} is shown as {state}", self.name), look).await
    }
}

fn hook_in(address: &Value) -> String {
    url::Url::parse(text(&address["url"])).unwrap().path().into()
}

fn minutes_ago(minutes: i64) -> DateTime<Utc> {
    careline_eventlog::now() - TimeDelta::minutes(minutes)
}
