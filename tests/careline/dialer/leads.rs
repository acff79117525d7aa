//! The Leads API, and the report at a call's end.

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;

use super::*;

const BUDDY: &str = "/agent/voice/breeze-buddy";

fn checksum(secret: &str, body: &str) -> String {
    BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), body.as_bytes()))
}

#[tokio::test]
async fn a_breeze_buddy_client_queues_a_call_and_gets_its_report() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    let template_id = rig.template("visit", json!({})).await;
    let (_, his) = rig.key(&["dialer:call"]).await;
    let more = json!({"reporting_webhook_url": receiver.url, "merchant_id": "north", "shop_identifier": "ignored"});
    let queued = his.post(&format!("{BUDDY}/leads"), lead("visit", 1, more)).await.ok(201);
    assert_has(&queued, json!({"status": "queued", "order_id": "order-1"}));
    let id = text(&queued["lead_call_tracker_id"]);
    let call = rig.board.call(1).await;
    call.play("1").await;

    let report = &receiver.after(1).await[0];
    let spoken = r#"[{"role":"assistant","content":"Hello Meera."},{"role":"user","content":"1"},{"role":"assistant","content":"Thank you."}]"#;
    let expected = format!(
        r#"{{"callSid":"{}","outcome":"CONFIRMED","attemptCount":1,"transcription":{},"callDuration":21,"orderId":"order-1"}}"#,
        call.id,
        json!(spoken)
    );
    assert_eq!(report.body, expected);
    assert_eq!(
        report.headers["checksum"],
        checksum(text(&rig.read("/api/dialer/setup").await["reporting_secret"]), &report.body)
    );
    let done = rig.once(id, |it| it["report"]["status"] == "DELIVERED").await;
    assert_has(
        &done,
        json!({"template": "visit", "template_id": template_id, "request_id": "order-1", "merchant_id": "north", "execution_mode": "TELEPHONY"}),
    );
    assert_eq!(his.read(&format!("{BUDDY}/leads/{id}")).await, done);

    rig.put("/api/config/dialer", json!({"reportingSecret": "the old shared secret"})).await.ok(200);
    his.post(&format!("{BUDDY}/leads/{id}/report"), json!({})).await.ok(202);
    let again = &receiver.after(2).await[1];
    assert_eq!(again.headers["checksum"], checksum("the old shared secret", &expected));
    assert_ne!(again.headers["webhook-id"], report.headers["webhook-id"]);
    assert_eq!(rig.read("/api/dialer/setup").await["reporting_secret"], Value::Null);
}

#[tokio::test]
async fn every_route_is_under_both_prefixes_and_each_scope_opens_its_own() {
    let rig = Rig::start().await;
    let keys =
        [("dialer:call", rig.key(&["dialer:call"]).await.1), ("dialer:manage", rig.key(&["dialer:manage"]).await.1)];
    let api = rig.read("/openapi.json").await;
    let mut seen = 0;
    for (path, item) in api["paths"].as_object().unwrap() {
        let Some(rest) = path.strip_prefix("/api/dialer") else { continue };
        let rest = rest.replace("{id}", &uuid::Uuid::nil().to_string()).replace(['{', '}'], "");
        for (method, operation) in item.as_object().unwrap().iter().filter(|(_, it)| it["security"][1].is_object()) {
            let method = method.to_uppercase();
            let scope = &operation["security"][1]["oauthClient"][0];
            rig.node.client().send(&method, &format!("{BUDDY}{rest}"), "").await.refused(401, "UNAUTHENTICATED");
            for (own, key) in &keys {
                let status = key.send(&method, &format!("/api/dialer{rest}"), "").await.status;
                assert_eq!(status == 403, scope != own, "{method} {path} with {own}");
                assert_eq!(key.send(&method, &format!("{BUDDY}{rest}"), "").await.status, status, "{method} {path}");
            }
            seen += 1;
        }
    }
    assert_eq!(seen, 28);
    assert_eq!(rig.read(&format!("{BUDDY}/setup")).await, rig.read("/api/dialer/setup").await);
}

#[tokio::test]
async fn a_bad_request_is_refused_and_leaves_nothing_waiting() {
    let rig = Rig::start().await;
    let schema = json!({"name": {"type": "string"}, "visit": {"type": "object", "optional": true, "properties": {"room": "integer"}}});
    rig.template("visit", json!({"payload_schema": schema})).await;
    let post = async |more| rig.post("/api/dialer/leads", lead("visit", 1, more)).await;
    let number = "payload.customer_mobile_number";
    let with = |more| json!({"payload": merged(json!({"customer_mobile_number": phone(1), "name": "Meera"}), more)});
    for (more, field) in [
        (json!({"payload": {"name": "Meera"}}), number),
        (with(json!({"customer_mobile_number": "12345"})), number),
        (with(json!({"customer_mobile_number": ""})), number),
        (with(json!({"customer_mobile_number": [phone(1)]})), number),
        (with(json!({"name": 7})), "payload.name"),
        (with(json!({"name": null})), "payload.name"),
        (with(json!({"visit": {"room": "B"}})), "payload.visit.room"),
        (with(json!({"name": "x".repeat(3_000)})), "payload"),
        (with(json!({"notes": "x".repeat(40_000)})), "payload"),
        (json!({"template": null}), "template"),
        (json!({"executionMode": "TELEPHONY_TEST"}), "executionMode"),
        (with(json!({"$serde_json::private::RawValue": "x"})), "body"),
        (json!({"request_id": " "}), "request_id"),
        (json!({"execution_mode": "DAILY"}), "execution_mode"),
        (json!({"reporting_webhook_url": "ftp://his.example/"}), "reporting_webhook_url"),
        (json!({"reporting_webhook_url": "http://127.0.0.2/"}), "reporting_webhook_url"),
    ] {
        post(more).await.invalid(field);
    }
    let escaped = r#"{"payload": {"a\"": "\ud800", "b": [{"c": 1, "\u0024serde_json::private::Number" : "x"}]}}"#;
    rig.send("POST", "/api/dialer/leads", escaped).await.invalid("body");
    post(json!({"template": "other"})).await.refused(404, "NOT_FOUND");
    post(json!({"template_id": "no id"})).await.refused(404, "NOT_FOUND");
    assert_eq!(rig.all("/api/dialer/leads").await, [] as [Value; 0]);
}

#[tokio::test]
async fn a_payload_that_looks_like_the_logs_own_markup_stays_a_payload() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"is_active": false})).await;
    let payload = json!({"customer_mobile_number": phone(1), "name": "$serde_json::private::RawValue", "nul": "\0",
"$personal": {"$sealed": "x", "subject": 1}, "$secret": [1e300, u64::MAX]});
    let id = rig.queue_with("visit", 1, json!({"payload": payload})).await;
    assert_eq!(rig.dial(&id).await["payload"], payload);
    assert_eq!(rig.feed("types=DialQueued").await[0]["data"]["details"]["payload"], payload);
}

#[tokio::test]
async fn a_numbers_next_holder_does_not_get_the_calls_of_the_last() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"is_active": false})).await;
    let leaver = rig.lead("Meera", &phone(1)).await;
    let theirs = rig.queue("visit", 1).await;
    rig.patch(&format!("/api/leads/{leaver}"), json!({"phone": phone(2)})).await.ok(200);
    rig.lead("Asha", &phone(1)).await;
    for (number, id) in [(2, theirs), (1, rig.queue("visit", 1).await)] {
        let export = rig.read(&format!("/api/privacy/export?phone={}", phone(number))).await;
        assert_eq!(pluck(export["dials"].as_array().or(export["records"]["dials"].as_array()).unwrap(), "id"), [id]);
    }
}

#[tokio::test]
async fn a_request_id_is_only_a_tag_and_an_idempotency_key_queues_once() {
    let rig = Rig::start().await;
    let id = rig.template("visit", json!({"first_delay_sec": 600})).await;
    let (_, his) = rig.key(&["dialer:call"]).await;
    let body = lead("", 1, json!({"template_id": id}));
    let first = his.keyed("k").post("/api/dialer/leads", body.clone()).await.ok(201);
    assert_eq!(his.keyed("k").post("/api/dialer/leads", body.clone()).await.ok(201), first);
    assert_ne!(his.post("/api/dialer/leads", body).await.ok(201), first);
    assert_eq!(pluck(&rig.all("/api/dialer/leads?request_id=order-1").await, "status"), ["BACKLOG", "BACKLOG"]);
}

#[tokio::test]
async fn an_abort_answers_for_each_lead() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    rig.template("now", json!({})).await;
    rig.template("later", json!({"first_delay_sec": 600})).await;
    let done = rig.queue("now", 1).await;
    let waiting = rig.queue_with("later", 2, json!({"reporting_webhook_url": receiver.url})).await;
    rig.board.call(1).await.play("1").await;
    let live = rig.queue("now", 3).await;
    rig.board.call(2).await;

    let ids = [&waiting, &waiting, &live, &done, &uuid::Uuid::nil().to_string(), "nonsense"];
    let leads = ids.map(|id| json!({"lead_id": id, "cancellation_reason": "She came in"}));
    let answer = rig.post("/api/dialer/lead/abort", json!({"leads": leads})).await.ok(200);
    let answers = answer["leads"].as_array().unwrap();
    assert_eq!(pluck(answers, "status"), ["success", "already_aborted", "processing", "error", "error", "error"]);
    assert_eq!(pluck(answers, "id"), ids);
    let wordy = json!({"leads": [{"lead_id": waiting, "cancellation_reason": "x".repeat(501)}]});
    assert_eq!(rig.post("/api/dialer/lead/abort", wordy).await.ok(200)["leads"][0]["status"], "error");
    assert_has(
        &receiver.after(1).await[0].event,
        json!({"outcome": "ABORT", "attemptCount": 0, "callSid": null, "failureReason": "She came in"}),
    );
    rig.clock.pass(601);
    rig.assert_calls(2).await;
    rig.post(&format!("/api/dialer/leads/{done}/report"), json!({})).await.refused(409, "NOTHING_TO_REPORT");
}

#[tokio::test]
async fn another_hospital_can_neither_abort_our_calls_nor_hear_them() {
    let rig = Rig::start().await;
    rig.folder.onboard("other");
    let stranger = rig.signed_in("admin@other.example", PASSWORD).await;
    stranger.put("/api/config/telephony", rig.board.settings()).await.ok(200);
    rig.template("visit", json!({})).await;
    let id = rig.queue("visit", 1).await;
    let call = rig.board.call(1).await;
    call.recorded().await;
    call.end("busy").await;
    stranger.get(&format!("/api/dialer/leads/recording/{}", call.id)).await.refused(404, "NOT_FOUND");
    let answer = stranger.post("/api/dialer/lead/abort", json!({"leads": [{"lead_id": id}]})).await.ok(200);
    assert_has(&answer["leads"][0], json!({"status": "error", "message": "Lead not found"}));
    assert_eq!(rig.dial(&id).await["status"], "RETRY");
}

#[tokio::test]
async fn a_report_is_tried_again_until_it_is_taken_or_declined() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    rig.template("visit", json!({})).await;
    receiver.answer(503);
    let id = rig.queue_with("visit", 1, json!({"reporting_webhook_url": receiver.url})).await;
    rig.board.call(1).await.play("1").await;
    rig.once(&id, |it| it["report"]["error"] == "it answered 503").await;
    receiver.answer(204);
    rig.clock.pass(3_600);
    rig.once(&id, |it| it["report"]["status"] == "DELIVERED").await;
    let tries = receiver.requests();
    assert!(
        tries.len() > 1
            && tries
                .iter()
                .all(|it| it.body == tries[0].body && it.headers["webhook-id"] == tries[0].headers["webhook-id"])
    );

    receiver.answer(410);
    rig.post(&format!("/api/dialer/leads/{id}/report"), json!({})).await.ok(202);
    assert_eq!(rig.once(&id, |it| it["report"]["status"] == "DROPPED").await["report"]["failures"], 1);
}

#[tokio::test]
async fn test_and_playground_calls_ring_and_stay_out_of_reports() {
    let rig = Rig::start().await;
    rig.template("visit", json!({})).await;
    let other = json!({"message": "Trying {name}."});
    let kinds = [
        (json!({"configurations_override": other}), "1", "Hello Meera."),
        (json!({}), "2", "Hello Meera."),
        (json!({"execution_mode": "TELEPHONY_TEST"}), "1", "Hello Meera."),
        (json!({"is_playground": true, "configurations_override": other}), "1", "Trying Meera."),
    ];
    for (n, (more, key, message)) in (1..).zip(kinds) {
        let id = rig.queue_with("visit", n, more).await;
        rig.board.call(n).await.play(key).await;
        assert_eq!(rig.dial(&id).await["metaData"]["transcription"][0]["content"], message);
    }
    let report = "/api/reports/dialer?from=2090-01-01&to=2090-01-01";
    let rows = rig.all(report).await;
    assert_has(
        &rows[0],
        json!({"template": "visit", "calls": 2, "attempts": 2, "answered": 2, "talkSec": 42, "outcomes": {"CANCELLED": 1, "CONFIRMED": 1}}),
    );
    let csv = rig.get(&format!("{report}&format=csv")).await.text;
    assert!(csv.contains("talkSec,CANCELLED,CONFIRMED\r\n") && csv.ends_with(",visit,2,2,2,42,1,1\r\n"), "{csv}");
}

#[tokio::test]
async fn a_call_is_sealed_in_the_log_exported_with_its_person_and_erased_with_them() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    rig.template("visit", json!({})).await;
    let more = json!({"payload": {"customer_mobile_number": phone(1), "name": "Zarathustra"}, "request_id": "mrn-secret", "reporting_webhook_url": receiver.url});
    let queue = async || rig.keyed("k").post("/api/dialer/leads", lead("visit", 1, more.clone())).await;
    let id = text(&queue().await.ok(201)["lead_call_tracker_id"]).to_owned();
    let call = rig.board.call(1).await;
    call.answer().await.ok(200);
    let personal = ["Zarathustra", "mrn-secret", &phone(1)[3..]];
    let log = json!(rig.folder.all_events().await).to_string();
    assert!(personal.iter().all(|text| !log.contains(text)) && !log.contains(&receiver.url));
    assert!(rig.get(&format!("/api/privacy/export?phone={}", phone(1))).await.text.contains("Hello Zarathustra."));

    rig.erase(json!({"phone": phone(1)})).await;
    assert!(call.answer().await.text.ends_with("<Response><Hangup/></Response>"));
    call.end("completed").await;
    assert_has(
        &rig.dial(&id).await,
        json!({"status": "FINISHED", "erased": true, "payload": null, "request_id": null, "report": null}),
    );
    queue().await.refused(409, "ERASED");
    assert_eq!(rig.folder.files_holding("data", &personal), [] as [std::path::PathBuf; 0]);
    rig.clock.pass(3_600);
    rig.assert_calls(1).await;
    assert!(receiver.requests().is_empty());
}

#[tokio::test]
async fn a_node_that_builds_its_read_models_from_nothing_dials_and_reports_nobody() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    rig.template("visit", json!({"retry_delay_sec": 0})).await;
    let id = rig.queue_with("visit", 1, json!({"reporting_webhook_url": receiver.url})).await;
    rig.board.call(1).await.end("busy").await;
    rig.board.call(2).await.play("1").await;
    let done = rig.once(&id, |it| it["report"]["status"] == "DELIVERED").await;

    let (_node, second) = rig.another_node().await;
    assert_eq!(second.read(&format!("/api/dialer/leads/{id}")).await, done);
    rig.assert_calls(2).await;
    assert_eq!(receiver.requests().len(), 1);
    let history = rig.all(&format!("/api/dialer/leads/{id}/history")).await;
    assert!(json!(history).to_string().contains("DialKeyPressed"));
}
