use futures::future::join_all;

use crate::support::*;

#[tokio::test]
async fn a_disposition_moves_the_lead_and_schedules_the_follow_up() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let (agent_id, agent) = care.staff("AGENT").await;
    let report = json!({"disposition": "FOLLOW_UP_SCHEDULED", "phone": "98765 00001", "direction": "INBOUND",
        "durationSec": 95, "notes": "Call after her scan", "followUpAt": monday("10:00")});
    let call = agent.post("/api/calls/9012345678901/disposition", report).await.ok(201);
    assert_has(
        &call,
        json!({"callId": "9012345678901", "phone": phone(1), "leadId": lead, "agentId": agent_id, "durationSec": 95}),
    );
    assert_eq!(care.read("/api/calls/9012345678901").await, call);

    let expected =
        json!({"status": "CONTACTED", "lastContactedAt": call["createdAt"], "followUpAt": "2090-01-02T04:30:00Z"});
    assert_has(&care.read(&format!("/api/leads/{lead}")).await, expected);
    assert_eq!(pluck(&care.all(&format!("/api/follow-ups?dueBy={}", monday("10:00"))).await, "id"), [json!(lead)]);
    assert!(care.all(&format!("/api/follow-ups?dueBy={}", monday("09:59"))).await.is_empty());
}

#[tokio::test]
async fn a_call_is_one_record_however_often_it_is_sent_and_a_correction_is_a_further_event() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let second = care.folder.another_node().await;
    let number = phone(1);
    let clients = [Client::clone(&care), care.via(&second)];
    let replies = join_all((0..20).map(|repeat| clients[repeat % 2].dispose("c1", &number, "NOT_INTERESTED"))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(201), count(200)), (1, 19));

    assert_has(
        &care.dispose("c1", &number, "INFO_PROVIDED").await.ok(200),
        json!({"disposition": "INFO_PROVIDED", "version": 2}),
    );
    care.dispose("c1", &phone(2), "INFO_PROVIDED").await.refused(409, "CALL_MISMATCH");
    assert_eq!(pluck(&care.all("/api/calls").await, "disposition"), ["INFO_PROVIDED"]);
    assert_has(&care.read(&format!("/api/leads/{lead}")).await, json!({"status": "CONTACTED", "contactAttempts": 1}));
    assert_eq!(
        (care.folder.count("DispositionRecorded").await, care.folder.count("DispositionCorrected").await),
        (1, 1)
    );
}

#[tokio::test]
async fn do_not_call_blocks_the_number_until_an_admin_lifts_it() {
    let care = Hospital::start().await;
    let (_, agent) = care.staff("AGENT").await;
    agent.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201);
    let check = care.read("/api/blacklist/check/9876500001").await;
    assert_has(&check["entries"][0], json!({"source": "CALL", "callId": "c1"}));

    agent.dispose("c1", &phone(1), "INFO_PROVIDED").await.ok(200);
    assert!(care.is_blacklisted(&phone(1)).await);
    agent.dispose("c2", &phone(1), "DO_NOT_CALL").await.ok(201);
    care.send("DELETE", "/api/blacklist/9876500001", "").await.ok(204);
    agent.dispose("c2", &phone(1), "DO_NOT_CALL").await.ok(200);
    assert!(!care.is_blacklisted(&phone(1)).await);
}

#[tokio::test]
async fn a_lead_may_ring_from_another_phone() {
    let care = Hospital::start().await;
    let caller = care.lead("Asha", &phone(1)).await;
    let owner = care.lead("Neighbour", &phone(2)).await;
    let report = json!({"disposition": "INFO_PROVIDED", "phone": phone(2), "direction": "INBOUND", "leadId": caller});
    care.post("/api/calls/c1/disposition", report).await.ok(201);
    assert_eq!(pluck(&care.all("/api/leads?status=CONTACTED").await, "id"), [json!(caller)]);
    assert!(care.all(&format!("/api/calls?leadId={owner}")).await.is_empty());
    assert_eq!(care.all("/api/calls?phone=9876500002&direction=INBOUND").await.len(), 1);
}

#[tokio::test]
async fn a_bad_report_names_its_field() {
    let care = Hospital::start().await;
    care.dispose("c1", &phone(1), "HUNG_UP").await.invalid("disposition");
    care.dispose("c1", "12345", "NO_ANSWER").await.invalid("phone");
    care.dispose("two%20words", &phone(1), "NO_ANSWER").await.invalid("callId");
    for (field, value) in
        [("durationSec", json!(-1)), ("durationSec", json!(86_401)), ("followUpAt", json!("2020-01-01T00:00:00Z"))]
    {
        let report =
            json!({"disposition": "CALLBACK_REQUESTED", "phone": phone(1), "direction": "INBOUND", field: value});
        care.post("/api/calls/c1/disposition", report).await.invalid(field);
    }
    assert!(care.all("/api/calls").await.is_empty());
}
