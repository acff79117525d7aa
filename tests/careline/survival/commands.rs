//! The mix of commands. They are drawn from few numbers and few slots, so that they keep running into each other.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::ledger::Leaves::{self, AtMostOne, One, OneIfCreated, Unkeyed};
use super::ledger::{Ledger, Order};
use crate::support::*;

/// How often, the route, the body, and what it leaves. Each `<blank>` is filled by [`Scene::blank`].
#[rustfmt::skip]
const MIX: &[(usize, &str, &str, Leaves)] = &[
    (8, "POST /api/leads", r#"{"firstName": "Lead <turn>", "phone": "<phone>"}"#, One("LeadCreated")),
    (3, "PATCH /api/leads/<leads>", r#"{"notes": "Note <turn>"}"#, One("LeadEdited")),
    (2, "PATCH /api/leads/<leads>", r#"{"phone": "<phone>"}"#, AtMostOne("LeadMovedIn")),
    (1, "POST /api/leads/<leads>/assign", r#"{"assignedTo": "<agent>"}"#, AtMostOne("LeadAssigned")),
    (4, "POST /api/patients", r#"{"firstName": "Patient <turn>", "phone": "<phone>"}"#, One("PatientRegistered")),
    (2, "PATCH /api/patients/<patients>", r#"{"email": "p<turn>@mail.example"}"#, One("PatientEdited")),
    (10, "POST /api/appointments", r#"{"doctorId": "<doctors>", "patientId": "<patients>", "start": "<slot>", "reason": "Cough"}"#, One("AppointmentBooked")),
    (6, "POST /api/appointments", r#"{"doctorId": "<doctors>", "leadId": "<leads>", "start": "<slot>", "durationMin": 40, "reminder": {"templateId": "<template>"}}"#, One("AppointmentBooked")),
    (4, "POST /api/appointments/<appointments>/reschedule", r#"{"start": "<slot>"}"#, AtMostOne("AppointmentRescheduled")),
    (4, "POST /api/appointments/<appointments>/reschedule", r#"{"start": "<slot>", "doctorId": "<doctors>"}"#, AtMostOne("AppointmentMovedIn")),
    (2, "PATCH /api/appointments/<appointments>", r#"{"reason": "Reason <turn>"}"#, One("AppointmentEdited")),
    (3, "POST /api/appointments/<appointments>/cancel", "{}", AtMostOne("AppointmentCancelled")),
    (2, "POST /api/appointments/<appointments>/status", r#"{"status": "COMPLETED"}"#, AtMostOne("AppointmentCompleted")),
    (1, "PATCH /api/doctors/<doctors>", r#"{"specialty": "Field <turn>"}"#, One("DoctorProfileEdited")),
    (1, "POST /api/doctors/<doctors>/leave", r#"{"from": "<far day>"}"#, AtMostOne("LeaveAdded")),
    (4, "POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "INBOUND", "disposition": "CALLBACK_REQUESTED"}"#, One("DispositionRecorded")),
    (2, "POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "INBOUND", "disposition": "DO_NOT_CALL"}"#, One("DispositionRecorded")),
    (4, "POST /api/blacklist", r#"{"phone": "<phone>"}"#, OneIfCreated("NumberBlocked")),
    (3, "DELETE /api/blacklist/<blacklist>", "", AtMostOne("NumberUnblocked")),
    (1, "POST /api/blacklist/imports", "Phone\n<phone>\n", AtMostOne("NumberBlocked")),
    (1, "POST /api/campaigns/<campaigns>/imports", "<file>", One("ImportStarted")),
    (1, "POST /api/campaigns", r#"{"name": "Camp <turn>", "platform": "MANUAL"}"#, One("CampaignCreated")),
    (1, "PATCH /api/campaigns/<campaigns>", r#"{"name": "Camp <turn>"}"#, One("CampaignEdited")),
    (1, "POST /api/clinics", r#"{"name": "Clinic <turn>", "timeZone": "UTC"}"#, One("ClinicOpened")),
    (2, "PUT /api/config/theme", r#"{"brand": {"name": "Care <turn>"}}"#, One("ThemeEdited")),
    (1, "PUT /api/config/worklist", r#"{"pointsPerHour": <small>}"#, AtMostOne("WorklistConfigured")),
    (1, "PATCH /api/users/<agent>", r#"{"name": "Agent <turn>"}"#, One("MemberRenamed")),
    (2, "POST /api/worklist/next", "{}", AtMostOne("NumberClaimed")),
    (1, "POST /api/privacy/consents", r#"{"patientId": "<patients>", "purpose": "REMINDERS", "granted": true}"#, AtMostOne("ConsentGiven")),
    (1, "POST /api/privacy/erasures", r#"{"patientId": "<patients>"}"#, AtMostOne("ErasureRequested")),
    (8, "POST /api/dialer/leads", r#"{"request_id": "<turn>", "template": "recall", "reseller_id": "care", "payload": {"customer_mobile_number": "<phone>"}}"#, One("DialQueued")),
    (1, "POST /api/dialer/lead/abort", r#"{"leads": [{"lead_id": "<dialer/leads>", "cancellation_reason": "Came in"}]}"#, AtMostOne("DialFinished")),
    (1, "POST /api/dialer/health/pause", "{}", AtMostOne("DialerPaused")),
    (3, "POST /api/dialer/health/resume", "{}", AtMostOne("DialerResumed")),
    (1, "PATCH /api/clinics/<clinics>", r#"{"name": "Clinic <turn>"}"#, One("ClinicEdited")),
    (1, "PATCH /api/config/hospital", r#"{"name": "Care <turn>"}"#, One("HospitalEdited")),
    (1, "PUT /api/config/ai", r#"{"model": "model-<turn>"}"#, One("AiConfigured")),
    (1, "POST /api/config/theme/reset", "{}", AtMostOne("ThemeReset")),
    (1, "POST /api/config/theme/versions/<small>/restore", "{}", AtMostOne("ThemeRestored")),
    (1, "POST /api/users", r#"{"email": "user<turn>@care.example", "name": "User", "role": "AGENT", "password": "long enough"}"#, One("MemberAdded")),
    (1, "PATCH /api/users/<users>", r#"{"role": "RECEPTION"}"#, AtMostOne("MemberRoleChanged")),
    (1, "DELETE /api/users/<users>", "", AtMostOne("MemberRemoved")),
    (1, "POST /api/invitations", r#"{"email": "guest<turn>@care.example", "name": "Guest", "role": "AGENT"}"#, Unkeyed("InvitationSent")),
    (1, "POST /auth/invitations/<tokens>/accept", r#"{"password": "long enough"}"#, Unkeyed("InvitationAccepted")),
    (1, "DELETE /api/invitations/<invitations>", "", AtMostOne("InvitationRevoked")),
    (1, "POST /auth/login", r#"{"email": "admin@care.example", "password": "<password>"}"#, Unkeyed("UserLoggedIn")),
    (1, "POST /api/api-keys", r#"{"name": "Key <turn>", "scopes": ["events:read"]}"#, Unkeyed("CredentialIssued")),
    (1, "DELETE /api/api-keys/<api-keys>", "", AtMostOne("CredentialRevoked")),
    (1, "POST /api/widget/care/enquiries", r#"{"name": "Visitor <turn>", "phone": "<phone>", "message": "Please call."}"#, Unkeyed("EnquiryReceived")),
    (1, "POST /api/widget/care/bookings", r#"{"name": "Visitor <turn>", "phone": "<phone>", "doctorId": "<doctors>", "start": "<near slot>"}"#, Unkeyed("AppointmentBooked")),
];

const READS: [&str; 8] =
    ["leads?q=lead", "patients", "appointments", "calls", "worklist", "blacklist", "audit/events", "dialer/leads"];

pub(super) struct Scene {
    admin: Client,
    agent: Client,
    board: Switchboard,
    _ozonetel: Ozonetel,
    /// The ids of each list's records, oldest first.
    known: Mutex<HashMap<String, Vec<String>>>,
    checkpoints: Mutex<Vec<Value>>,
    turn: AtomicUsize,
}

impl Scene {
    pub(super) async fn set(admin: &Client) -> Self {
        let (board, ozonetel) = (Switchboard::start(&Clock::default()).await, Ozonetel::start().await);
        let mut telephony = board.settings();
        telephony.as_object_mut().unwrap().extend(ozonetel.settings().as_object().unwrap().clone());
        admin.put("/api/config/telephony", telephony).await.ok(200);
        admin.put("/api/config/widget", json!({"enabled": true, "booking": true})).await.ok(200);
        let template = json!({"name": "recall", "provider": "TWILIO", "action": {"message": "Hello."}, "ring_sec": 5,
            "channel_limit": 100, "max_attempts": 2, "retry_delay_sec": 1, "calling_hours": {"start": "00:00", "end": "24:00"}});
        let agent = json!({"email": "agent@care.example", "name": "Agent", "role": "AGENT", "password": PASSWORD});
        let agent = admin.create("/api/users", agent).await;
        admin.put(&format!("/api/users/{agent}/seat"), Ozonetel::seat_of("agent")).await.ok(200);
        let known = [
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
            board,
            _ozonetel: ozonetel,
            turn: AtomicUsize::new(0),
        }
    }

    pub(super) async fn act(&self, ledger: &Ledger, random: &mut Rng) {
        let turn = self.turn.fetch_add(1, Ordering::SeqCst);
        match random.usize(..40) {
            0 => self.take_a_checkpoint(ledger, random).await,
            1 | 2 => self.ring_by_hand(ledger, turn, random).await,
            3..8 => {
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
        let made = ledger.send(&self.admin, order, random).await?;
        let list = route.strip_prefix("POST /api/")?;
        let names = if list == "blacklist" { &["phone"][..] } else { &["id", "lead_call_tracker_id"] };
        let id = names.iter().find_map(|name| made[name].as_str())?;
        let mut known = self.known.lock().unwrap();
        known.entry(list.into()).or_default().push(id.into());
        known.entry("tokens".into()).or_default().extend(made["link"].as_str().map(token_in));
        Some(())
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
        Some(match name {
            "turn" => turn.to_string(),
            "small" => random.u8(..10).to_string(),
            "phone" => phone(turn / 4 + random.usize(..30)),
            "slot" => (start + TimeDelta::minutes(15 * (turn / 8 + random.usize(..16)) as i64)).to_rfc3339(),
            "near slot" => {
                let soon = careline_eventlog::now().date_naive() + TimeDelta::days(7);
                format!("{soon}T{:02}:00:00Z", random.u8(..24))
            }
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
