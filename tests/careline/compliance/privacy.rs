//! Consents, and a person's copy of their data.

use crate::support::*;

#[tokio::test]
async fn each_change_of_consent_is_an_event_and_an_erasure_withdraws_it() {
    let care = Hospital::start().await;
    let patient = care.patient("Asha", &phone(1)).await;
    for (purpose, granted) in [("MARKETING", true), ("MARKETING", true), ("MARKETING", false), ("REMINDERS", true)] {
        let change = json!({"patientId": patient, "purpose": purpose, "granted": granted, "note": "On the form"});
        assert_has(
            &care.post("/api/privacy/consents", change).await.ok(200),
            json!({"purpose": purpose, "granted": granted}),
        );
    }
    let events = care.feed("types=ConsentGiven,ConsentWithdrawn").await;
    assert_eq!(pluck(&events, "type"), ["ConsentGiven", "ConsentWithdrawn", "ConsentGiven"]);
    let consents = format!("/api/privacy/consents?patientId={patient}");
    assert_eq!(pluck(&care.all(&consents).await, "granted"), [false, true]);
    let of_number = format!("/api/privacy/consents?phone={}", phone(1));
    assert_eq!(care.all(&of_number).await, care.all(&consents).await);
    care.patient("Ravi", &phone(1)).await;
    assert_eq!(care.all(&of_number).await.len(), 0, "the number is now shared");

    care.erase(json!({"patientId": patient})).await;
    let left = care.all(&consents).await;
    assert_eq!((pluck(&left, "granted"), pluck(&left, "note")), (vec![json!(false); 2], vec![Value::Null; 2]));
    let change = json!({"patientId": patient, "purpose": "RESEARCH", "granted": true});
    care.post("/api/privacy/consents", change).await.refused(409, "ERASED");
}

#[tokio::test]
async fn an_export_holds_all_of_a_persons_records_and_events_and_nobody_elses() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let _ = care.lead("Asha", &phone(1)).await;
    let bystander = care.lead("Ravi", &phone(2)).await;
    care.import(&care.campaign().await, lead_file([1, 2])).await.ok(201);
    care.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201);
    care.book(&doctor, &patient, &monday("09:00")).await.ok(201);
    care.post("/api/privacy/consents", json!({"phone": phone(1), "purpose": "MARKETING", "granted": false}))
        .await
        .ok(200);
    care.read("/api/leads").await;

    let reply = care.get(&format!("/api/privacy/export?patientId={patient}")).await;
    for part in ["patients", "leads", "calls", "appointments", "blacklistEntries", "consents", "skippedRows"] {
        assert_eq!(reply.json[part].as_array().unwrap().len(), 1, "{part}");
    }
    let routes =
        Vec::from_iter(reply.json["events"].as_array().unwrap().iter().filter_map(|it| it["data"]["route"].as_str()));
    assert_eq!(routes, ["POST /api/privacy/consents", "GET /api/leads", "GET /api/privacy/export"]);
    assert!(![&bystander, &phone(2), "Ravi"].iter().any(|theirs| reply.text.contains(theirs)), "{}", reply.text);
}
