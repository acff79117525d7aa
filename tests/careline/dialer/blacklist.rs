//! The blacklist, as the dialer heeds it and as its API shows it.

use super::pre_checks::Oracle;
use super::*;

#[tokio::test]
async fn the_dialers_blacklist_is_the_hospitals() {
    let rig = Rig::start().await;
    rig.template("visit", json!({})).await;
    assert_eq!(rig.read("/api/dialer/blacklist").await, json!([]));
    let entry = rig
        .post("/api/dialer/blacklist", json!({"phone_number": "98765 00001", "reason": "Asked", "reseller_id": "x"}))
        .await
        .ok(201);
    assert_has(&entry, json!({"phone_number": phone(1), "reason": "Asked"}));
    assert!(rig.is_blacklisted(&phone(1)).await);
    rig.post("/api/dialer/leads", lead("visit", 1, json!({}))).await.refused(403, "BLACKLISTED");
    rig.post("/api/dialer/blacklist", json!({"phone_number": "12345"})).await.invalid("phone_number");

    let file = String::from_iter((2..=1_001).map(|n| phone(n) + "\n"));
    rig.send("POST", "/api/blacklist/imports", file).await.ok(200);
    let all = rig.read("/api/dialer/blacklist").await;
    assert_eq!((all.as_array().unwrap().len(), &all[1_000]), (1_001, &entry));
    let check = async || rig.read("/api/dialer/blacklist/check/9876500001").await;
    assert_eq!(check().await, json!({"phone_number": phone(1), "is_blacklisted": true, "entries": [entry]}));
    assert_eq!(rig.delete("/api/dialer/blacklist/9876500001").await.ok(200)["status"], "removed");
    assert_eq!(check().await["is_blacklisted"], false);
    rig.delete("/api/dialer/blacklist/9876500001").await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_block_on_either_list_ends_the_waiting_calls_at_once_even_in_a_pause() {
    let rig = Rig::start().await;
    let receiver = Receiver::start().await;
    rig.template("visit", json!({})).await;
    let retrying = rig.queue_with("visit", 1, json!({"reporting_webhook_url": receiver.url})).await;
    rig.board.call(1).await.end("no-answer").await;
    rig.post("/api/dialer/health/pause", json!({})).await.ok(200);
    let on_platform_list = rig.queue("visit", 2).await;
    let spared = rig.queue("visit", 3).await;

    rig.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    stdout_of(&mut rig.folder.careline(&["blacklist", "add", &phone(2)]));
    assert_has(&rig.finished(&retrying).await, json!({"outcome": "BLACKLISTED", "attempt_count": 1}));
    assert_has(&rig.finished(&on_platform_list).await, json!({"outcome": "BLACKLISTED", "attempt_count": 0}));
    assert_eq!(receiver.after(1).await[0].event["outcome"], "BLACKLISTED");
    assert_eq!(rig.dial(&spared).await["status"], "BACKLOG");
    rig.post("/api/dialer/leads", lead("visit", 2, json!({}))).await.refused(403, "BLACKLISTED");
}

#[tokio::test]
async fn a_block_during_the_pre_checks_stops_the_call() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    rig.template("visit", json!({"pre_checks": [oracle.check("slow", "/held", json!({}))]})).await;
    let ids = [rig.queue("visit", 1).await, rig.queue("visit", 2).await];
    oracle.after(2).await;
    rig.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    stdout_of(&mut rig.folder.careline(&["blacklist", "add", &phone(2)]));
    oracle.release();
    for id in ids {
        assert_has(&rig.finished(&id).await, json!({"outcome": "BLACKLISTED", "attempt_count": 0}));
    }
    rig.assert_calls(0).await;
}

#[tokio::test]
async fn a_key_can_put_the_number_on_the_blacklist() {
    let rig = Rig::start().await;
    let keys = json!({"9": {"outcome": "OPTED_OUT", "effect": "opt_out", "reply": "We will not call again."}});
    rig.template("visit", json!({"action": {"message": "Hello.", "keys": keys}})).await;
    let id = rig.queue("visit", 1).await;
    let call = rig.board.call(1).await;
    assert!(call.play("9").await.contains("We will not call again."));
    assert_eq!(rig.dial(&id).await["outcome"], "OPTED_OUT");
    rig.delete(&format!("/api/blacklist/{}", phone(1))).await.ok(204);
    call.press("9").await.ok(200);
    assert!(!rig.is_blacklisted(&phone(1)).await, "a repeat undid the admin's lifting");
}
