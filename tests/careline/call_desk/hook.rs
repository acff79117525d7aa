use super::*;

#[tokio::test]
async fn webhook_and_disposition_in_any_order_and_repeated_make_one_record() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let start = minutes_ago(5);
    for (number, order) in ["HD", "DH", "HHDDH", "DDHHD", "="].into_iter().enumerate() {
        let ucid = desk.ozonetel.ring(&phone(number), Some("ana"));
        let data = desk.ozonetel.hang_up(&ucid, start, 95);
        let hook = async || desk.report(&data).await.ok(200);
        let dispose = async || assert!(ana.wrap_up(&ucid, "INFO_PROVIDED").await.status < 300);
        for step in order.chars() {
            match step {
                'H' => drop(hook().await),
                'D' => dispose().await,
                _ => drop(tokio::join!(hook(), dispose(), hook(), dispose())),
            }
        }
        let calls = desk.all("/api/calls").await;
        let leads = desk.all(&format!("/api/leads?phone={}", phone(number))).await;
        assert_eq!((calls.len(), leads.len(), &leads[0]["status"]), (number + 1, 1, &json!("CONTACTED")), "{order}");
        let expected = json!({"id": ucid, "phone": phone(number), "leadId": leads[0]["id"], "agentId": ana.id,
            "direction": "INBOUND", "disposition": "INFO_PROVIDED", "answered": true, "missed": false, "waitSec": 10,
            "durationSec": 95, "hungUpBy": "CALLER", "recordingUrl": data["AudioFile"],
            "startedAt": start.to_rfc3339_opts(chrono::SecondsFormat::Secs, true)});
        assert_has(&calls[0], expected);
        desk.ozonetel.until("ana", Some("READY")).await;
    }
    assert_eq!(
        (desk.care.folder.count("CallEnded").await, desk.care.folder.count("DispositionRecorded").await),
        (5, 5)
    );
}

#[tokio::test]
async fn only_the_hospitals_own_current_address_is_believed() {
    let desk = Desk::open().await;
    let theirs = hook_in(&desk.care.neighbour("other").await.read("/api/ozonetel/webhook").await);
    let data = desk.ozonetel.hang_up(&desk.ozonetel.ring(&phone(1), None), minutes_ago(1), 0);
    let rotated = hook_in(&desk.send("POST", "/api/ozonetel/webhook/rotate", "").await.ok(200));
    for wrong in [&desk.hook, &theirs.replace("/other/", "/care/"), &rotated.replace("/care/", "/nobody/")] {
        desk.report_to(wrong, &data).await.refused(404, "NOT_FOUND");
    }
    assert!(desk.all("/api/calls").await.is_empty());
    desk.report_to(&rotated, &data).await.ok(200);
    assert_has(
        &desk.all("/api/calls").await[0],
        json!({"missed": true, "agentId": null, "suggestedDisposition": "NO_ANSWER"}),
    );

    let mut unreadable = data.clone();
    unreadable["StartTime"] = Ozonetel::KEY.into();
    desk.report_to(&rotated, &unreadable).await.invalid("StartTime");
    desk.care.server.client().send("POST", &rotated, "data=[").await.invalid("data");
    let secret = rotated.rsplit('/').next().unwrap();
    let trail = desk.get("/api/audit/export").await.text;
    assert!(desk.care.folder.files_holding("", &[Ozonetel::KEY, secret]).is_empty());
    assert!(!trail.contains(Ozonetel::KEY) && !trail.contains(secret));
}

#[tokio::test]
async fn a_transferred_call_is_its_last_agents_and_its_fullest_report_stands() {
    let desk = Desk::open().await;
    let ben = desk.agent("ben").await;
    let ucid = desk.ozonetel.ring(&phone(1), None);
    let first_leg = desk.ozonetel.hang_up(&ucid, minutes_ago(5), 0);
    let mut whole = desk.ozonetel.hang_up(&ucid, minutes_ago(5), 60);
    whole["AgentID"] = "ana -> BEN".into();
    for data in [&first_leg, &whole, &first_leg] {
        desk.report(data).await.ok(200);
    }
    assert_has(&desk.call(&ucid).await, json!({"agentId": ben.id, "missed": false, "durationSec": 60}));
    assert!(desk.all("/api/worklist?kind=MISSED_CALL").await.is_empty());
}

#[tokio::test]
async fn a_withheld_number_is_a_call_and_no_lead() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.miss("Anonymous", minutes_ago(9)).await;
    let ucid = desk.ozonetel.ring("", Some("ana"));
    desk.end(&ucid, minutes_ago(2), 40).await;
    ana.wrap_up(&ucid, "DO_NOT_CALL").await.invalid("callerPhone");
    let report = json!({"ucid": ucid, "disposition": "INFO_PROVIDED", "callerPhone": "anonymous"});
    assert_has(&ana.post("/api/ozonetel/dispose", report).await.ok(201), json!({"phone": null, "leadId": null}));
    desk.ozonetel.until("ana", Some("READY")).await;
    assert!(desk.all("/api/leads").await.is_empty() && desk.all("/api/worklist").await.is_empty());
    assert_eq!(pluck(&desk.all("/api/calls").await, "missed"), [false, true]);
}

#[tokio::test]
async fn an_erased_caller_is_in_no_file_and_a_late_report_does_not_bring_them_back() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.miss(&phone(1), minutes_ago(9)).await;
    ana.send("POST", "/api/worklist/next", "").await.ok(200);
    let ucid = ana.ring(&phone(1)).await;
    let data = desk.ozonetel.hang_up(&ucid, minutes_ago(2), 40);
    desk.report(&data).await.ok(200);
    desk.miss(&phone(1), minutes_ago(1)).await;
    let figures = desk.read("/api/reports/agents").await;

    desk.erase(json!({"phone": phone(1)})).await;
    desk.report(&data).await.ok(200);
    assert!(desk.care.folder.files_holding("", &["9876500001", "recordings.example"]).is_empty());
    assert!(!json!(desk.feed("").await).to_string().contains("9876500001"));
    assert_has(&desk.call(&ucid).await, json!({"erased": true, "phone": null, "recordingUrl": null}));
    assert!(desk.all("/api/worklist?all=true").await.is_empty());
    assert_eq!(desk.read("/api/reports/agents").await, figures);
    stdout_of(&mut desk.care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_call_that_is_logged_without_the_providers_id_counts_once_and_its_wrap_up_ends() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    for (number, is_reported_first) in [(1, true), (2, false)] {
        let ucid = desk.ozonetel.ring(&phone(number), Some("ana"));
        let ending = desk.ozonetel.hang_up(&ucid, minutes_ago(2), 40);
        if is_reported_first {
            desk.report(&ending).await.ok(200);
        }
        let report = json!({"disposition": "INFO_PROVIDED", "phone": phone(number), "direction": "INBOUND"});
        ana.post(&format!("/api/calls/desk-{number}/disposition"), report).await.ok(201);
        desk.report(&ending).await.ok(200);
        desk.ozonetel.until("ana", Some("READY")).await;
        assert_has(&desk.call(&ucid).await, json!({"disposition": "INFO_PROVIDED", "agentId": ana.id}));
        assert_eq!(desk.all("/api/calls").await.len(), number);
    }
    assert_eq!(pluck(&desk.all("/api/leads").await, "contactAttempts"), [1, 1]);
}
