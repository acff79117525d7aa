//! A random history of two people, with a marker in every field that is theirs. One is erased, and the other is not.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use crate::imaging::{HL7, Label, Mllp};
use crate::support::*;

/// Each route that takes a person's words. `<m>` is their marker, and any other blank the id of one of their records.
#[rustfmt::skip]
const COMMANDS: &[(&str, &str)] = &[
    ("POST /api/leads", r#"{"firstName": "<m>", "lastName": "<m>", "phone": "<phone>", "email": "<m>@mail.example", "service": "<m>", "source": "<m>", "notes": "<m>", "utmTerm": "<m>"}"#),
    ("PATCH /api/leads/<leads>", r#"{"notes": "<m> <turn>", "service": "<m>"}"#),
    ("PATCH /api/leads/<leads>", r#"{"phone": "<phone>"}"#),
    ("PATCH /api/leads/<leads>", r#"{"patientId": "<patients>"}"#),
    ("POST /api/campaigns/<campaign>/imports?wait=true", "First name,Last name,Phone,Notes\n<m>,<m>,<phone>,<m>\n<m>,<m>,12,<m>\n"),
    ("POST /api/widget/care/enquiries", r#"{"name": "<m> <m>", "phone": "<phone>", "message": "<m>", "email": "<m>@mail.example"}"#),
    ("POST /api/widget/care/bookings", r#"{"name": "<m> <m>", "phone": "<phone>", "message": "<m>", "doctorId": "<doctor>", "start": "<slot>"}"#),
    ("POST /api/callers/lookup", r#"{"phone": "<phone>", "ucid": "in-<turn>"}"#),
    ("POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "INBOUND", "disposition": "CALLBACK_REQUESTED", "notes": "<m>"}"#),
    ("POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "OUTBOUND", "disposition": "NO_MARKETING", "notes": "<m>"}"#),
    ("POST /api/ozonetel/dispose", r#"{"ucid": "desk-<turn>", "callerPhone": "<phone>", "direction": "INBOUND", "disposition": "INFO_PROVIDED", "notes": "<m>"}"#),
    ("POST /api/campaigns/<campaign>/imports/preview", "First name,Phone\n<m>,<phone>\n"),
    ("POST /api/worklist/next", "{}"),
    ("POST /api/blacklist", r#"{"phone": "<spare phone>", "reason": "<m> <turn>"}"#),
    ("POST /api/blacklist/imports/preview", "Phone,Notes\n<phone>,<m>\n"),
    ("POST /api/blacklist/imports", "Phone,Notes\n<spare phone>,<m> <turn>\n"),
    ("POST /api/dialer/blacklist", r#"{"phone_number": "<spare phone>", "reason": "<m> <turn>"}"#),
    ("POST /api/privacy/consents", r#"{"patientId": "<patients>", "purpose": "RESEARCH", "granted": <either>, "note": "<m>"}"#),
    ("POST /api/privacy/consents", r#"{"phone": "<phone>", "purpose": "REMINDERS", "granted": <either>, "note": "<m>"}"#),
    ("POST /api/patients", r#"{"firstName": "<m>", "lastName": "<m>", "phone": "<phone>", "address": "<m>", "note": "<m>", "nationalId": "<m><turn>", "birthDate": "1984-03-09", "overrideReason": "<m>"}"#),
    ("POST /api/patients", r#"{"firstName": "<m>", "lastName": "<m>", "phone": "<phone>", "birthDate": "1984-03-09"}"#),
    ("PATCH /api/patients/<patients>", r#"{"email": "<m><turn>@mail.example", "phone": "<phone>"}"#),
    ("POST /api/patients/emergency", r#"{"firstName": "<m>", "lastName": "<m>", "note": "<m>"}"#),
    ("POST /api/patients/<patients/emergency>/make-permanent", r#"{"overrideReason": "<m>"}"#),
    ("POST /api/patients/matches", r#"{"firstName": "<m>", "lastName": "<m>", "phone": "<phone>"}"#),
    ("PUT /api/patients/<patients>/photo", "RIFF0000WEBPVP8 a made-up face of <m> <turn>"),
    ("POST /api/patients/<patients>/merge", r#"{"duplicateId": "<patients>", "reason": "<m>"}"#),
    ("POST /api/patients/<patients>/merge", r#"{"duplicateId": "<patients/emergency>", "reason": "<m>"}"#),
    ("POST /api/patients/<patients>/unmerge", r#"{"reason": "<m>"}"#),
    ("POST /api/families", r#"{"members": [{"patientId": "<patients>"}]}"#),
    ("POST /api/families/<families>/members", r#"{"patientId": "<patients>"}"#),
    ("POST /api/patients/<patients>/cover", r#"{"scheme": "OWN", "memberNumber": "<m><turn>"}"#),
    ("POST /api/patients/<patients>/checks/by-hand", r#"{"service": "OWN", "eligible": true, "note": "<m>"}"#),
    ("POST /api/self-registrations", r#"{"firstName": "<m>", "lastName": "<m>", "phone": "<phone>", "address": "<m>"}"#),
    ("PATCH /api/self-registrations/<self-registrations>", r#"{"address": "<m> <turn>"}"#),
    ("POST /api/self-registrations/<self-registrations>/return", r#"{"message": "<m>"}"#),
    ("POST /api/self-registrations/<self-registrations>/approve", r#"{"overrideReason": "<m>"}"#),
    ("POST /api/self-registrations/<self-registrations>/reject", r#"{"message": "<m>"}"#),
    ("POST /api/appointments", r#"{"doctorId": "<doctor>", "patientId": "<patients>", "start": "<slot>", "reason": "<m>", "reminder": {"templateId": "<template>"}}"#),
    ("POST /api/appointments", r#"{"doctorId": "<doctor>", "leadId": "<leads>", "start": "<slot>", "reason": "<m>"}"#),
    ("PATCH /api/appointments/<appointments>", r#"{"reason": "<m> <turn>"}"#),
    ("POST /api/appointments/<appointments>/reschedule", r#"{"start": "<slot>", "doctorId": "<doctor>"}"#),
    ("POST /api/appointments/<appointments>/cancel", r#"{"reason": "<m>"}"#),
    ("POST /api/appointments/<appointments>/correct", r#"{"status": "SCHEDULED", "reason": "<m>"}"#),
    ("POST /api/appointments", r#"{"doctorId": "<doctor>", "patientId": "<patients>", "start": "<busy slot>", "overbookReason": "<m>"}"#),
    ("POST /api/series", r#"{"doctorId": "<doctor>", "patientId": "<patients>", "start": "<slot>", "count": 2, "reason": "<m>"}"#),
    ("POST /api/appointments/<series>/cancel-rest", r#"{"reason": "<m>"}"#),
    ("POST /api/waitlist", r#"{"doctorId": "<doctor>", "patientId": "<patients>", "from": "<last day>", "to": "<last day>", "reason": "<m>"}"#),
    ("POST /api/access-grants", r#"{"userId": "<clinician>", "patientId": "<patients>", "reason": "<m>"}"#),
    ("POST /api/doctors/<doctor>/leave", r#"{"from": "<last day>"}"#),
    ("POST /api/dialer/leads", r#"{"request_id": "<m><turn>", "template": "recall", "reseller_id": "care", "payload": {"customer_mobile_number": "<phone>", "name": "<m>"}}"#),
    ("POST /api/dialer/call", r#"{"phone_number": "<phone>", "task": "Ask <m>.", "bot_name": "Tara", "bot_company": "Care"}"#),
    ("POST /api/dialer/lead/abort", r#"{"leads": [{"lead_id": "<dialer/leads>", "cancellation_reason": "<m>"}]}"#),
    ("POST /api/visits", r#"{"patientId": "<patients>", "clinicId": "<clinic>", "departments": ["ENT"]}"#),
    ("POST /api/clinics/<clinic>/queue/next", r#"{"department": "ENT", "room": "Room <turn>"}"#),
    ("POST /api/invoices", r#"{"visitId": "<visits>", "lines": [{"description": "<m>", "unitAmount": 100}]}"#),
    ("POST /api/invoices/<invoices>/payments", r#"{"method": "CARD", "amount": 10, "reference": "<m>"}"#),
    ("POST /api/payments/<payments>/refunds", r#"{"amount": 1, "reason": "<m>"}"#),
    ("POST /api/invoices/<invoices>/credit-notes", r#"{"amount": 1, "reason": "<m>"}"#),
    ("POST /api/invoices/<invoices>/void", r#"{"reason": "<m>"}"#),
    ("POST /api/studies", r#"{"patientId": "<patients>", "modality": "CT", "description": "<m>", "reason": "<m>", "accession": "<m><turn>"}"#),
    ("PATCH /api/studies/<studies>", r#"{"description": "<m> <turn>"}"#),
    ("POST /api/studies/<studies>/images", "<image>"),
    ("POST /api/submissions/<submissions>/file", r#"{"studyId": "<studies>", "reason": "<m>"}"#),
    ("POST /api/submissions/<submissions>/withdraw", r#"{"reason": "<m>"}"#),
    ("POST /api/studies/<studies>/shares", r#"{"recipient": "<m>"}"#),
    ("POST /api/studies/<studies>/cancel", r#"{"reason": "<m>"}"#),
];

/// How the other routes with a body begin, and why they are not among those.
#[rustfmt::skip]
const LEFT_OUT: &[(&[&str], &str)] = &[
    (&["/api/config/", "/api/campaigns", "/api/clinics", "/api/doctors", "/api/dialer/templates", "/api/dialer/credentials",
        "/api/dialer/health", "/api/reconciliation", "/api/webhooks", "/api/platform/", "/api/registrations"],
        "it is about the hospital"),
    (&["/auth/", "/oauth/", "/invitation", "/reset-password", "/api/users", "/api/invitations", "/api/api-keys",
        "/api/oauth-clients", "/api/ozonetel/agent-state", "/api/calendar-feed"], "it is about staff or integrations"),
    (&["/api/appointments/*/status", "/api/leads/*/assign", "/api/patients/*/checks", "/api/tickets/", "/api/visits/*/",
        "/api/submissions/*/discard", "/api/appointments/*/reschedule-rest", "/api/waitlist/*/accept"], "it takes only ids, choices and the hospital's own words"),
    (&["/api/assistant/ask", "/api/dialer/playground", "/api/shared/", "/api/series/preview"], "it stores nothing that it is sent"),
    (&["/api/rebookings"], "its one reason is about all its appointments, and so about the hospital"),
    (&["/api/privacy/erasures"], "it ends the history"),
    (&["/api/ozonetel/dial", "/api/ozonetel/webhook/"], "it needs a seat; desk/hook.rs erases such calls"),
    (&["/api/register/"], "it needs an SMS's code, and then stores what a kiosk's form does"),
    (&["/dicomweb/studies"], "it stores what a study's upload does; imaging/privacy.rs erases such files"),
];

#[test]
fn every_route_with_a_body_is_given_or_has_a_reason_not_to_be() {
    let given = BTreeSet::from_iter(COMMANDS.iter().map(|(route, _)| shape_of(route)));
    let starts = Vec::from_iter(LEFT_OUT.iter().flat_map(|(starts, _)| *starts));
    let mut routes = writing_routes();
    routes.retain(|(route, operation)| operation["requestBody"].is_object() && !given.contains(route));
    routes.retain(|(route, _)| !starts.iter().any(|start| route.contains(&format!(" {start}"))));
    assert_eq!(Vec::from_iter(routes.iter().map(|(route, _)| route)), [""; 0]);
}

const TO_BE_ERASED: &str = "Zqvelda";

struct Somebody {
    marker: &'static str,
    /// Their three numbers begin with this.
    digits: &'static str,
    /// The ids of their records, by the route that made them.
    records: BTreeMap<String, Vec<String>>,
}

struct History {
    care: Hospital,
    _board: Switchboard,
    /// The hospital's own records.
    shared: BTreeMap<&'static str, Vec<String>>,
    random: Rng,
    /// Each request, whose key is its place here.
    sent: Vec<(String, Vec<u8>)>,
    /// The commands that have succeeded for the one who is to be erased.
    succeeded: BTreeSet<&'static str>,
}

impl History {
    async fn start(seed: u64) -> Self {
        const FLAGS: [&str; 6] = [HL7[0], HL7[1], "--trusted-proxy", "127.0.0.0/8", "--allow-outbound", "127.0.0.1/32"];
        let care = Hospital::start_with(Folder::new(), &FLAGS).await;
        let board = Switchboard::start(&Clock::default()).await;
        care.put("/api/config/telephony", board.settings()).await.ok(200);
        care.post("/api/dialer/health/pause", json!({})).await.ok(200);
        care.put("/api/config/widget", json!({"enabled": true, "booking": true})).await.ok(200);
        care.put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Own"}]})).await.ok(200);
        let template =
            json!({"name": "recall", "provider": "TWILIO", "action": {"message": "Hello."}, "is_active": false});
        let shared = BTreeMap::from([
            ("template", vec![care.create("/api/dialer/templates", template).await]),
            ("clinician", vec![care.staff("DOCTOR").await.0]),
            ("campaign", vec![care.campaign().await]),
            ("clinic", vec![care.clinic("UTC").await]),
            ("doctor", vec![care.doctor_at_all_hours().await, care.doctor_at_all_hours().await]),
        ]);
        Self { care, _board: board, shared, random: Rng::with_seed(seed), sent: Vec::new(), succeeded: BTreeSet::new() }
    }

    /// A patient who has had all three numbers, which ties everything under those to them.
    async fn register(&self, marker: &'static str, digits: &'static str) -> Somebody {
        let patient = json!({"firstName": marker, "lastName": marker, "phone": format!("+91{digits}2"), "birthDate": "1984-03-09"});
        let patient = self.care.create("/api/patients", patient).await;
        for last in 0..2 {
            self.care
                .patch(&format!("/api/patients/{patient}"), json!({"phone": format!("+91{digits}{last}")}))
                .await
                .ok(200);
        }
        Somebody { marker, digits, records: BTreeMap::from([("patients".into(), vec![patient])]) }
    }

    fn fill(&mut self, pattern: &str, who: &Somebody) -> Option<String> {
        let turn = self.sent.len();
        let random = &mut self.random;
        let day = |days| careline_eventlog::now().date_naive() + chrono::TimeDelta::days(days);
        let mut blank = |name: &str| match name {
            "m" => Some(who.marker.to_owned()),
            "phone" => Some(format!("+91{}{}", who.digits, random.u8(..2))),
            "spare phone" => Some(format!("+91{}2", who.digits)),
            "turn" => Some(turn.to_string()),
            "either" => Some(random.bool().to_string()),
            "slot" => Some(format!("{}T{:02}:00:00Z", day(random.i64(7..11)), random.u8(..24))),
            "busy slot" => Some(format!("{}T09:00:00Z", day(6))),
            "last day" => Some(day(10).to_string()),
            list => random.choice(self.shared.get(list).or(who.records.get(list))?.iter().rev().take(4)).cloned(),
        };
        let parts = pattern.split(['<', '>']).enumerate();
        parts.map(|(place, part)| if place % 2 == 0 { Some(part.into()) } else { blank(part) }).collect()
    }

    async fn give(&mut self, pattern: &'static str, body: &str, who: &mut Somebody) -> Option<()> {
        let route = self.fill(pattern, who)?;
        let body = match body {
            "<image>" => Label { name: who.marker, number: "", accession: "" }.image(self.sent.len() as u32, 1),
            _ => self.fill(body, who)?.into(),
        };
        self.sent.push((route, body));
        let reply = self.send(self.sent.len() - 1).await;
        assert!(reply.status < 500 && reply.status != 400, "{pattern}: {}", reply.text);
        if reply.status >= 300 {
            return None;
        }
        self.succeeded.extend((who.marker == TO_BE_ERASED).then_some(pattern));
        let list = pattern.strip_prefix("POST /api/")?.replace("invoices/<invoices>/", "");
        // A series is changed through one of its visits.
        let made = if list == "series" { &reply.json["appointments"][1] } else { &reply.json };
        let id = made["id"].as_str().or(made["lead_call_tracker_id"].as_str())?;
        who.records.entry(list).or_default().push(id.into());
        if pattern.ends_with("/emergency") {
            // Nothing else would tie that record to them.
            let phone = json!({"phone": self.fill("<phone>", who)});
            self.care.patch(&format!("/api/patients/{id}"), phone).await.ok(200);
        }
        Some(())
    }

    /// A result by HL7, which names no study and so waits for review.
    async fn report_on(&self, who: &mut Somebody) {
        let label = Label { name: who.marker, number: who.marker, accession: who.marker };
        let result = label.result(&self.sent.len().to_string(), "F", 9, who.marker);
        assert!(Mllp::to(&self.care.server).await.send(&result).await.starts_with("MSA|AA"));
        let held = self.care.all("/api/submissions?status=HELD").await;
        let own = held.iter().filter(|it| it.to_string().contains(who.marker)).map(id_of);
        who.records.entry("submissions".into()).or_default().extend(own);
    }

    async fn send(&self, turn: usize) -> Reply {
        let (route, body) = &self.sent[turn];
        let (method, path) = route.split_once(' ').unwrap();
        let client = self.care.keyed(&turn.to_string()).with("x-forwarded-for", &format!("192.0.2.{}", turn % 250));
        client.send(method, path, body.clone()).await
    }

    /// As an admin would: it takes every doubtful record for theirs, and ends what stands in the way. Gives the erasure
    /// to ask for.
    async fn prepare_erasure(&self, who: &Somebody) -> Value {
        let care = &self.care;
        let patient = &who.records["patients"][0];
        let mut include = Vec::<String>::new();
        let preview = loop {
            let chosen = if include.is_empty() { String::new() } else { format!("&include={}", include.join(",")) };
            let preview = care.read(&format!("/api/privacy/erasures/preview?patientId={patient}{chosen}")).await;
            let Some(doubt) = preview["doubtful"].get(0) else { break preview };
            include.push(text(&doubt["record"]).into());
        };
        for (list, step) in [("visits", "end"), ("appointments", "cancel"), ("studies", "cancel")] {
            for id in preview["records"][list].as_array().into_iter().flatten() {
                care.post(&format!("/api/{list}/{}/{step}", text(id)), json!({"reason": who.marker})).await;
            }
        }
        for held in
            care.all("/api/submissions?status=HELD").await.iter().filter(|it| it.to_string().contains(who.marker))
        {
            care.post(&format!("/api/submissions/{}/discard", id_of(held)), json!({"reason": "TEST"})).await.ok(200);
        }
        json!({"patientId": patient, "include": include})
    }

    /// What every route that reads answers, for every record that the trail names, now and as of `then`.
    async fn all_answers(&self, then: &str) -> Vec<(String, String)> {
        let trail = self.care.all("/api/audit/events?limit=1000").await;
        let records = BTreeSet::from_iter(trail.iter().flat_map(|it| it["records"].as_array().unwrap()).map(text));
        let api: Value = std::fs::read_to_string(in_project("docs/openapi.json")).unwrap().parse().unwrap();
        let mut paths = Vec::from_iter(["/api/audit/export?format=jsonl", "/dicomweb/instances"].map(String::from));
        paths.extend(
            ["Patient", "Appointment", "Encounter", "ImagingStudy"].map(|kind| format!("/fhir/{kind}?_count=200")),
        );
        for (pattern, item) in api["paths"].as_object().unwrap().iter().filter(|(_, item)| item["get"].is_object()) {
            let Some((list, rest)) = pattern.split_once("/{") else {
                paths.push(if item.to_string().contains(r#""limit""#) {
                    format!("{pattern}?limit=1000")
                } else {
                    pattern.clone()
                });
                continue;
            };
            let list = format!("{}/", list.replace("dialer/leads", "dials").trim_start_matches("/api/"));
            for id in records.iter().filter_map(|record| record.strip_prefix(&list)) {
                let path = pattern.replace(&format!("{{{}}}", rest.split('}').next().unwrap()), id);
                paths.extend(item.to_string().contains("asOf").then(|| format!("{path}?asOf={then}")));
                paths.push(path);
            }
        }
        for id in records.iter().filter_map(|record| record.strip_prefix("patients/")) {
            paths.extend(
                ["timeline", "privacy/export", "privacy/consents"].map(|it| format!("/api/{it}?patientId={id}")),
            );
            paths.push(format!("/fhir/Patient/{id}/_history"));
        }
        let mut answers = Vec::new();
        for path in paths {
            let reply = self.care.get(&path).await;
            assert!(reply.status < 500, "{path}: {}", reply.text);
            answers.push((path, reply.text));
        }
        answers
    }
}

#[tokio::test]
async fn no_marker_outlives_its_persons_erasure_and_nobody_elses_is_lost() {
    let seed = std::env::var("CARELINE_TEST_SEED").map_or(1, |text| text.parse().unwrap());
    let mut history = History::start(seed).await;
    let mut people =
        [history.register(TO_BE_ERASED, "912345678").await, history.register("Wkorbin", "955512340").await];
    // Other commands make leads too, and might leave this one no free number.
    let (pattern, body) = COMMANDS[0];
    history.give(pattern, body, &mut people[0]).await;
    for round in 0..60 {
        if round < 3 {
            history.report_on(&mut people[usize::from(round == 1)]).await;
        }
        // Later rounds are for the commands that have yet to find a record in the right state, and for the others on that list.
        let list_of = |route: &'static str| route.split('/').nth(2);
        let missed = COMMANDS.iter().filter(|it| !history.succeeded.contains(it.0));
        let lists = BTreeSet::from_iter(missed.map(|it| list_of(it.0)));
        let is_wanted = |it: &&(&'static str, &str)| round < 3 || lists.contains(&list_of(it.0));
        let mut commands = Vec::from_iter(COMMANDS.iter().filter(is_wanted).copied());
        history.random.shuffle(&mut commands);
        for (pattern, body) in commands {
            history.give(pattern, body, &mut people[usize::from(round == 1)]).await;
        }
    }
    let never = COMMANDS.iter().map(|it| it.0).filter(|route| !history.succeeded.contains(route));
    assert_eq!(Vec::from_iter(never), [""; 0], "seed {seed}");

    let [erased, spared] = &people;
    let then = instant();
    let copy_of_spared = async || {
        let mut export =
            history.care.read(&format!("/api/privacy/export?patientId={}", spared.records["patients"][0])).await;
        export["events"].take();
        export
    };
    let erasure = history.prepare_erasure(erased).await;
    let before = copy_of_spared().await;
    assert_eq!(history.care.erase(erasure).await["kept"], json!([]));
    assert_eq!(copy_of_spared().await, before);

    let mut answers = history.all_answers(&then).await;
    assert!(answers.iter().filter(|(_, said)| said.contains(spared.marker)).count() > 20);
    let traces = [erased.marker, erased.digits];
    let files = history.care.folder.files_holding("", &[erased.marker, erased.digits]);
    for turn in 0..history.sent.len() {
        // The others take no key, and would be carried out again or show what they are sent.
        let route = &history.sent[turn].0;
        if !["/widget/", "/images", "/shares", "/preview"].iter().any(|it| route.contains(it)) {
            answers.push((format!("a repeat of {route}"), history.send(turn).await.text));
        }
    }
    let has_a_trace = |said: &str| traces.iter().any(|trace| said.to_lowercase().contains(&trace.to_lowercase()));
    let leaks =
        answers.iter().filter(|(_, said)| has_a_trace(said)).map(|(asked, said)| format!("{asked}: {said:.300}"));
    assert_eq!((Vec::from_iter(leaks), files), (vec![], vec![]), "seed {seed}");
    stdout_of(&mut history.care.folder.careline(&["verify", "--projections"]));
}
