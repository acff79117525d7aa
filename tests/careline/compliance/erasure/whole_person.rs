//! Which records an export and an erasure take, and what stays out afterwards.

use careline_domain::ids::RequestId;
use careline_domain::requests::Request;
use uuid::Uuid;

use super::*;

fn names(leads: &[Value]) -> Vec<Value> {
    pluck(leads, "firstName")
}

#[tokio::test]
async fn a_merged_duplicates_lead_and_the_lead_on_an_earlier_number_go_too() {
    let care = Hospital::start().await;
    let leads = [care.lead("Asha", &phone(1)).await, care.lead("Usha", &phone(3)).await];
    care.dispose("c1", &phone(1), "INFO_PROVIDED").await.ok(201);
    care.dispose("c3", &phone(3), "CALLBACK_REQUESTED").await.ok(201);
    let patient = care.patient("Asha", &phone(1)).await;
    care.patch(&format!("/api/patients/{patient}"), json!({"phone": phone(2)})).await.ok(200);
    let duplicate = care.create("/api/patients", json!({"firstName": "Usha", "phone": phone(3)})).await;
    care.post(&format!("/api/patients/{patient}/merge"), json!({"duplicateId": duplicate, "reason": "One"}))
        .await
        .ok(200);
    care.lead("Ravi", &phone(4)).await;

    let export = care.read(&format!("/api/privacy/export?patientId={patient}")).await;
    assert_eq!(pluck(export["leads"].as_array().unwrap(), "id"), leads);
    assert_eq!(pluck(export["calls"].as_array().unwrap(), "id"), ["c1", "c3"]);
    assert_has(&care.erase(json!({"patientId": patient})).await, json!({"kept": []}));
    assert_eq!(names(&care.all("/api/leads").await), ["Ravi"]);
    assert_eq!(pluck(&care.all("/api/worklist").await, "phone"), [phone(4)]);
    assert_eq!(care.all("/api/follow-ups").await.len(), 0);
}

#[tokio::test]
async fn a_linked_lead_goes_under_another_spelling_and_under_any_name_if_somebody_made_the_link() {
    let care = Hospital::start().await;
    for (number, name, is_stated) in [(1, "Mohammed", false), (2, "Babu", true)] {
        let patient = json!({"firstName": "Mohamed", "phone": phone(number), "overrideReason": "Another"});
        let patient = care.create("/api/patients", patient).await;
        let lead = json!({"firstName": name, "phone": phone(number), "patientId": is_stated.then_some(&patient)});
        let lead = care.create("/api/leads", lead).await;
        assert_eq!(care.erase(json!({"patientId": patient})).await["records"]["leads"], json!([lead]));
    }
}

#[tokio::test]
async fn what_is_doubtful_is_listed_and_stays_until_the_admin_says_that_it_is_theirs() {
    let care = Hospital::start().await;
    let patient = care.patient("William", NUMBER).await;
    let _ = care.patient("Ravi", NUMBER).await;
    let inbound =
        json!({"disposition": "INFO_PROVIDED", "phone": NUMBER, "direction": "INBOUND", "notes": "Gallstones"});
    care.post("/api/calls/shared/disposition", inbound).await.ok(201);
    let lead = format!("leads/{}", care.lead("Bill", NUMBER).await);
    care.dispose("bills", NUMBER, "NO_ANSWER").await.ok(201);
    let import = care.import(&care.campaign().await, "First name,Last name,Phone\nWilliam,Nair,12\n").await.ok(201);
    let import = format!("imports/{}", id_of(&import));

    let preview = care.read(&format!("/api/privacy/erasures/preview?patientId={patient}")).await;
    assert_eq!(pluck(preview["people"].as_array().unwrap(), "name"), ["William Nair"]);
    let doubts = preview["doubtful"].as_array().unwrap();
    assert_eq!(pluck(doubts, "record"), [lead.as_str(), "calls/shared", &import]);
    assert_eq!(pluck(doubts, "why"), ["OTHER_NAME", "SHARED_NUMBER", "NAMED_INSIDE"]);
    assert!(!care.get(&format!("/api/privacy/export?patientId={patient}")).await.text.contains("Gallstones"));
    let strangers = format!("leads/{}", care.lead("Uma", &phone(1)).await);
    care.post("/api/privacy/erasures", json!({"patientId": patient, "include": [strangers]})).await.invalid("include");

    let first = care.erase(json!({"patientId": patient, "include": [import]})).await;
    assert_eq!(pluck(first["kept"].as_array().unwrap(), "record"), ["calls/shared", &lead]);
    assert!(!care.get(&format!("/api/{import}/skipped")).await.text.contains("William"));
    assert_eq!(names(&care.all("/api/leads").await), ["Uma", "Bill"]);

    let second = care.erase(json!({"patientId": patient, "include": [lead, "calls/shared"]})).await;
    assert_eq!((&second["records"]["calls"], &second["kept"]), (&json!(["bills", "shared"]), &json!([])));
    assert_eq!(names(&care.all("/api/patients").await), ["Ravi"]);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_stored_reply_goes_with_whoever_it_shows_and_repeating_it_is_a_read() {
    let care = Hospital::start().await;
    let patient = care.patient(NAME, NUMBER).await;
    let consent = json!({"patientId": patient, "purpose": "RESEARCH", "granted": true, "note": "Gallstones"});
    care.keyed("consent").post("/api/privacy/consents", consent.clone()).await.ok(200);
    let elsewhere = care.signed_in("admin@care.example", PASSWORD).await.keyed("consent");
    let repeat = elsewhere.post("/api/privacy/consents", consent.clone()).await;
    let reads = care.all(&format!("/api/audit/events?correlationId={}", repeat.header("x-request-id"))).await;
    assert_eq!(pluck(&reads, "type"), ["RecordsRead"]);

    care.erase(json!({"patientId": patient})).await;
    care.keyed("consent").post("/api/privacy/consents", consent).await.refused(409, "ERASED");
}

#[tokio::test]
async fn so_does_a_reply_of_format_1_which_did_not_list_whom_it_shows() {
    let care = Hospital::start().await;
    let patient = care.patient(NAME, NUMBER).await;
    let me = care.read("/auth/me").await;
    let store = care.folder.open_store().await;
    let tenant = care.folder.tenant("care").await;
    let consent = json!({"patientId": patient, "purpose": "RESEARCH", "granted": true, "note": "Gallstones"});
    let path = "/api/privacy/consents";
    let user = id_of(&me["user"]).parse::<Uuid>().unwrap();
    let id: RequestId = store.vault().keyed_id("request", &[user.as_bytes(), b"old"]);
    let fingerprint: Uuid =
        store.vault().keyed_id("request content", &[b"POST", path.as_bytes(), consent.to_string().as_bytes()]);
    let body = json!({"holder": format!("patients/{patient}"), "note": "Gallstones"}).to_string();
    let answer = json!({"$personal": {"status": 200, "headers": [], "body": body}, "subject": id});
    for event in [
        json!({"type": "RequestReceived", "data": {"fingerprint": fingerprint, "at": instant()}}),
        json!({"type": "RequestAnswered", "data": {"answer": answer}}),
    ] {
        care.folder.append::<Request>(&store, tenant, &id, event).await;
    }
    assert_eq!(care.keyed("old").post(path, consent.clone()).await.text, body);

    care.erase(json!({"patientId": patient})).await;
    care.keyed("old").post(path, consent).await.refused(409, "ERASED");
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_call_id_may_not_hold_its_own_number() {
    let care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient(NAME, NUMBER).await;
    for id in ["in-9123456780-1", "+91-91234-56780", "20900102.091234.56780"] {
        care.dispose(id, NUMBER, "NO_ANSWER").await.invalid("callId");
        care.post("/api/callers/lookup", json!({"phone": NUMBER, "ucid": id})).await.invalid("callId");
        let booking = json!({"doctorId": doctor, "patientId": patient, "start": monday("09:00"), "callId": id});
        care.post("/api/appointments", booking).await.invalid("callId");
    }
    assert!(!json!(care.folder.events().await).to_string().contains("56780"));
    care.dispose("in-9123456780-1", &phone(1), "NO_ANSWER").await.ok(201);
}

#[tokio::test]
async fn the_old_file_brings_nobody_back_unless_it_is_of_new_enquiries() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let file = format!("First name,Phone\n{NAME},{OLD_NUMBER}\n{NAME},{NUMBER}\nRavi,{NUMBER}\nUma,{}\n", phone(1));
    let patient = care.patient(NAME, OLD_NUMBER).await;
    care.patch(&format!("/api/patients/{patient}"), json!({"phone": NUMBER})).await.ok(200);
    care.patient("Ravi", NUMBER).await;
    care.erase(json!({"patientId": patient})).await;

    let expected = json!({"processed": 4, "erased": 2, "created": 2});
    let preview = care.send("POST", &format!("/api/campaigns/{campaign}/imports/preview"), file.clone()).await.ok(200);
    assert_has(&preview["summary"], expected.clone());
    let import = care.import(&campaign, file.clone()).await.ok(201);
    assert_has(&import, expected);
    assert!(care.get(&format!("/api/imports/{}/skipped", id_of(&import))).await.text.contains("\n2,ERASED,"));
    assert_eq!(names(&care.all("/api/leads").await), ["Uma", "Ravi"]);
    assert!(!care.get("/api/audit/export").await.text.contains(NAME));

    let path = format!("/api/campaigns/{campaign}/imports?wait=true&newEnquiries=true");
    assert_has(&care.send("POST", &path, file).await.ok(201), json!({"created": 1, "duplicates": 3}));
}
