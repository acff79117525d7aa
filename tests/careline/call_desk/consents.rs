//! What a refusal means at the call desk.

use super::*;

impl Desk {
    async fn say(&self, whom: Value, purpose: &str, granted: bool) {
        let mut consent = json!({"purpose": purpose, "granted": granted});
        consent.as_object_mut().unwrap().extend(whom.as_object().unwrap().clone());
        self.post("/api/privacy/consents", consent).await.ok(200);
    }

    async fn to_call(&self) -> Vec<Value> {
        pluck(&self.all("/api/worklist").await, "phone")
    }
}

#[tokio::test]
async fn whoever_has_refused_marketing_leaves_the_worklist_and_is_rung_only_about_their_care() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.say(json!({"phone": phone(1)}), "MARKETING", false).await;
    for number in 1..=4 {
        desk.lead("Asha", &phone(number)).await;
    }
    let patient = desk.patient("Asha", &phone(3)).await;
    let item = id_of(&desk.all("/api/worklist").await[0]);
    desk.dispose("c3", &phone(3), "FOLLOW_UP_SCHEDULED").await.ok(201);
    desk.say(json!({"phone": phone(2)}), "MARKETING", false).await;
    desk.say(json!({"patientId": patient}), "MARKETING", false).await;

    assert_eq!((desk.to_call().await, desk.all("/api/follow-ups").await), (vec![json!(phone(4))], vec![]));
    ana.post(&format!("/api/worklist/{item}/claim"), json!({})).await.refused(404, "NOT_FOUND");
    for number in 1..=3 {
        ana.dial(&phone(number)).await.refused(403, "NO_CONSENT");
    }
    assert_eq!(desk.ozonetel.requests("AgentManualDial").len(), 0);
    let card = ana.post("/api/callers/lookup", json!({"phone": phone(3)})).await.ok(200);
    assert_has(&card, json!({"refuses": ["MARKETING"], "careCallsOnly": true, "blacklisted": false}));
    ana.post("/api/ozonetel/dial", json!({"phoneNumber": phone(3), "purpose": "CARE"})).await.ok(200);

    // A consent counts under whichever of the person's records it is given.
    desk.say(json!({"phone": phone(1)}), "MARKETING", true).await;
    desk.say(json!({"phone": phone(3)}), "MARKETING", true).await;
    assert_eq!(desk.to_call().await, [phone(1), phone(4)]);
    assert_eq!(desk.all(&format!("/api/privacy/consents?patientId={patient}")).await[0]["granted"], true);
    assert_eq!(desk.all("/api/follow-ups").await.len(), 1);
}

#[tokio::test]
async fn somebody_who_refused_at_the_desk_is_rung_back_when_they_ask_and_no_further() {
    let desk = Desk::open().await;
    desk.put("/api/config/widget", json!({"enabled": true})).await.ok(200);
    for number in 1..=2 {
        desk.lead("Asha", &phone(number)).await;
        desk.dispose(&format!("c{number}"), &phone(number), "NO_MARKETING").await.ok(201);
    }
    assert_eq!(desk.to_call().await.len(), 0);
    desk.miss(&phone(1), careline_eventlog::now() + TimeDelta::seconds(1)).await;
    desk.post("/api/widget/care/enquiries", json!({"name": "Asha", "phone": phone(2)})).await.ok(202);
    assert_eq!(desk.to_call().await, [phone(1), phone(2)]);

    let ana = desk.agent("ana").await;
    ana.wrap_up(&ana.ring(&phone(2)).await, "INFO_PROVIDED").await.ok(201);
    ana.dial(&phone(2)).await.refused(403, "NO_CONSENT");

    desk.say(json!({"phone": phone(2)}), "MARKETING", true).await;
    let late_notes =
        json!({"disposition": "NO_MARKETING", "phone": phone(2), "direction": "OUTBOUND", "notes": "Polite"});
    desk.post("/api/calls/c2/disposition", late_notes).await.ok(200);
    assert_eq!(desk.all(&format!("/api/privacy/consents?phone={}", phone(2))).await[0]["granted"], true);
}

#[tokio::test]
async fn the_providers_report_leaves_no_refused_recording_and_no_number_in_a_calls_id() {
    let desk = Desk::open().await;
    desk.agent("ana").await;
    desk.say(json!({"phone": phone(1)}), "CALL_RECORDING", false).await;
    let ucid = desk.ozonetel.ring(&phone(1), Some("ana"));
    let mut report = desk.ozonetel.hang_up(&ucid, minutes_ago(5), 60);
    report["monitorUCID"] = json!("77-9876500001");
    for _ in 0..2 {
        desk.report(&report).await.ok(200);
    }
    let calls = desk.all("/api/calls").await;
    assert_eq!((calls.len(), &calls[0]["recordingUrl"], &calls[0]["durationSec"]), (1, &Value::Null, &json!(60)));
    assert!(!json!(desk.care.folder.events().await).to_string().contains("9876500001"));
}

#[tokio::test]
async fn a_refusal_for_a_shared_number_outlasts_the_erasure_of_its_lead() {
    let desk = Desk::open().await;
    let hari = desk.patient("Hari", &phone(1)).await;
    desk.patient("Gita", &phone(1)).await;
    desk.lead("Hari", &phone(1)).await;
    desk.say(json!({"phone": phone(1)}), "MARKETING", false).await;
    desk.erase(json!({"patientId": hari})).await;
    desk.lead("Gita", &phone(1)).await;
    assert_eq!(desk.to_call().await, [""; 0]);
}
