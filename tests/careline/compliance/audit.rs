//! The audit trail, histories, and the record of reads.

use crate::support::*;

async fn types(client: &Client, query: &str) -> Vec<Value> {
    pluck(&client.all(&format!("/api/audit/events?{query}")).await, "type")
}

#[tokio::test]
async fn the_trail_is_filtered_by_record_person_actor_type_request_and_dates() {
    let care = Hospital::start().await;
    let (agent_id, agent) = care.staff("AGENT").await;
    let (_, auditor) = care.staff("AUDITOR").await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let lead = care.lead("Asha", &phone(1)).await;
    let _ = care.lead("Ravi", &phone(2)).await;
    let before = instant();
    let call = agent.dispose("c1", &phone(1), "DO_NOT_CALL").await;
    let after = instant();
    care.book(&doctor, &patient, &monday("09:00")).await.ok(201);

    let of_call = ["DispositionRecorded", "NumberBlocked", "LeadCalled"];
    assert_eq!(types(&auditor, &format!("correlationId={}", call.header("x-request-id"))).await, of_call);
    assert_eq!(types(&auditor, &format!("from={before}&to={after}")).await, of_call);
    assert_eq!(types(&auditor, &format!("actor={agent_id}&limit=1")).await[1..], of_call);
    let changes = "type=PatientRegistered,LeadCreated,LeadCalled,DispositionRecorded,NumberBlocked,AppointmentBooked";
    for record in [lead.clone(), format!("leads/{lead}")] {
        assert_eq!(types(&auditor, &format!("record={record}&{changes}")).await, ["LeadCreated", "LeadCalled"]);
    }
    let all = [&["PatientRegistered", "LeadCreated"][..], &of_call, &["AppointmentBooked"]].concat();
    for person in ["98765 00001", &patient] {
        assert_eq!(types(&auditor, &format!("person={person}&{changes}")).await, all);
    }
    assert_eq!(
        types(&auditor, "type=LeadCreated,LeadCalled&newestFirst=true&limit=2").await,
        ["LeadCalled", "LeadCreated", "LeadCreated"]
    );
    let today = careline_eventlog::now().with_timezone(&chrono_tz::Asia::Kolkata).date_naive();
    assert_eq!(
        types(&auditor, &format!("type=LeadCalled&from={}&to={today}", today.pred_opt().unwrap())).await.len(),
        1
    );
    assert_eq!(types(&auditor, &format!("from={}", today.succ_opt().unwrap())).await.len(), 0);

    let event = &auditor.all("/api/audit/events?record=c1&type=DispositionRecorded").await[0];
    let actor = json!({"kind": "USER", "id": agent_id, "name": "Sam Staff", "role": "AGENT", "address": "127.0.0.1"});
    assert_has(event, json!({"actor": actor, "records": ["calls/c1"]}));
    assert_eq!(event["data"]["details"]["phone"], phone(1));
    for (query, field) in [
        ("type=LeadMade", "type"),
        ("type=", "type"),
        ("from=2030-01-02&to=2030-01-01", "to"),
        ("leadId=1", "leadId"),
        ("from=May", "from"),
        ("person=12", "person"),
        ("record=a b", "record"),
    ] {
        auditor.get(&format!("/api/audit/events?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn an_export_holds_the_whole_trail_and_runs_no_formula() {
    let care = Hospital::start().await;
    let user = json!({"email": "sum@care.example", "name": "=SUM(A1)", "role": "AGENT", "password": PASSWORD});
    care.create("/api/users", user).await;
    let agent = care.server.client().signed_in("sum@care.example", PASSWORD).await;
    agent.lead("a;@b", &phone(0)).await;
    care.import(&care.campaign().await, lead_file(1..=1_100)).await.ok(201);

    let lines = care.get("/api/audit/export?format=jsonl").await.text;
    let events = Vec::from_iter(lines.lines().map(|line| line.parse::<Value>().unwrap()));
    assert_eq!(pluck(&events, "number"), Vec::from_iter((1..=events.len()).map(Value::from)));
    assert_eq!(events.iter().filter(|event| event["type"] == "LeadImported").count(), 1_100);
    assert!(events.iter().any(|event| event["data"]["route"] == "GET /api/audit/export"), "it is on record first");
    assert!(!lines.contains("argon2"));

    let file = care.get("/api/audit/export?type=LeadCreated").await.text;
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_reader(file.as_bytes()).records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[0][2], &rows[0][5]), (1, "LeadCreated", "'=SUM(A1)"));
    assert!(rows[0][15].contains("a;'@b"), "{file}");
}

#[tokio::test]
async fn a_history_tells_who_changed_which_field_from_what_to_what() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let (agent_id, agent) = care.staff("AGENT").await;
    agent.patch(&format!("/api/leads/{lead}"), json!({"lastName": "Nair", "notes": "Knee"})).await.ok(200);
    agent.dispose("c1", &phone(1), "INFO_PROVIDED").await.ok(201);
    care.patch(&format!("/api/leads/{lead}"), json!({"phone": phone(2)})).await.ok(200);
    care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    care.post("/api/blacklist", json!({"phone": phone(2)})).await.ok(201);

    let history = care.all(&format!("/api/leads/{lead}/history")).await;
    assert_eq!(care.all(&format!("/api/leads/{lead}/history?limit=2")).await, history);
    let moved = ["LeadMoveRequested", "LeadMovedIn", "LeadMovedOut", "NumberBlocked"];
    assert_eq!(
        pluck(&history, "type"),
        [&["LeadCreated", "LeadEdited", "DispositionRecorded", "LeadCalled"], &moved[..]].concat()
    );
    let change = |field, before: Value, after: Value| json!({"field": field, "before": before, "after": after});
    let edited = [change("lastName", json!("Rao"), json!("Nair")), change("notes", Value::Null, json!("Knee"))];
    assert_eq!(history[1]["changes"], json!(edited));
    assert_has(&history[1]["actor"], json!({"id": agent_id, "role": "AGENT", "address": "127.0.0.1"}));
    assert_eq!(history[3]["changes"], json!([change("status", json!("NEW"), json!("CONTACTED"))]));
    assert_eq!(history[5]["changes"], json!([change("phone", json!(phone(1)), json!(phone(2)))]));

    care.send("PUT", "/api/config/theme", r#"{"login": {"title": "Hello"}}"#).await.ok(200);
    let retitled = change("login.title", json!("Sign in"), json!("Hello"));
    assert_eq!(care.all("/api/config/theme/history").await[1]["changes"][0], retitled);
    care.send("DELETE", &format!("/api/blacklist/{}", phone(1)), "").await.ok(204);
    let lifted = care.all(&format!("/api/blacklist/{}/history", phone(1))).await.pop().unwrap();
    assert_eq!(lifted["changes"][0], change("blacklisted", json!(true), json!(false)));
}

#[tokio::test]
async fn changes_of_name_birth_date_or_national_id_are_listed_for_the_day() {
    let care = Hospital::start().await;
    let new = json!({"firstName": "Asha", "phone": phone(1), "birthDate": "1954-03-09", "nationalId": "X-1"});
    let patient = format!("/api/patients/{}", care.create("/api/patients", new).await);
    let lead = format!("/api/leads/{}", care.lead("Ravi", &phone(2)).await);
    for (record, edit) in [
        (&patient, json!({"email": "asha@mail.example"})),
        (&patient, json!({"birthDate": "1945-03-09", "nationalId": null})),
        (&lead, json!({"notes": "Knee"})),
        (&lead, json!({"firstName": "Ravindra"})),
    ] {
        care.patch(record, edit).await.ok(200);
    }
    care.patch(&patient, json!({"birthDate": "2099-01-01"})).await.invalid("birthDate");

    let flagged = care.all("/api/audit/identity-changes?limit=1").await;
    assert_eq!(
        Vec::from_iter(flagged.iter().map(|it| &it["data"]["flagged"])),
        [&json!(["BIRTH_DATE", "NATIONAL_ID"]), &json!(["NAME"])]
    );
    assert_eq!(flagged[0]["changes"][0], json!({"field": "birthDate", "before": "1954-03-09", "after": "1945-03-09"}));
    assert_eq!(care.all("/api/audit/identity-changes?date=2020-01-01").await.len(), 0);
}

#[tokio::test]
async fn reads_and_sign_ins_are_recorded_with_who_and_from_where_and_survive_a_stop() {
    let mut care = Hospital::start().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let (agent_id, agent) = care.staff("AGENT").await;
    for email in ["agent@care.example", "nobody@care.example"] {
        care.post("/auth/login", json!({"email": email, "password": "not it"})).await.refused(401, "WRONG_CREDENTIALS");
    }
    agent.read("/api/patients?q=Nobody").await;
    agent.read("/api/patients?q=Asha").await;
    agent.read(&format!("/api/patients/{patient}")).await;
    assert!(care.server.terminate().await.success());
    care.restart().await;

    let reads = care.all(&format!("/api/audit/events?type=RecordsRead&record={patient}")).await;
    let read = |route| json!({"route": route, "records": [format!("patients/{patient}")]});
    assert_eq!(pluck(&reads, "data"), [read("GET /api/patients"), read("GET /api/patients/{id}")]);
    assert_has(&reads[1]["actor"], json!({"id": agent_id, "role": "AGENT", "address": "127.0.0.1"}));

    let failures = care.all("/api/audit/events?type=LoginFailed").await;
    assert_eq!(pluck(&failures, "records"), [json!([format!("users/{agent_id}")]), json!([])]);
    assert_has(&failures[1]["actor"], json!({"kind": "ANONYMOUS", "address": "127.0.0.1"}));
    assert!(!json!(care.folder.all_events().await).to_string().contains("nobody@"));
}

#[tokio::test]
async fn a_read_is_refused_while_the_log_cannot_record_it() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    let patient = format!("/api/patients/{}", care.patient("Asha", &phone(1)).await);
    let (_, agent) = care.staff("AGENT").await;
    let mut blocker = care.folder.open("log.sqlite").await;
    sqlx::raw_sql("BEGIN IMMEDIATE").execute(&mut blocker).await.unwrap();
    let (first, second, export) = tokio::join!(agent.get(&patient), agent.get(&patient), care.get("/api/audit/export"));
    for reply in [first, second, export] {
        assert!(!reply.refused(503, "UNAVAILABLE").to_string().contains("Asha"));
    }
    agent.read("/api/doctors").await;
    sqlx::raw_sql("ROLLBACK").execute(&mut blocker).await.unwrap();

    eventually("it is answered", async || (agent.get(&patient).await.status == 200).then_some(())).await;
    assert_eq!(types(&care, "type=RecordsRead").await.len(), 1);
}

#[tokio::test]
async fn an_invitations_history_shows_what_changed() {
    let care = Hospital::start().await;
    let (id, _) = care.invite("ira@care.example", "AGENT").await;
    assert!(care.send("DELETE", &format!("/api/invitations/{id}"), "").await.status < 300);
    let history = care.all(&format!("/api/invitations/{id}/history")).await;
    let changes = &history.last().unwrap()["changes"];
    assert_eq!(*changes, json!([{"field": "status", "before": "PENDING", "after": "REVOKED"}]));
}

/// The portal links each record in the trail to its history.
#[tokio::test]
async fn every_kind_of_record_has_a_history_route() {
    let folder = Folder::new();
    let api = folder.serve().await.client().read("/openapi.json").await;
    let paths = Vec::from_iter(api["paths"].as_object().unwrap().keys().filter(|path| path.ends_with("}/history")));
    let has_none = |name: &&&str| !paths.iter().any(|path| path.starts_with(&format!("/api/{name}/{{")));
    let missing = Vec::from_iter(careline_domain::Record::COLLECTIONS.iter().filter(has_none).copied());
    // Dials, numbers and templates have theirs at other addresses. Grants and rebookings show in their patients' and appointments'.
    let expected = "check-credentials credentials dials erasures access-grants numbers rebookings templates";
    assert_eq!(missing.join(" "), expected);
}
