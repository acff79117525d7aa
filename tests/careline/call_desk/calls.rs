use super::*;

#[tokio::test]
async fn an_outbound_call_blocks_the_next_until_its_disposition_ends_the_wrap_up() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let lead = desk.lead("Asha", &phone(1)).await;
    let ucid = ana.ring("98765 00001").await;
    assert_has(
        &desk.ozonetel.requests("AgentManualDial")[0],
        json!({"agentID": "ana", "customerNumber": "9876500001"}),
    );
    assert_has(
        &desk.call(&ucid).await,
        json!({"leadId": lead, "agentId": ana.id, "direction": "OUTBOUND", "disposition": null}),
    );
    ana.shown_as("BUSY").await;

    desk.end(&ucid, minutes_ago(3), 150).await;
    assert_eq!(ana.shown_as("WRAP_UP").await["providerState"], "ACW");
    assert!(
        text(&ana.dial(&phone(2)).await.refused(409, "PROVIDER_REFUSED")["detail"]).contains("Agent is not available")
    );
    ana.post("/api/ozonetel/agent-state", json!({"state": "Pause"})).await.refused(409, "PROVIDER_REFUSED");

    let report =
        json!({"ucid": ucid, "disposition": "INFO_PROVIDED", "durationSec": 7, "notes": "Wants the price list"});
    let call = ana.post("/api/ozonetel/dispose", report).await.ok(201);
    assert_has(
        &call,
        json!({"phone": phone(1), "durationSec": 150, "answered": true, "notes": "Wants the price list"}),
    );
    ana.shown_as("READY").await;
    assert_eq!(desk.ozonetel.disposition_of(&ucid).unwrap(), "General Enquiry");
    assert_eq!(desk.read(&format!("/api/leads/{lead}")).await["status"], "CONTACTED");
    assert_ne!(ana.ring(&phone(2)).await, ucid);
    assert_eq!(desk.ozonetel.requests("generateToken").len(), 1);
}

#[tokio::test]
async fn a_blocked_number_is_refused_and_nothing_reaches_the_provider() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let operator = desk.care.operator().await;
    let before = desk.ozonetel.requests("").len();
    desk.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    desk.dispose("by-hand", &phone(2), "DO_NOT_CALL").await.ok(201);
    stdout_of(&mut desk.care.folder.careline(&["blacklist", "add", &phone(3)]));
    let unblocked = desk.lead("Asha", &phone(4)).await;

    for number in ["098765 00001", "+91 98765-00002", "919876500003"] {
        ana.dial(number).await.refused(403, "BLACKLISTED");
        ana.post("/api/ozonetel/dial", json!({"phoneNumber": number, "leadId": unblocked}))
            .await
            .refused(403, "BLACKLISTED");
    }
    ana.dial("12").await.invalid("phoneNumber");
    desk.post("/api/ozonetel/dial", json!({"phoneNumber": phone(4)})).await.refused(403, "NO_SEAT");
    assert_eq!(desk.ozonetel.requests("").len(), before);

    let hospital = id_of(&desk.read("/auth/me").await["hospital"]);
    operator.send("POST", &format!("/api/platform/hospitals/{hospital}/suspend"), "").await.ok(200);
    assert!([401, 403].contains(&ana.dial(&phone(4)).await.status));
    assert!(desk.ozonetel.requests("AgentManualDial").is_empty());
}

#[tokio::test]
async fn an_expired_token_is_replaced_and_the_call_is_placed_once() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    ana.shown_as("READY").await;
    desk.ozonetel.expire_tokens();
    let dial = async || ana.keyed("once").post("/api/ozonetel/dial", json!({"phoneNumber": phone(1)})).await.ok(200);
    assert_eq!(dial().await, dial().await);
    assert_eq!(
        (desk.ozonetel.requests("generateToken").len(), desk.ozonetel.requests("AgentManualDial").len()),
        (2, 2)
    );
    assert_eq!(desk.all("/api/calls").await.len(), 1);
}

#[tokio::test]
async fn a_dial_that_fails_says_whether_the_phone_may_be_ringing() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let set = async |edit| desk.put("/api/config/telephony", edit).await.ok(200);
    set(json!({"defaultCampaign": ""})).await;
    ana.dial(&phone(1)).await.refused(409, "NO_CAMPAIGN");
    set(json!({"defaultCampaign": "Another"})).await;
    assert!(
        text(&ana.dial(&phone(1)).await.refused(409, "PROVIDER_REFUSED")["detail"]).contains("Campaign is invalid")
    );
    set(json!({"defaultCampaign": Ozonetel::CAMPAIGN})).await;

    desk.ozonetel.fail("", Fault::Down);
    ana.dial(&phone(1)).await.refused(503, "PROVIDER_UNAVAILABLE");
    desk.ozonetel.fail("", Fault::AnswerLost);
    ana.dial(&phone(1)).await.refused(503, "DIAL_UNCONFIRMED");
    assert_eq!((desk.ozonetel.state_of("ana"), desk.ozonetel.requests("AgentManualDial").len()), (Some("BUSY"), 3));
    assert!(desk.all("/api/calls").await.is_empty());
}

#[tokio::test]
async fn a_disposition_is_kept_while_the_provider_is_down_and_its_wrap_up_is_visible_until_it_ends() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    desk.ozonetel.fail("", Fault::Down);

    let call = ana.wrap_up(&ucid, "INFO_PROVIDED").await.ok(201);
    assert_eq!((&call["disposition"], &call["wrapUp"]["status"]), (&json!("INFO_PROVIDED"), &json!("PENDING")));
    let failed = async || desk.all("/api/ozonetel/wrap-ups").await.pop().filter(|it| it["failures"].as_u64() > Some(1));
    assert_has(
        &eventually("it is tried again", failed).await,
        json!({"callId": ucid, "userId": ana.id, "error": "it answered 503"}),
    );
    let state = ana.shown_as("UNKNOWN").await;
    assert!(state["pending"][0]["callId"] == ucid && text(&state["error"]).contains("503"), "{state}");

    desk.ozonetel.recover();
    ana.shown_as("READY").await;
    eventually("it leaves the list", async || desk.all("/api/ozonetel/wrap-ups").await.is_empty().then_some(())).await;
    assert_eq!(pluck(&desk.all("/api/ozonetel/wrap-ups?status=DONE").await, "callId"), [ucid]);
}

#[tokio::test]
async fn a_kill_between_the_disposition_and_the_release_leaves_no_agent_in_wrap_up() {
    let mut desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    desk.ozonetel.fail("DispositionAPIV2", Fault::Silent);
    let report = json!({"ucid": ucid, "disposition": "INFO_PROVIDED"}).to_string();
    tokio::join!(ana.try_send("POST", "/api/ozonetel/dispose", report), async {
        desk.ozonetel.asked("DispositionAPIV2", 1).await;
        desk.care.server.kill();
    });
    assert_eq!(desk.ozonetel.state_of("ana"), Some("ACW"));

    desk.ozonetel.recover();
    desk.care.restart().await;
    desk.ozonetel.until("ana", Some("READY")).await;
    assert_has(&desk.call(&ucid).await, json!({"disposition": "INFO_PROVIDED", "version": 1}));
    ana.via(&desk.care.server).post("/api/ozonetel/dial", json!({"phoneNumber": phone(2)})).await.ok(200);
}

#[tokio::test]
async fn a_kill_straight_after_the_disposition_is_stored_does_not_either() {
    let mut desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    desk.ozonetel.fail("DispositionAPIV2", Fault::Down);
    ana.wrap_up(&ucid, "INFO_PROVIDED").await.ok(201);
    desk.care.server.kill();
    let cut = |events: &mut Vec<careline_eventlog::StoredEvent>| {
        events.truncate(events.iter().position(|it| it.event.event_type == "DispositionRecorded").unwrap() + 1);
    };
    desk.care.folder.rewrite_log(cut).await;

    desk.ozonetel.recover();
    desk.care.restart().await;
    desk.ozonetel.until("ana", Some("READY")).await;
    assert_eq!(desk.ozonetel.disposition_of(&ucid).unwrap(), "General Enquiry");
}

#[tokio::test]
async fn a_name_that_the_campaign_does_not_know_is_shown_and_mending_the_mapping_ends_the_wrap_up() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    ana.wrap_up(&ucid, "DO_NOT_CALL").await.ok(201);
    assert!(desk.is_blacklisted(&phone(1)).await);
    let refused =
        async || desk.all("/api/ozonetel/wrap-ups").await.pop().filter(|it| it["error"] == "Invalid disposition");
    eventually("the refusal is shown", refused).await;

    desk.put("/api/config/telephony", json!({"ozonetel": {"dispositions": {"DO_NOT_CALL": "General Enquiry"}}}))
        .await
        .ok(200);
    desk.ozonetel.until("ana", Some("READY")).await;
    let mapping = &desk.read("/api/config/telephony").await["ozonetel"]["dispositions"];
    assert_has(mapping, json!({"NO_ANSWER": "No Answer", "WRONG_NUMBER": "WRONG_NUMBER"}));
}

#[tokio::test]
async fn a_supervisor_gives_up_a_wrap_up_of_a_call_that_the_provider_does_not_know() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let path =
        format!("/api/ozonetel/wrap-ups/{}", id_of(&ana.wrap_up("mistyped", "NO_ANSWER").await.ok(201)["wrapUp"]));
    assert_eq!(ana.send("POST", &format!("{path}/retry"), "").await.ok(200)["status"], "PENDING");
    desk.delete(&path).await.ok(204);
    assert_eq!(pluck(&desk.all("/api/ozonetel/wrap-ups?status=DROPPED").await, "callId"), ["mistyped"]);
    assert!(desk.all("/api/ozonetel/wrap-ups").await.is_empty());
    assert_eq!(desk.call("mistyped").await["disposition"], "NO_ANSWER");
    assert_eq!(ana.send("POST", &format!("{path}/retry"), "").await.ok(200)["status"], "PENDING");
}

#[tokio::test]
async fn a_disposition_ends_the_wrap_up_whoever_gives_it_by_whichever_route() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let (_, supervisor) = desk.care.staff("SUPERVISOR").await;
    for (number, (client, is_by_hand)) in
        [(&*ana, true), (&supervisor, true), (&supervisor, false)].into_iter().enumerate()
    {
        let ucid = ana.ring(&phone(number)).await;
        desk.end(&ucid, minutes_ago(1), 30).await;
        let reply = match is_by_hand {
            true => client.dispose(&ucid, &phone(number), "INFO_PROVIDED").await,
            false => client.post("/api/ozonetel/dispose", json!({"ucid": ucid, "disposition": "INFO_PROVIDED"})).await,
        };
        reply.ok(201);
        desk.ozonetel.until("ana", Some("READY")).await;
    }
    let missed = desk.miss(&phone(9), minutes_ago(1)).await;
    assert_eq!(ana.wrap_up(&missed, "NO_ANSWER").await.ok(201)["wrapUp"], Value::Null);
}

#[tokio::test]
async fn an_erasure_during_a_call_leaves_no_agent_in_wrap_up() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ucid = ana.ring(&phone(1)).await;
    desk.erase(json!({"phone": phone(1)})).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    ana.wrap_up(&ucid, "INFO_PROVIDED").await.refused(409, "ERASED");
    desk.ozonetel.until("ana", Some("READY")).await;
}

#[tokio::test]
async fn an_agent_pauses_comes_back_and_is_forced_out_of_a_stuck_state() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let set = async |change| ana.post("/api/ozonetel/agent-state", change).await.ok(200)["state"].clone();
    assert_eq!(set(json!({"state": "PAUSED", "pauseReason": "Lunch"})).await, "PAUSED");
    assert_has(&desk.ozonetel.requests("changeAgentState")[0], json!({"state": "Pause", "pauseReason": "Lunch"}));
    ana.dial(&phone(1)).await.refused(409, "PROVIDER_REFUSED");
    assert_eq!(set(json!({"state": "Ready"})).await, "READY");

    // Careline hears nothing of this call, and shows it all the same.
    let ucid = desk.ozonetel.ring(&phone(1), Some("ana"));
    ana.shown_as("BUSY").await;
    desk.ozonetel.hang_up(&ucid, minutes_ago(1), 30);
    desk.ozonetel.fail("getAgentLogins", Fault::Throttled);
    ana.shown_as("WRAP_UP").await;

    ana.send("POST", "/api/ozonetel/force-ready", "").await.ok(200);
    ana.shown_as("READY").await;
    assert_eq!(pluck(&desk.ozonetel.requests("AgentAuthenticationV2"), "action"), ["login", "logout", "login"]);
}

#[tokio::test]
async fn a_rebuild_tells_the_provider_nothing_and_gives_the_same_read_models() {
    let mut desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.miss(&phone(1), minutes_ago(9)).await;
    let ucid = ana.ring(text(&ana.send("POST", "/api/worklist/next", "").await.ok(200)["phone"])).await;
    desk.end(&ucid, minutes_ago(1), 30).await;
    ana.wrap_up(&ucid, "INFO_PROVIDED").await.ok(201);
    eventually("both errands are done", async || (desk.care.folder.count("ErrandDone").await == 2).then_some(())).await;
    stdout_of(&mut desk.care.folder.careline(&["verify", "--projections"]));
    let sent = desk.ozonetel.requests("").len();
    let calls = desk.all("/api/calls").await;

    desk.care.server.kill();
    std::fs::remove_dir_all(desk.care.folder.path("data/read-models")).unwrap();
    desk.care.restart().await;
    assert_eq!(desk.all("/api/calls").await, calls);
    desk.agent("ben").await;
    assert_eq!(desk.ozonetel.requests("").len(), sent + 1);
}

#[tokio::test]
async fn a_hospital_with_no_provider_needs_no_seats_and_logs_calls_by_hand() {
    let care = Hospital::start().await;
    let (_, agent) = care.staff("AGENT").await;
    agent.post("/api/ozonetel/dial", json!({"phoneNumber": phone(1)})).await.refused(409, "NO_TELEPHONY");
    agent.get("/api/ozonetel/agent-state").await.refused(409, "NO_TELEPHONY");
    let report = json!({"ucid": "desk-1", "disposition": "INFO_PROVIDED", "callerPhone": phone(1), "durationSec": 40});
    let call = agent.post("/api/ozonetel/dispose", report).await.ok(201);
    assert_has(&call, json!({"direction": "INBOUND", "durationSec": 40, "wrapUp": null}));
    assert_has(
        &care.all("/api/leads").await[0],
        json!({"id": call["leadId"], "source": "PHONE", "status": "CONTACTED"}),
    );
}
