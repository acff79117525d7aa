//! The hospital that the clients work in, and what each does in a turn.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::accounts;
use super::ledger::Leaves::{AtMostOne, One};
use super::ledger::{Ledger, Order};
use super::mix::MIX;
use crate::support::*;

const READS: [&str; 8] =
    ["leads?q=lead", "patients", "appointments", "calls", "worklist", "blacklist", "audit/events", "dialer/leads"];

pub(super) struct Scene {
    admin: Client,
    agent: Client,
    operator: Client,
    board: Switchboard,
    _ozonetel: Ozonetel,
    _receiver: Receiver,
    /// The ids of each list's records, oldest first.
    known: Mutex<HashMap<String, Vec<String>>>,
    checkpoints: Mutex<Vec<Value>>,
    turn: AtomicUsize,
}

impl Scene {
    pub(super) async fn set(admin: &Client, operator: Client) -> Self {
        let board = Switchboard::start(&Clock::default()).await;
        let ozonetel = Ozonetel::start().await;
        let mut telephony = board.settings();
        telephony.as_object_mut().unwrap().extend(ozonetel.settings().as_object().unwrap().clone());
        admin.put("/api/config/telephony", telephony).await.ok(200);
        admin.put("/api/config/widget", json!({"enabled": true, "booking": true})).await.ok(200);
        let template = json!({"name": "recall", "provider": "TWILIO", "action": {"message": "Hello."}, "ring_sec": 5,
            "channel_limit": 100, "max_attempts": 2, "retry_delay_sec": 1, "calling_hours": {"start": "00:00", "end": "24:00"}});
        let agent = json!({"email": "agent@care.example", "name": "Agent", "role": "AGENT", "password": PASSWORD});
        let agent = admin.create("/api/users", agent).await;
        admin.put(&format!("/api/users/{agent}/seat"), Ozonetel::seat_of("agent")).await.ok(200);
        let clinician =
            json!({"email": "doctor@care.example", "name": "Doctor", "role": "DOCTOR", "password": PASSWORD});
        let receiver = Receiver::start().await;
        admin.put("/api/config/front-desk", json!({"departments": [{"name": "Laboratory"}]})).await.ok(200);
        // Its service answers, but says nothing of the patient.
        let lookup = json!({"request": {"url": receiver.url, "method": "POST", "body": {}, "max_retries": 1}});
        admin
            .put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Own", "lookup": lookup}]}))
            .await
            .ok(200);
        let desk = admin.clinic("UTC").await;
        let locum = json!({"name": "Dr Sen", "department": "Eyes", "clinicId": desk, "slotMinutes": 15, "hours": []});
        let locum = admin.create("/api/doctors", locum).await;
        let own = format!("/api/users/{}", id_of(&admin.read("/auth/me").await["user"]));
        admin.patch(&own, json!({"doctorId": locum})).await.ok(200);
        let known = [
            ("desk", vec![desk]),
            ("locum", vec![locum]),
            ("receiver", vec![receiver.url.clone()]),
            ("hospital", vec![id_of(&admin.read("/auth/me").await["hospital"])]),
            ("clinician", vec![admin.create("/api/users", clinician).await]),
            ("agent", vec![agent]),
            ("template", vec![admin.create("/api/dialer/templates", template).await]),
            ("campaigns", vec![admin.campaign().await]),
            ("doctors", vec![admin.doctor_at_all_hours().await, admin.doctor_at_all_hours().await]),
        ];
        Self {
            agent: admin.signed_in("agent@care.example", PASSWORD).await,
            known: Mutex::new(known.into_iter().map(|(name, ids)| (name.into(), ids)).collect()),
            checkpoints: Mutex::new(vec![admin.post("/api/audit/checkpoints", json!({})).await.json]),
            admin: admin.clone(),
            operator,
            board,
            _receiver: receiver,
            _ozonetel: ozonetel,
            turn: AtomicUsize::new(0),
        }
    }

    /// Everybody signs in again, and the operator releases the hold.
    pub(super) async fn after_restore(self, admin: Client) -> Self {
        let operator = admin.signed_in("operator@platform.example", PASSWORD).await;
        assert_eq!(operator.read("/api/platform/restore").await["held"], true);
        operator.post("/api/platform/restore/release", json!({})).await.ok(200);
        let checkpoints = Mutex::new(vec![admin.post("/api/audit/checkpoints", json!({})).await.json]);
        Self { agent: admin.signed_in("agent@care.example", PASSWORD).await, admin, operator, checkpoints, ..self }
    }

    pub(super) async fn act(&self, ledger: &Ledger, random: &mut Rng) {
        let turn = self.turn.fetch_add(1, Ordering::SeqCst);
        match random.usize(..200) {
            0 => _ = accounts::live_through(&self.admin, ledger, turn, random).await,
            1..6 => self.take_a_checkpoint(ledger, random).await,
            6..16 => self.ring_by_hand(ledger, turn, random).await,
            16..22 => _ = self.race_an_erasure(ledger, turn, random).await,
            22..46 => {
                _ = ledger.try_once(&self.admin, &format!("GET /api/{}", READS[turn % READS.len()]), "", random).await
            }
            _ => _ = self.command(ledger, turn, random).await,
        }
    }

    /// `None` if there is no record yet to give it for, or if it makes none.
    async fn command(&self, ledger: &Ledger, turn: usize, random: &mut Rng) -> Option<()> {
        let weighted = Vec::from_iter(MIX.iter().flat_map(|command| std::iter::repeat_n(command, command.0)));
        let &(_, route, body, leaves) = random.choice(weighted)?;
        let order = Order { route: self.fill(route, turn, random)?, body: self.fill(body, turn, random)?, leaves };
        let user = if route.contains(" /api/platform/") { &self.operator } else { &self.admin };
        let removed = order.route.rsplit('/').next()?.to_owned();
        let made = ledger.send(user, order, random).await?;
        if route.starts_with("DELETE") {
            self.known.lock().unwrap().values_mut().for_each(|ids| ids.retain(|id| *id != removed));
        }
        self.remember(route.strip_prefix("POST /api/")?, &made);
        Some(())
    }

    fn remember(&self, route: &str, made: &Value) {
        let (list, id) = match route {
            // New doctors would thin out the collisions.
            "doctors" => return,
            "doctors/<doctors>/leave" => ("leave", &made["leave"][0]["id"]),
            "doctors/<locum>/sessions" => ("sessions", &made["sessions"][0]["id"]),
            "doctors/<locum>/rosters" => ("rosters", &made["rosters"][0]["from"]),
            "clinics/<desk>/closures" => ("closures", &made["id"]),
            "series" => (route, &made["appointments"][1]["id"]),
            "invoices/<invoices>/payments" => ("payments", &made["id"]),
            "blacklist" => (route, &made["phone"]),
            "dialer/leads" => (route, &made["lead_call_tracker_id"]),
            "ozonetel/dispose" => ("wrap-ups", &made["wrapUp"]["id"]),
            _ => (route, &made["id"]),
        };
        let mut known = self.known.lock().unwrap();
        known.entry(list.into()).or_default().extend(id.as_str().map(Into::into));
        known.entry("tickets".into()).or_default().extend(made["tickets"][0]["id"].as_str().map(Into::into));
        known.entry("tokens".into()).or_default().extend(made["link"].as_str().map(token_in));
    }

    /// A new patient is booked and erased in the same moment.
    async fn race_an_erasure(&self, ledger: &Ledger, turn: usize, random: &mut Rng) -> Option<()> {
        let order =
            |path: &str, body: Value, leaves| Order { route: format!("POST {path}"), body: body.to_string(), leaves };
        let patient = json!({"firstName": format!("Leaver {turn}"), "overrideReason": "New"});
        let patient =
            id_of(&ledger.send(&self.admin, order("/api/patients", patient, One("PatientRegistered")), random).await?);
        let doctor = self.blank("doctors", turn, random)?;
        let slot = self.blank("slot", turn, random)?;
        let booking = json!({"doctorId": doctor, "patientId": patient, "start": slot, "reason": "Cough"});
        let booking = order("/api/appointments", booking, One("AppointmentBooked"));
        let erasure = order("/api/privacy/erasures", json!({"patientId": patient}), AtMostOne("ErasureRequested"));
        let mut other = random.fork();
        tokio::join!(ledger.send(&self.admin, booking, random), ledger.send(&self.admin, erasure, &mut other))
            .1
            .map(drop)
    }

    async fn take_a_checkpoint(&self, ledger: &Ledger, random: &mut Rng) {
        let reply = ledger.try_once(&self.admin, "POST /api/audit/checkpoints", "{}", random).await;
        self.checkpoints.lock().unwrap().extend(reply.map(|reply| reply.json));
    }

    /// An agent does not repeat a dial. The dialer's patients never pick up.
    async fn ring_by_hand(&self, ledger: &Ledger, turn: usize, random: &mut Rng) {
        let dial = self.fill(r#"{"phoneNumber": "<phone>"}"#, turn, random).unwrap();
        ledger.try_once(&self.agent, "POST /api/ozonetel/dial", &dial, random).await;
        ledger.try_once(&self.agent, "POST /api/ozonetel/force-ready", "{}", random).await;
        ledger.try_once(&self.agent, "POST /api/ozonetel/agent-state", r#"{"state": "READY"}"#, random).await;
        ledger.try_once(&self.agent, "POST /auth/heartbeat", "{}", random).await;
        self.board.calls().iter().for_each(|call| call.end_unheard("no-answer"));
    }

    fn fill(&self, pattern: &str, turn: usize, random: &mut Rng) -> Option<String> {
        let parts = pattern.split(['<', '>']).enumerate();
        parts
            .map(|(place, part)| if place % 2 == 0 { Some(part.into()) } else { self.blank(part, turn, random) })
            .collect()
    }

    /// The numbers and slots in play move on as the run does.
    fn blank(&self, name: &str, turn: usize, random: &mut Rng) -> Option<String> {
        let start = "2090-01-01T00:00:00Z".parse::<DateTime<Utc>>().unwrap();
        let slot = |random: &mut Rng| start + TimeDelta::minutes(15 * (turn / 8 + random.usize(..16)) as i64);
        Some(match name {
            "turn" => turn.to_string(),
            "small" => random.u8(..10).to_string(),
            "phone" => phone(turn / 4 + random.usize(..30)),
            "slot" => slot(random).to_rfc3339(),
            // So that a series' last visit stays its last.
            "later slot" => (slot(random) + TimeDelta::days(1)).to_rfc3339(),
            "near slot" => {
                let soon = careline_eventlog::now().date_naive() + TimeDelta::days(7);
                format!("{soon}T{:02}:00:00Z", random.u8(..24))
            }
            "either" => random.bool().to_string(),
            "step" => "ai".into(),
            "scheme" => "OWN".into(),
            "picture" => format!("<svg id='n{turn}'/>"),
            "password" => PASSWORD.into(),
            "far day" => (start + TimeDelta::days(random.i64(2_000..3_000))).date_naive().to_string(),
            "file" => lead_file((turn / 4 + 20..turn / 4 + 25).chain(50_000 + turn..50_000 + turn + 20)),
            list => random.choice(self.known.lock().unwrap().get(list)?.iter().rev().take(8))?.clone(),
        })
    }

    /// Waits until the work that was left half done is finished.
    pub(super) async fn settle(&self, admin: &Client) {
        for list in ["/api/imports?limit=1000", "/api/privacy/erasures?limit=1000"] {
            let is_done = |page: Reply| {
                page.json["items"].as_array().is_some_and(|all| all.iter().all(|it| it["status"] == "COMPLETED"))
            };
            eventually(&format!("all of {list} are complete"), async || is_done(admin.get(list).await).then_some(()))
                .await;
        }
    }

    /// The address for a call's news names its attempt.
    pub(super) fn calls_placed_twice(&self) -> Vec<String> {
        let mut seen = HashSet::new();
        let attempts =
            self.board.calls().into_iter().map(|call| call.hook("status").split_once("/hooks/").unwrap().1.to_owned());
        attempts
            .filter(|attempt| !seen.insert(attempt.clone()))
            .map(|attempt| format!("{attempt} was placed twice"))
            .collect()
    }

    pub(super) fn checkpoints(&self) -> Vec<Value> {
        self.checkpoints.lock().unwrap().clone()
    }
}
