//! Every route, called by every role and by another hospital.

mod reach;
mod table;

use std::collections::{BTreeSet, HashMap};

use table::Stranger::*;
use table::*;

use crate::imaging::{HL7, Label, Mllp};
use crate::support::*;

const OURS: Label<'static> = Label { name: "Nair^Sekrit", number: "SCANNED", accession: "OURS" };

async fn hospital() -> Hospital {
    Hospital::start_with(Folder::new(), &["--allow-outbound", "127.0.0.1/32", HL7[0], HL7[1]]).await
}

/// Our hospital, with one record of every kind.
struct Records {
    ids: HashMap<&'static str, String>,
    /// What the table needs, and is no secret of ours.
    others: [(&'static str, String); 4],
    operator: Client,
    /// A `DOCTOR` who cares for all of these patients.
    carer: Client,
    _receiver: Receiver,
}

impl Records {
    async fn make(care: &Hospital) -> Self {
        let campaign = care.campaign().await;
        let doctor = care.doctor().await;
        let patient = care.patient("Sekrit", &phone(1)).await;
        let lead = care.lead("Sekrit", &phone(1)).await;
        care.dispose("call-1", &phone(1), "CALLBACK_REQUESTED").await.ok(201);
        care.post("/api/blacklist", json!({"phone": phone(5), "reason": "Sekrit"})).await.ok(201);
        care.send("PUT", "/api/config/theme", r#"{"brand": {"name": "Sekrit"}}"#).await.ok(200);
        let on_leave = care.post(&format!("/api/doctors/{doctor}/leave"), json!({"from": "2090-02-01"})).await.ok(201);
        let receiver = Receiver::start().await;
        let credential = json!({"name": "Sekrit", "scopes": ["events:read"]});
        let client = care.post("/api/oauth-clients", credential.clone()).await.ok(201);
        let others = [
            ("receiver", receiver.url.clone()),
            ("instance", "/dicomweb/studies/2.25.1/series/2.25.1.1/instances/2.25.1.1.1".into()),
            ("client id", text(&client["clientId"]).into()),
            ("client secret", text(&client["clientSecret"]).into()),
        ];
        let operator = care.operator().await;
        let me = care.read("/auth/me").await;
        operator.put("/api/platform/settings", json!({"selfRegistration": true})).await.ok(200);
        care.put("/api/config/ai", json!({"prompt": "Sekrit"})).await.ok(200);
        care.put("/api/config/widget", json!({"enabled": true})).await.ok(200);
        care.post("/api/widget/care/enquiries", json!({"name": "Sekrit", "phone": phone(1)})).await.ok(202);
        let theme = care.send("PUT", "/api/config/theme/logo", "<svg id='ours'/>").await.ok(200);
        let member = json!({"email": "member@care.example", "name": "Sekrit", "role": "DOCTOR", "password": PASSWORD});
        care.lead("Sekrit", &phone(79)).await;
        let template =
            |name| json!({"name": name, "provider": "TWILIO", "action": {"message": "Sekrit"}, "is_active": false});
        let used = care.create("/api/dialer/templates", template("Sekrit")).await;
        let spare = care.create("/api/dialer/templates", template("spare")).await;
        let dial = json!({"request_id": "Sekrit", "template_id": used, "reseller_id": "R", "payload": {"customer_mobile_number": phone(1)}});
        let dial = care.post("/api/dialer/leads", dial).await.ok(201);
        care.post("/api/blacklist", json!({"phone": phone(55)})).await.ok(201);
        let secret = json!({"name": "Sekrit", "origin": "https://his.example", "value": {"token": "Sekrit"}});
        let of_the_desk = Self::of_the_desk(care, &patient).await;
        let mut ids = HashMap::from([
            ("template", used),
            ("spare", spare),
            ("dial", text(&dial["lead_call_tracker_id"]).into()),
            ("check credential", care.create("/api/dialer/credentials", secret).await),
            ("item", id_of(&care.all("/api/worklist").await[0])),
            ("hospital", id_of(&me["hospital"])),
            ("applicant", care.create("/api/registrations", registration("new")).await),
            ("member", care.create("/api/users", member).await),
            ("invitation", care.invite("sekrit@care.example", "AGENT").await.0),
            ("image", text(&theme["brand"]["logo"]).rsplit('/').next().unwrap().into()),
            (
                "webhook",
                care.create("/api/webhooks", json!({"url": receiver.url, "types": ["HospitalOnboarded"]})).await,
            ),
            ("key", care.create("/api/api-keys", credential).await),
            ("client", id_of(&client)),
            ("leaver", care.patient("Sekrit", &phone(78)).await),
            ("erasure", id_of(&care.erase(json!({"patientId": care.patient("Gone", &phone(77)).await})).await)),
            ("user", id_of(&me["user"])),
            ("import", id_of(&care.import(&campaign, lead_file([1])).await.ok(201))),
            ("appointment", id_of(&care.book(&doctor, &patient, &monday("09:00")).await.ok(201))),
            ("clinic", on_leave["clinicId"].as_str().unwrap().into()),
            ("leave", id_of(&on_leave["leave"][0])),
            ("campaign", campaign),
            ("doctor", doctor),
            ("patient", patient),
            ("lead", lead),
        ]);
        ids.extend(of_the_desk);
        ids.extend(Self::of_imaging(care).await);
        let (user, carer) = care.staff("DOCTOR").await;
        ids.extend(Self::of_scheduling(care, &ids, user).await);
        Self { ids, others, operator, carer, _receiver: receiver }
    }

    async fn of_the_desk(care: &Hospital, patient: &str) -> [(&'static str, String); 8] {
        care.put("/api/config/front-desk", json!({"departments": [{"name": "Pharmacy"}]})).await.ok(200);
        care.put("/api/config/cover", json!({"schemes": [{"code": "OWN", "name": "Sekrit"}]})).await.ok(200);
        let visit = care.post("/api/visits", json!({"patientId": patient, "departments": ["ENT"]})).await.ok(201);
        let invoice = json!({"visitId": visit["id"], "lines": [{"description": "Sekrit", "unitAmount": 100}]});
        let invoice = care.create("/api/invoices", invoice).await;
        let form = json!({"firstName": "Sekrit", "phone": phone(1)});
        [
            ("duplicate", care.create("/api/patients/emergency", json!({})).await),
            ("family", care.create("/api/families", json!({"members": [{"patientId": patient}]})).await),
            ("form", care.create("/api/self-registrations", form.clone()).await),
            ("spare form", care.create("/api/self-registrations", form).await),
            (
                "payment",
                care.create(&format!("/api/invoices/{invoice}/payments"), json!({"method": "CASH", "amount": 10}))
                    .await,
            ),
            ("ticket", id_of(&visit["tickets"][0])),
            ("visit", id_of(&visit)),
            ("invoice", invoice),
        ]
    }

    async fn of_scheduling(care: &Hospital, ids: &HashMap<&str, String>, carer: String) -> [(&'static str, String); 8] {
        let doctor = &ids["doctor"];
        let patient = &ids["patient"];
        care.patch(&format!("/api/users/{carer}"), json!({"doctorId": doctor})).await.ok(200);
        let grant = |patient| json!({"patientId": patient, "userId": carer, "reason": "Sekrit"});
        care.create("/api/access-grants", grant(&ids["scanned"])).await;
        let session = json!({"date": "2090-01-08", "start": "09:00", "end": "10:00"});
        let with_session = care.post(&format!("/api/doctors/{doctor}/sessions"), session).await.ok(201);
        let closure = json!({"from": "2090-02-02", "reason": "Sekrit"});
        let series =
            json!({"doctorId": doctor, "patientId": patient, "start": "2090-04-03T10:00:00+05:30", "count": 2});
        let series = care.post("/api/series", series).await.ok(201);
        let freed = id_of(&care.book(doctor, &ids["scanned"], "2090-06-05T10:00:00+05:30").await.ok(201));
        let entry = json!({"patientId": patient, "doctorId": doctor, "from": "2090-06-05", "to": "2090-06-05"});
        [
            ("entry", care.create("/api/waitlist", entry).await),
            (
                "rebooking",
                care.create("/api/rebookings", json!({"items": [{"appointmentId": freed, "action": "CANCEL"}]})).await,
            ),
            ("grant", care.create("/api/access-grants", grant(patient)).await),
            ("session", id_of(&with_session["sessions"][0])),
            ("closure", care.create(&format!("/api/clinics/{}/closures", ids["clinic"]), closure).await),
            ("series", id_of(&series)),
            ("first of series", id_of(&series["appointments"][0])),
            ("carer", carer),
        ]
    }

    async fn of_imaging(care: &Hospital) -> [(&'static str, String); 9] {
        let patient = json!({"firstName": "Sekrit", "lastName": "Nair", "hospitalNumber": OURS.number, "birthDate": "1984-03-09", "overrideReason": "New"});
        let patient = care.create("/api/patients", patient).await;
        let new = |accession| json!({"patientId": patient, "modality": "CT", "description": "Sekrit", "accession": accession});
        let study = care.create("/api/studies", new(OURS.accession)).await;
        let spare = care.create("/api/studies", new("SPARE")).await;
        let file = care.send("POST", &format!("/api/studies/{study}/images"), OURS.image(1, 1)).await.ok(201);
        let mut sender = Mllp::to(&care.server).await;
        sender.send(&OURS.result("1", "F", 9, "Sekrit")).await;
        sender.send(&Label { accession: "NONE", ..OURS }.result("2", "F", 9, "Sekrit")).await;
        let version = care.read(&format!("/fhir/Patient/{patient}")).await["meta"]["versionId"].take();
        [
            ("report", id_of(&care.read(&format!("/api/studies/{study}/contents")).await["reports"][0])),
            ("held", id_of(&care.all("/api/submissions?status=HELD").await[0])),
            ("share", care.create(&format!("/api/studies/{study}/shares"), json!({"recipient": "Sekrit"})).await),
            ("submission", text(&file["submissionId"]).into()),
            ("file", id_of(&file)),
            ("version", format!("{patient}/_history/{}", text(&version))),
            ("scanned", patient),
            ("spare study", spare),
            ("study", study),
        ]
    }

    async fn send(&self, client: &Client, (route, _, _, address, body): &Route) -> Reply {
        let values = || self.ids.iter().chain(self.others.iter().map(|(name, value)| (name, value)));
        let fill =
            |text: &str| values().fold(text.to_owned(), |text, (name, id)| text.replace(&format!("<{name}>"), id));
        let (method, pattern) = route.split_once(' ').unwrap();
        let address = fill(if address.is_empty() { pattern } else { address });
        if *body == IMAGE {
            // A stranger sends it too, and may see what they sent.
            let image = Label { name: "Nair^Sent", ..OURS }.image(9, 1);
            return client.with("content-type", "application/dicom").send(method, &address, image).await;
        }
        let mut reply = client.send(method, &address, fill(body)).await;
        if let Some(code) = reply.json.pointer("/issue/0/details/coding/0/code").cloned() {
            reply.json["code"] = code;
        }
        reply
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
async fn each_route_serves_its_roles_and_refuses_all_others() {
    let care = hospital().await;
    care.folder.onboard("other");
    let records = Records::make(&care).await;
    let mut everybody = Vec::new();
    for role in ANYONE.split(' ') {
        everybody.push((
            role,
            match role {
                "ANONYMOUS" => care.server.client(),
                "ADMIN" => Client::clone(&care),
                "DOCTOR" => records.carer.clone(),
                "OPERATOR" => records.operator.clone(),
                _ => care.staff(role).await.1,
            },
        ));
    }
    // By request, since the server's own timers write too.
    let mut requests = HashMap::new();
    for route @ (name, roles, outcome, ..) in ROUTES {
        let (allowed, refused): (Vec<_>, Vec<_>) = everybody.iter().partition(|(role, _)| roles.contains(role));
        for (role, client) in refused {
            let is_unknown = *role == "ANONYMOUS" || *roles == NO_STAFF;
            let (status, code) = if is_unknown { (401, "UNAUTHENTICATED") } else { (403, "FORBIDDEN") };
            let reply = records.send(client, route).await;
            assert_eq!((reply.status, &reply.json["code"]), (status, &json!(code)), "{name} as {role}");
            requests.insert(reply.header("x-request-id").to_owned(), Some(name));
        }
        for (turn, (role, client)) in allowed.into_iter().enumerate() {
            let reply = records.send(client, route).await;
            requests.insert(reply.header("x-request-id").to_owned(), None);
            let Reply { status, text, .. } = reply;
            let is_served = match outcome {
                _ if (*name, *role) == ("POST /api/calendar-feed", "DOCTOR") => status == 201,
                Always(expected) if *roles != OPERATORS => status == *expected,
                Unready(expected) => status == *expected,
                // The first may have done what can be done only once.
                _ => {
                    (200..300).contains(&status)
                        || (turn > 0 && !name.starts_with("GET") && [404, 409].contains(&status))
                }
            };
            assert!(is_served, "{name} as {role}: {text}");
        }
    }
    let events = care.folder.events().await;
    let writers =
        Vec::from_iter(events.iter().filter_map(|it| requests.get(it["metadata"]["$correlationId"].as_str()?)));
    assert!(writers.len() > 100, "{}", writers.len());
    assert_eq!(writers.into_iter().find_map(|name| *name), None, "it wrote though it refused");
}

#[tokio::test]
async fn an_api_key_opens_the_feeds_and_no_other_route() {
    let care = hospital().await;
    let records = Records::make(&care).await;
    let (_, integration) = care.api_key(true).await;
    for route @ (name, ..) in ROUTES.iter().filter(|route| ![ANYONE, NO_STAFF].contains(&route.1)) {
        let expected = if name.starts_with("GET /api/events") { 200 } else { 403 };
        assert_eq!(records.send(&integration, route).await.status, expected, "{name}");
    }
}

#[tokio::test]
async fn every_read_that_shows_a_patients_name_or_number_is_recorded() {
    let care = hospital().await;
    let records = Records::make(&care).await;
    let mut revealing = 0;
    let newcomer = care.signed_in("admin@care.example", PASSWORD).await;
    let mut seen = std::collections::HashSet::new();
    for route @ (name, roles, ..) in
        ROUTES.iter().filter(|route| route.0.starts_with("GET") || route.0.starts_with("PATCH"))
    {
        // A login is recorded once for the same records on the same route, and the hospital has been read already.
        let reply = records.send(&newcomer, route).await;
        if *roles != ANYONE && reply.text.contains("+9198765") && seen.insert(name) {
            let query = format!("type=RecordsRead,DataExported&correlationId={}", reply.header("x-request-id"));
            let recorded = care.all(&format!("/api/audit/events?{query}")).await;
            let route = name.replace("{type}", "Patient");
            assert_eq!(recorded.iter().map(|event| &event["data"]["route"]).collect::<Vec<_>>(), [&route]);
            revealing += 1;
        }
    }
    assert!(revealing > 20, "{revealing}");
}

#[tokio::test]
async fn another_hospitals_admin_can_neither_see_nor_change_anything_of_ours() {
    let care = hospital().await;
    let records = Records::make(&care).await;
    let stranger = care.neighbour("other").await;
    let tenant = care.read("/auth/me").await["hospital"]["id"].clone();
    let mut requests = Vec::new();

    for route @ (name, _, outcome, ..) in ROUTES.iter().filter(|route| route.1 != NO_STAFF) {
        let reply = records.send(&stranger, route).await;
        match outcome {
            NotFound | Unready(_) => assert_eq!(reply.status, 404, "{name}: {}", reply.text),
            Always(status) => assert_eq!(reply.status, *status, "{name}: {}", reply.text),
            TheirOwn => assert!((200..300).contains(&reply.status), "{name}: {}", reply.text),
        }
        let leaked =
            records.ids.values().map(String::as_str).chain(["Sekrit", "call-1"]).find(|ours| reply.text.contains(ours));
        assert_eq!(leaked, None, "{name}: {}", reply.text);
        requests.push(json!(reply.header("x-request-id")));
    }
    let mut written = care.folder.events().await;
    written.retain(|event| requests.contains(&event["metadata"]["$correlationId"]));
    assert!(!written.is_empty());
    assert_eq!(written.iter().find(|event| event["metadata"]["tenant"] == tenant), None);
}

#[tokio::test]
async fn our_records_cannot_be_tied_to_a_strangers() {
    let care = hospital().await;
    let Records { ids: ours, .. } = Records::make(&care).await;
    let stranger = care.neighbour("other").await;
    let doctor = stranger.doctor().await;
    let patient = stranger.patient("P", &phone(1)).await;
    let lead = stranger.lead("L", &phone(1)).await;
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
