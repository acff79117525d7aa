//! Who may call what. The table is written by hand, apart from the code that enforces it, and
//! must name every route of the OpenAPI document.

use std::collections::{BTreeSet, HashMap};

use crate::support::*;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Least {
    Anyone,
    Auditor,
    Agent,
    Supervisor,
    Admin,
    /// Auditors and admins, and nobody between them.
    Auditing,
    /// No member of staff.
    Monitor,
}

/// What another hospital's admin gets for the same request.
#[derive(Clone, Copy, PartialEq)]
enum Stranger {
    NotFound,
    /// The route names no record of ours, and works on the stranger's own hospital.
    TheirOwn,
}

use Least::*;
use Stranger::*;

const FILE: &str = "Name,Phone\nNew Person,9876500009\n";

/// Route, the least role that may call it, a stranger's outcome, the address and the body.
/// `<name>` stands for the id of our record of that kind.
#[rustfmt::skip]
const ROUTES: &[(&str, Least, Stranger, &str, &str)] = &[
    ("GET /health/live", Anyone, TheirOwn, "", ""),
    ("GET /health/ready", Anyone, TheirOwn, "", ""),
    ("GET /openapi.json", Anyone, TheirOwn, "", ""),
    ("GET /docs", Anyone, TheirOwn, "", ""),
    ("GET /metrics", Monitor, TheirOwn, "", ""),
    ("POST /auth/login", Anyone, TheirOwn, "", r#"{"email": "admin@other.example", "password": "a made-up password"}"#),
    ("GET /auth/me", Auditor, TheirOwn, "", ""),
    ("GET /api/users", Auditor, TheirOwn, "", ""),
    ("GET /api/users/{id}", Auditor, NotFound, "/api/users/<user>", ""),
    ("POST /api/users", Admin, TheirOwn, "", r#"{"email": "new@care.example", "name": "N", "role": "AGENT", "password": "long enough"}"#),

    ("GET /api/campaigns", Auditor, TheirOwn, "", ""),
    ("GET /api/campaigns/{id}", Auditor, NotFound, "/api/campaigns/<campaign>", ""),
    ("POST /api/campaigns", Supervisor, TheirOwn, "", r#"{"name": "N", "platform": "MANUAL"}"#),
    ("PATCH /api/campaigns/{id}", Supervisor, NotFound, "/api/campaigns/<campaign>", r#"{"name": "N"}"#),
    ("POST /api/campaigns/{id}/imports/preview", Supervisor, NotFound, "/api/campaigns/<campaign>/imports/preview", FILE),
    ("POST /api/campaigns/{id}/imports", Supervisor, NotFound, "/api/campaigns/<campaign>/imports?wait=true", FILE),
    ("GET /api/imports", Auditor, TheirOwn, "/api/imports?campaignId=<campaign>", ""),
    ("GET /api/imports/{id}", Auditor, NotFound, "/api/imports/<import>", ""),
    ("GET /api/imports/{id}/skipped", Auditor, NotFound, "/api/imports/<import>/skipped", ""),

    ("GET /api/patients", Auditor, TheirOwn, "/api/patients?q=Sekrit", ""),
    ("GET /api/patients/{id}", Auditor, NotFound, "/api/patients/<patient>", ""),
    ("POST /api/patients", Agent, TheirOwn, "", r#"{"firstName": "N", "phone": "9876500001"}"#),
    ("PATCH /api/patients/{id}", Agent, NotFound, "/api/patients/<patient>", r#"{"lastName": "N"}"#),

    ("GET /api/leads", Auditor, TheirOwn, "/api/leads?phone=9876500001", ""),
    ("GET /api/leads/{id}", Auditor, NotFound, "/api/leads/<lead>", ""),
    ("GET /api/follow-ups", Auditor, TheirOwn, "", ""),
    ("POST /api/leads", Agent, NotFound, "", r#"{"phone": "9876500002", "campaignId": "<campaign>"}"#),
    ("POST /api/leads", Agent, NotFound, "", r#"{"phone": "9876500003", "patientId": "<patient>"}"#),
    ("PATCH /api/leads/{id}", Agent, NotFound, "/api/leads/<lead>", r#"{"notes": "N"}"#),
    ("POST /api/leads/{id}/assign", Supervisor, NotFound, "/api/leads/<lead>/assign", r#"{"assignedTo": "<user>"}"#),

    ("GET /api/calls", Auditor, TheirOwn, "", ""),
    ("GET /api/calls/{callId}", Auditor, NotFound, "/api/calls/call-1", ""),
    ("POST /api/calls/{callId}/disposition", Agent, NotFound, "/api/calls/call-1/disposition",
        r#"{"disposition": "NO_ANSWER", "phone": "9876500001", "direction": "OUTBOUND", "leadId": "<lead>"}"#),

    ("GET /api/clinics", Auditor, TheirOwn, "", ""),
    ("GET /api/clinics/{id}", Auditor, NotFound, "/api/clinics/<clinic>", ""),
    ("POST /api/clinics", Supervisor, TheirOwn, "", r#"{"name": "N", "timeZone": "UTC"}"#),
    ("PATCH /api/clinics/{id}", Supervisor, NotFound, "/api/clinics/<clinic>", r#"{"name": "N"}"#),

    ("GET /api/doctors", Auditor, TheirOwn, "", ""),
    ("GET /api/departments", Auditor, TheirOwn, "", ""),
    ("GET /api/doctors/{id}", Auditor, NotFound, "/api/doctors/<doctor>", ""),
    ("GET /api/doctors/{id}/slots", Auditor, NotFound, "/api/doctors/<doctor>/slots?date=2090-01-02", ""),
    ("GET /api/slots", Auditor, NotFound, "/api/slots?department=ENT", ""),
    ("POST /api/doctors", Supervisor, NotFound, "",
        r#"{"name": "N", "department": "N", "clinicId": "<clinic>", "slotMinutes": 10, "hours": []}"#),
    ("PATCH /api/doctors/{id}", Supervisor, NotFound, "/api/doctors/<doctor>", r#"{"specialty": "N"}"#),
    ("POST /api/doctors/{id}/leave", Supervisor, NotFound, "/api/doctors/<doctor>/leave", r#"{"from": "2090-03-01"}"#),
    ("DELETE /api/doctors/{id}/leave/{leaveId}", Supervisor, NotFound, "/api/doctors/<doctor>/leave/<leave>", ""),

    ("GET /api/appointments", Auditor, TheirOwn, "/api/appointments?doctorId=<doctor>", ""),
    ("GET /api/appointments/{id}", Auditor, NotFound, "/api/appointments/<appointment>", ""),
    ("POST /api/appointments", Agent, NotFound, "",
        r#"{"doctorId": "<doctor>", "patientId": "<patient>", "start": "2090-01-02T11:00:00+05:30"}"#),
    ("PATCH /api/appointments/{id}", Agent, NotFound, "/api/appointments/<appointment>", r#"{"reason": "N"}"#),
    ("POST /api/appointments/{id}/reschedule", Agent, NotFound, "/api/appointments/<appointment>/reschedule",
        r#"{"start": "2090-01-02T12:00:00+05:30"}"#),
    ("POST /api/appointments/{id}/status", Agent, NotFound, "/api/appointments/<appointment>/status", r#"{"status": "CONFIRMED"}"#),
    ("POST /api/appointments/{id}/cancel", Agent, NotFound, "/api/appointments/<appointment>/cancel", ""),

    ("GET /api/blacklist", Auditor, TheirOwn, "", ""),
    ("GET /api/blacklist/check/{phone}", Auditor, TheirOwn, "/api/blacklist/check/9876500005", ""),
    ("POST /api/blacklist", Admin, TheirOwn, "", r#"{"phone": "9876500006"}"#),
    ("POST /api/blacklist/imports", Admin, TheirOwn, "", "9876500007\n"),
    ("DELETE /api/blacklist/{phone}", Admin, NotFound, "/api/blacklist/9876500005", ""),

    ("GET /api/config/theme", Anyone, TheirOwn, "/api/config/theme?tenant=other", ""),
    ("GET /api/config/theme/palette", Auditor, TheirOwn, "/api/config/theme/palette?color=%23123456", ""),
    ("GET /api/config/theme/versions", Auditor, TheirOwn, "", ""),
    ("GET /api/config/theme/versions/{version}", Auditor, NotFound, "/api/config/theme/versions/2", ""),
    ("POST /api/config/theme/versions/{version}/restore", Admin, NotFound, "/api/config/theme/versions/2/restore", ""),
    ("PUT /api/config/theme", Admin, TheirOwn, "", r#"{"brand": {"name": "N"}}"#),
    ("POST /api/config/theme/reset", Admin, TheirOwn, "", ""),

    ("GET /api/audit/events", Auditing, TheirOwn, "", ""),
    ("GET /api/audit/events", Auditing, NotFound, "/api/audit/events?person=<patient>", ""),
    ("GET /api/audit/events", Auditing, TheirOwn, "/api/audit/events?record=<lead>", ""),
    ("GET /api/audit/export", Auditing, TheirOwn, "", ""),
    ("GET /api/audit/identity-changes", Auditing, TheirOwn, "", ""),
    ("POST /api/audit/checkpoints", Auditing, TheirOwn, "", ""),
    ("GET /api/audit/checkpoints", Auditing, TheirOwn, "", ""),
    ("GET /api/audit/proofs/inclusion", Auditing, TheirOwn, "/api/audit/proofs/inclusion?number=1&size=2", ""),
    ("GET /api/audit/proofs/consistency", Auditing, TheirOwn, "/api/audit/proofs/consistency?from=1&to=2", ""),
    ("GET /api/appointments/{id}/history", Auditing, NotFound, "/api/appointments/<appointment>/history", ""),
    ("GET /api/campaigns/{id}/history", Auditing, NotFound, "/api/campaigns/<campaign>/history", ""),
    ("GET /api/clinics/{id}/history", Auditing, NotFound, "/api/clinics/<clinic>/history", ""),
    ("GET /api/doctors/{id}/history", Auditing, NotFound, "/api/doctors/<doctor>/history", ""),
    ("GET /api/imports/{id}/history", Auditing, NotFound, "/api/imports/<import>/history", ""),
    ("GET /api/leads/{id}/history", Auditing, NotFound, "/api/leads/<lead>/history", ""),
    ("GET /api/patients/{id}/history", Auditing, NotFound, "/api/patients/<patient>/history", ""),
    ("GET /api/users/{id}/history", Auditing, NotFound, "/api/users/<user>/history", ""),
    ("GET /api/webhooks/{id}/history", Auditing, NotFound, "/api/webhooks/<webhook>/history", ""),
    ("GET /api/calls/{callId}/history", Auditing, NotFound, "/api/calls/call-1/history", ""),
    ("GET /api/blacklist/{phone}/history", Auditing, TheirOwn, "/api/blacklist/9876500005/history", ""),
    ("GET /api/config/theme/history", Auditing, TheirOwn, "", ""),
    ("GET /api/leads/{id}", Auditing, NotFound, "/api/leads/<lead>?asOf=2099-01-01T00:00:00Z", ""),
    ("GET /api/config/theme", Auditing, NotFound, "/api/config/theme?tenant=care&asOf=2099-01-01T00:00:00Z", ""),
    ("GET /api/events", Auditing, TheirOwn, "", ""),
    ("GET /api/events/stream", Auditing, TheirOwn, "", ""),
    ("GET /api/event-types", Anyone, TheirOwn, "", ""),
    ("GET /asyncapi.json", Anyone, TheirOwn, "", ""),
    ("POST /oauth/token", Anyone, TheirOwn, "", "grant_type=client_credentials&client_id=<client id>&client_secret=<client secret>"),
    ("GET /api/api-keys", Auditing, TheirOwn, "", ""),
    ("GET /api/api-keys/{id}", Auditing, NotFound, "/api/api-keys/<key>", ""),
    ("POST /api/api-keys", Admin, TheirOwn, "", r#"{"name": "N", "scopes": ["events:read"]}"#),
    ("DELETE /api/api-keys/{id}", Admin, NotFound, "/api/api-keys/<key>", ""),
    ("GET /api/oauth-clients", Auditing, TheirOwn, "", ""),
    ("GET /api/oauth-clients/{id}", Auditing, NotFound, "/api/oauth-clients/<client>", ""),
    ("POST /api/oauth-clients", Admin, TheirOwn, "", r#"{"name": "N", "scopes": ["events:read"]}"#),
    ("DELETE /api/oauth-clients/{id}", Admin, NotFound, "/api/oauth-clients/<client>", ""),
    ("GET /api/webhooks", Auditing, TheirOwn, "", ""),
    ("GET /api/webhooks/{id}", Auditing, NotFound, "/api/webhooks/<webhook>", ""),
    ("GET /api/webhooks/{id}/deliveries", Auditing, NotFound, "/api/webhooks/<webhook>/deliveries", ""),
    ("POST /api/webhooks", Admin, TheirOwn, "", r#"{"url": "<receiver>", "types": ["HospitalOnboarded"]}"#),
    ("PATCH /api/webhooks/{id}", Admin, NotFound, "/api/webhooks/<webhook>", r#"{"description": "N"}"#),
    ("POST /api/webhooks/{id}/rotate-secret", Admin, NotFound, "/api/webhooks/<webhook>/rotate-secret", ""),
    ("POST /api/webhooks/{id}/ping", Admin, NotFound, "/api/webhooks/<webhook>/ping", ""),
    ("POST /api/webhooks/{id}/replay", Admin, NotFound, "/api/webhooks/<webhook>/replay", r#"{"after": "now"}"#),
    ("DELETE /api/webhooks/{id}", Admin, NotFound, "/api/webhooks/<webhook>", ""),
    ("POST /api/privacy/consents", Agent, NotFound, "", r#"{"patientId": "<patient>", "purpose": "REMINDERS", "granted": true, "note": "Sekrit"}"#),
    ("GET /api/privacy/consents", Auditor, NotFound, "/api/privacy/consents?patientId=<patient>", ""),
    ("GET /api/privacy/export", Auditing, NotFound, "/api/privacy/export?patientId=<patient>", ""),
    ("GET /api/privacy/export", Auditing, TheirOwn, "/api/privacy/export?phone=9876500001", ""),
    ("GET /api/privacy/erasures", Auditing, TheirOwn, "", ""),
    ("GET /api/privacy/erasures/{id}", Auditing, NotFound, "/api/privacy/erasures/<erasure>", ""),
    ("POST /api/privacy/erasures", Admin, NotFound, "", r#"{"patientId": "<leaver>"}"#),
    ("POST /auth/logout", Auditor, TheirOwn, "", ""),
];

/// Our hospital, with one record of every kind.
struct Records {
    ids: HashMap<&'static str, String>,
    /// What the table needs, and is no secret of ours.
    others: [(&'static str, String); 3],
    _receiver: Receiver,
}

impl Records {
    async fn make(care: &Hospital) -> Self {
        let (campaign, doctor, patient) =
            (care.campaign().await, care.doctor().await, care.patient("Sekrit", &phone(1)).await);
        let lead = care.lead("Sekrit", &phone(1)).await;
        care.dispose("call-1", &phone(1), "CALLBACK_REQUESTED").await.ok(201);
        care.post("/api/blacklist", json!({"phone": phone(5), "reason": "Sekrit"})).await.ok(201);
        care.send("PUT", "/api/config/theme", r#"{"brand": {"name": "Sekrit"}}"#).await.ok(200);
        let on_leave = care.post(&format!("/api/doctors/{doctor}/leave"), json!({"from": "2090-02-01"})).await.ok(201);
        let (receiver, credential) = (Receiver::start().await, json!({"name": "Sekrit", "scopes": ["events:read"]}));
        let client = care.post("/api/oauth-clients", credential.clone()).await.ok(201);
        let others = [
            ("receiver", receiver.url.clone()),
            ("client id", text(&client["clientId"]).into()),
            ("client secret", text(&client["clientSecret"]).into()),
        ];
        let ids = HashMap::from([
            (
                "webhook",
                care.create("/api/webhooks", json!({"url": receiver.url, "types": ["HospitalOnboarded"]})).await,
            ),
            ("key", care.create("/api/api-keys", credential).await),
            ("client", id_of(&client)),
            ("leaver", care.patient("Sekrit", &phone(78)).await),
            ("erasure", id_of(&care.erase(json!({"patientId": care.patient("Gone", &phone(77)).await})).await)),
            ("user", id_of(&care.read("/auth/me").await["user"])),
            ("import", id_of(&care.import(&campaign, lead_file([1])).await.ok(201))),
            ("appointment", id_of(&care.book(&doctor, &patient, &monday("09:00")).await.ok(201))),
            ("clinic", on_leave["clinicId"].as_str().unwrap().into()),
            ("leave", id_of(&on_leave["leave"][0])),
            ("campaign", campaign),
            ("doctor", doctor),
            ("patient", patient),
            ("lead", lead),
        ]);
        Self { ids, others, _receiver: receiver }
    }

    async fn send(&self, client: &Client, (route, _, _, address, body): &(&str, Least, Stranger, &str, &str)) -> Reply {
        let values = || self.ids.iter().chain(self.others.iter().map(|(name, value)| (name, value)));
        let fill =
            |text: &str| values().fold(text.to_owned(), |text, (name, id)| text.replace(&format!("<{name}>"), id));
        let (method, pattern) = route.split_once(' ').unwrap();
        client.send(method, &fill(if address.is_empty() { pattern } else { address }), fill(body)).await
    }
}

#[tokio::test]
async fn the_table_names_every_route() {
    let folder = Folder::new();
    let api = folder.serve().await.client().read("/openapi.json").await;
    let mut served = BTreeSet::new();
    for (path, item) in api["paths"].as_object().unwrap() {
        served.extend(item.as_object().unwrap().keys().map(|method| format!("{} {path}", method.to_uppercase())));
    }
    assert_eq!(served, ROUTES.iter().map(|route| route.0.to_owned()).collect());
}

#[tokio::test]
async fn each_route_refuses_every_lesser_role_and_serves_the_least_that_may() {
    let care = Hospital::reaching_loopback().await;
    care.folder.onboard("other");
    let records = Records::make(&care).await;
    let ladder = [
        (Anyone, care.server.client()),
        (Auditor, care.staff("AUDITOR").await.1),
        (Agent, care.staff("AGENT").await.1),
        (Supervisor, care.staff("SUPERVISOR").await.1),
        (Admin, Client::clone(&care)),
    ];
    for route @ (name, least, ..) in ROUTES {
        let events = care.folder.events().await.len();
        let lesser = |role: &Least| match least {
            Auditing => ![Auditor, Admin].contains(role),
            _ => role < least,
        };
        for (role, client) in ladder.iter().filter(|(role, _)| lesser(role)) {
            let (status, code) =
                if *role == Anyone || *least == Monitor { (401, "UNAUTHENTICATED") } else { (403, "FORBIDDEN") };
            let reply = records.send(client, route).await;
            assert_eq!((reply.status, &reply.json["code"]), (status, &json!(code)), "{name}");
        }
        assert_eq!(care.folder.events().await.len(), events, "{name} wrote though it refused");
        if let Some((_, client)) = ladder.iter().find(|(role, _)| !lesser(role)) {
            let reply = records.send(client, route).await;
            assert!((200..300).contains(&reply.status), "{name}: {}", reply.text);
        }
    }
}

#[tokio::test]
async fn an_api_key_opens_the_feeds_and_no_other_route() {
    let care = Hospital::reaching_loopback().await;
    let (records, (_, integration)) = (Records::make(&care).await, care.api_key(true).await);
    for route @ (name, ..) in ROUTES.iter().filter(|route| ![Anyone, Monitor].contains(&route.1)) {
        let expected = if name.starts_with("GET /api/events") { 200 } else { 403 };
        assert_eq!(records.send(&integration, route).await.status, expected, "{name}");
    }
}

#[tokio::test]
async fn every_read_that_shows_a_patients_name_or_number_is_recorded() {
    let care = Hospital::reaching_loopback().await;
    let (records, mut revealing) = (Records::make(&care).await, 0);
    for route @ (name, least, ..) in
        ROUTES.iter().filter(|route| route.0.starts_with("GET") || route.0.starts_with("PATCH"))
    {
        let reply = records.send(&care, route).await;
        if *least != Anyone && reply.text.contains("+9198765") {
            let query = format!("type=RecordsRead,DataExported&correlationId={}", reply.header("x-request-id"));
            let recorded = care.all(&format!("/api/audit/events?{query}")).await;
            assert_eq!(recorded.iter().map(|event| &event["data"]["route"]).collect::<Vec<_>>(), [name]);
            revealing += 1;
        }
    }
    assert!(revealing > 20, "{revealing}");
}

#[tokio::test]
async fn another_hospitals_admin_can_neither_see_nor_change_anything_of_ours() {
    let care = Hospital::reaching_loopback().await;
    let (records, stranger) = (Records::make(&care).await, care.neighbour("other").await);
    let tenant = care.read("/auth/me").await["hospital"]["id"].clone();
    let ours =
        async || care.folder.events().await.into_iter().filter(|event| event["metadata"]["tenant"] == tenant).count();
    let before = ours().await;

    for route @ (name, _, outcome, ..) in ROUTES.iter().filter(|route| route.1 != Monitor) {
        let reply = records.send(&stranger, route).await;
        match outcome {
            NotFound => assert_eq!(reply.status, 404, "{name}: {}", reply.text),
            TheirOwn => assert!((200..300).contains(&reply.status), "{name}: {}", reply.text),
        }
        let leaked =
            records.ids.values().map(String::as_str).chain(["Sekrit", "call-1"]).find(|ours| reply.text.contains(ours));
        assert_eq!(leaked, None, "{name}: {}", reply.text);
    }
    assert_eq!(ours().await, before);
}

#[tokio::test]
async fn our_records_cannot_be_tied_to_a_strangers() {
    let care = Hospital::reaching_loopback().await;
    let (Records { ids: ours, .. }, stranger) = (Records::make(&care).await, care.neighbour("other").await);
    let (doctor, patient, lead) =
        (stranger.doctor().await, stranger.patient("P", &phone(1)).await, stranger.lead("L", &phone(1)).await);
    let appointment = id_of(&stranger.book(&doctor, &patient, &monday("09:00")).await.ok(201));
    let start = monday("10:00");
    let elsewhere = json!([{"day": "TUE", "start": "09:00", "end": "10:00", "clinicId": ours["clinic"]}]);

    for (method, path, body, field) in [
        (
            "POST",
            "/api/appointments".into(),
            json!({"doctorId": ours["doctor"], "patientId": patient, "start": start}),
            "doctorId",
        ),
        (
            "POST",
            "/api/appointments".into(),
            json!({"doctorId": doctor, "patientId": ours["patient"], "start": start}),
            "patientId",
        ),
        (
            "POST",
            "/api/appointments".into(),
            json!({"doctorId": doctor, "leadId": ours["lead"], "start": start}),
            "leadId",
        ),
        (
            "POST",
            format!("/api/appointments/{appointment}/reschedule"),
            json!({"doctorId": ours["doctor"], "start": start}),
            "doctorId",
        ),
        ("POST", format!("/api/leads/{lead}/assign"), json!({"assignedTo": ours["user"]}), "assignedTo"),
        ("PATCH", format!("/api/leads/{lead}"), json!({"campaignId": ours["campaign"]}), "campaignId"),
        ("PATCH", format!("/api/leads/{lead}"), json!({"patientId": ours["patient"]}), "patientId"),
        ("PATCH", format!("/api/doctors/{doctor}"), json!({"hours": elsewhere}), "hours[0].clinicId"),
    ] {
        assert_eq!(stranger.send(method, &path, body.to_string()).await.refused(404, "NOT_FOUND")["field"], field);
    }
}
