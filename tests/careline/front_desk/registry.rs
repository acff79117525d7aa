use super::*;

fn asha(more: Value) -> Value {
    let mut patient = json!({"firstName": "Asha", "lastName": "Krishnan", "birthDate": "1980-03-04", "sex": "FEMALE"});
    patient.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    patient
}

async fn found(desk: &Client, typed: &str) -> Vec<Value> {
    let all = desk.all(&format!("/api/patients/search?q={typed}")).await;
    all.iter().map(|it| it["patient"]["id"].clone()).collect()
}

#[tokio::test]
async fn a_national_id_is_checked_and_belongs_to_one_patient() {
    let desk = Desk::open().await;
    let first = desk
        .register(asha(json!({"nationalId": "9999 0000 0016", "address": "3 Example Lane", "vip": true})))
        .await
        .ok(201);
    assert_has(
        &first,
        json!({"hospitalNumber": "HN000001", "nationalId": AADHAAR[0], "nationalIdType": "AADHAAR", "vip": true}),
    );
    desk.register(json!({"firstName": "Dev", "nationalId": "999900000017"})).await.invalid("nationalId");
    desk.register(json!({"firstName": "Dev", "nationalId": "1000000000008", "nationalIdType": "THAI"}))
        .await
        .invalid("nationalId");
    let other =
        desk.register(json!({"firstName": "Somchai", "nationalId": THAI_ID, "nationalIdType": "THAI"})).await.ok(201);

    let same = json!({"firstName": "Dev", "nationalId": AADHAAR[0], "overrideReason": "Sure of it"});
    assert_eq!(desk.register(same.clone()).await.refused(409, "NATIONAL_ID_TAKEN")["patientIds"], json!([first["id"]]));
    let edit = async |patient: &Value, id| {
        desk.patch(&format!("/api/patients/{}", id_of(patient)), json!({"nationalId": id})).await
    };
    edit(&other, AADHAAR[0]).await.refused(409, "NATIONAL_ID_TAKEN");
    edit(&first, AADHAAR[1]).await.ok(200);
    assert_eq!(desk.register(same).await.ok(201)["hospitalNumber"], "HN000003");
}

#[tokio::test]
async fn a_number_from_an_earlier_system_is_kept_and_never_given_again() {
    let desk = Desk::open().await;
    let numbered =
        async |name, number: Value| desk.register(json!({"firstName": name, "hospitalNumber": number})).await;
    numbered("Asha", json!("HN000001")).await.ok(201);
    numbered("Dev", json!("hn000001")).await.refused(409, "HOSPITAL_NUMBER_TAKEN");
    assert_eq!(numbered("Dev", Value::Null).await.ok(201)["hospitalNumber"], "HN000002");
    numbered("Uma", json!("HN000002")).await.refused(409, "HOSPITAL_NUMBER_TAKEN");
    desk.put("/api/config/front-desk", json!({"numberPrefix": "c", "firstNumber": 500})).await.ok(200);
    assert_eq!(numbered("Uma", Value::Null).await.ok(201)["hospitalNumber"], "C000500");
}

#[tokio::test]
async fn likely_matches_are_ranked_and_need_a_reason() {
    let desk = Desk::open().await;
    let known = desk.create("/api/patients", asha(json!({"phone": phone(1)}))).await;
    let namesake = desk.create("/api/patients", asha(json!({"birthDate": null, "sex": null}))).await;
    // A relative shares the phone and the last name.
    desk.register(json!({"firstName": "Vikram", "lastName": "Krishnan", "birthDate": "2010-11-12", "phone": phone(1)}))
        .await
        .ok(201);

    for alike in [
        json!({"firstName": "Aasha", "lastName": "Krishanan"}),
        json!({"firstName": "Krishnan", "lastName": "Asha"}),
        json!({"firstName": "आशा", "lastName": "कृष्णन"}),
        json!({"birthDate": "1980-04-03"}),
    ] {
        let refusal = desk.register(asha(alike.clone())).await.refused(409, "POSSIBLE_DUPLICATE");
        assert_eq!(refusal["patientIds"], json!([known]), "{alike}");
    }
    let matches = desk.post("/api/patients/matches", asha(json!({}))).await.ok(200)["items"].clone();
    assert_eq!([&matches[0]["patient"]["id"], &matches[1]["patient"]["id"]], [&known, &namesake]);
    assert_eq!([&matches[0]["likely"], &matches[1]["likely"]], [true, false]);
    assert_eq!(matches[0]["fields"]["BIRTH_DATE"], "SAME");

    let twin = desk.register(asha(json!({"firstName": "Usha", "overrideReason": "Her twin"}))).await.ok(201);
    assert_eq!(twin["overrideReason"], "Her twin");
}

#[tokio::test]
async fn each_hospital_chooses_its_fields_and_matches_only_its_own() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let patient = asha(json!({"nationalId": AADHAAR[0], "phone": phone(1)}));
    care.register(patient.clone()).await.ok(201);
    assert_eq!(found(&other, "Asha").await, [""; 0]);
    assert_eq!(other.register(patient).await.ok(201)["hospitalNumber"], "HN000001");

    other.put("/api/config/front-desk", json!({"matchOn": ["PHONE"]})).await.ok(200);
    other.register(asha(json!({}))).await.ok(201);
    other.register(json!({"firstName": "Dev", "phone": phone(1)})).await.refused(409, "POSSIBLE_DUPLICATE");
    other.register(json!({"firstName": "Dev", "nationalId": AADHAAR[0]})).await.refused(409, "NATIONAL_ID_TAKEN");
    care.register(asha(json!({}))).await.refused(409, "POSSIBLE_DUPLICATE");
}

#[tokio::test]
async fn the_search_forgives_slips_order_and_script() {
    let desk = Desk::open().await;
    let indian = desk.create("/api/patients", asha(json!({"nationalId": AADHAAR[0], "phone": phone(1)}))).await;
    let thai = desk.create("/api/patients", json!({"firstName": "สมชาย", "lastName": "ใจดี"})).await;
    for typed in ["asha", "Krishnna", "krishnan+aasha", "कृष्णन", "hn000001", "9999+0000+0016", "9876500001"]
    {
        assert_eq!(found(&desk, typed).await, [indian.as_str()], "{typed}");
    }
    for typed in ["นายสมชาย", "Somchai+Jaidee"] {
        assert_eq!(found(&desk, typed).await, [thai.as_str()], "{typed}");
    }
    assert_eq!(found(&desk, "Zubin+OR+%22NEAR(").await, [""; 0]);
    desk.get("/api/patients/search?q=%22*").await.invalid("q");
}

#[tokio::test]
async fn an_emergency_is_listed_until_it_is_merged_or_made_permanent() {
    let desk = Desk::open().await;
    let known = desk.create("/api/patients", asha(json!({}))).await;
    let first = desk.post("/api/patients/emergency", json!({})).await.ok(201);
    assert_has(&first, json!({"firstName": "Unknown", "hospitalNumber": "TMP000001", "temporary": true}));
    let first = id_of(&first);
    let second = desk.create("/api/patients/emergency", json!({"note": "Red scarf"})).await;
    let listed = async || pluck(&desk.all("/api/patients?temporary=true").await, "id");
    assert_eq!(listed().await, [second.as_str(), &first]);

    desk.patch(&format!("/api/patients/{first}"), asha(json!({}))).await.ok(200);
    let keep = async |id| desk.post(&format!("/api/patients/{id}/make-permanent"), json!({})).await;
    keep(&first).await.refused(409, "POSSIBLE_DUPLICATE");
    desk.merge(&known, &first).await.refused(409, "TEMPORARY_SURVIVOR");
    desk.merge(&first, &known).await.ok(200);
    assert_has(&keep(&second).await.ok(200), json!({"hospitalNumber": "HN000002", "formerNumber": "TMP000002"}));
    assert_eq!(listed().await, [""; 0]);
    // A wristband outlives its number.
    assert_eq!([found(&desk, "TMP000001").await, found(&desk, "TMP000002").await], [[known], [second]]);
}

#[tokio::test]
async fn a_photo_comes_back_as_it_was_and_is_in_no_feed() {
    let desk = Desk::open().await;
    let path = format!("/api/patients/{}/photo", desk.patient("Asha", &phone(1)).await);
    desk.send("PUT", &path, "<svg/>").await.invalid("body");
    desk.send("PUT", &path, vec![0; 3 << 20]).await.refused(413, "TOO_LARGE");
    assert!(desk.send("PUT", &path, PHOTO).await.ok(200)["photoSetAt"].is_string());
    let shown = desk.get(&path).await;
    assert_eq!((shown.header("content-type"), shown.text.as_str()), ("image/webp", PHOTO));
    assert!(!json!(desk.api_key(true).await.1.feed("types=PatientPhotoSet").await).to_string().contains("base64"));
    desk.delete(&path).await.ok(200);
    desk.get(&path).await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_family_always_has_a_primary_contact() {
    let desk = Desk::open().await;
    let parent = desk.patient("Asha", &phone(1)).await;
    let child = desk.patient("Dev", &phone(1)).await;
    let family =
        desk.post("/api/families", json!({"members": [{"patientId": parent, "relationship": "PARENT"}]})).await.ok(201);
    assert_eq!(family["primaryContactId"], parent);
    let members = format!("/api/families/{}/members", id_of(&family));
    desk.post(&members, json!({"patientId": child, "relationship": "CHILD"})).await.ok(200);
    desk.delete(&format!("{members}/{parent}")).await.refused(409, "PRIMARY_CONTACT");
    desk.post(&members, json!({"patientId": child, "primaryContact": true})).await.ok(200);
    desk.delete(&format!("{members}/{parent}")).await.ok(204);

    assert_eq!(desk.all(&format!("/api/patients/{parent}/families")).await, [""; 0]);
    let left = &desk.all(&format!("/api/patients/{child}/families")).await[0]["members"][0];
    assert_has(left, json!({"patientName": "Dev Nair", "relationship": "CHILD", "primaryContact": true}));
}

#[tokio::test]
async fn a_national_id_that_was_claimed_just_before_a_crash_is_not_lost() {
    let mut care = Hospital::start().await;
    let patient = asha(json!({"nationalId": AADHAAR[0]}));
    care.register(patient.clone()).await.ok(201);
    care.server.kill();
    let is_registration = |stored: &careline_eventlog::StoredEvent| stored.event.event_type == "PatientRegistered";
    care.folder.rewrite_log(|events| events.truncate(events.iter().position(is_registration).unwrap())).await;
    care.restart().await;

    assert_eq!(care.register(patient).await.ok(201)["hospitalNumber"], "HN000002");
    assert_eq!(care.folder.count("PatientClaimsLapsed").await, 1);
}
