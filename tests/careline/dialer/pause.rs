//! Pausing by hand, by a rule and by a monitor.

use super::*;

impl Rig {
    async fn paused(&self, wanted: bool) -> Value {
        eventually("the pause changes", async || {
            Some(self.read("/health/service").await).filter(|it| it["is_paused"] == wanted)
        })
        .await
    }

    /// Moving the clock while an alert is on its way would end the sender's claim, and another node would send it too.
    pub(super) async fn announced(&self, count: usize) {
        eventually("the alert is accounted for", async || {
            (self.all("/api/audit/events?type=AlertAttempted").await.len() >= count).then_some(())
        })
        .await;
    }

    async fn assert_still_paused(&self) {
        self.assert_calls(0).await;
        assert_eq!(self.read("/health/service").await["is_paused"], true);
    }
}

#[tokio::test]
async fn a_manual_pause_stops_every_node_never_lifts_and_is_announced_once() {
    let rig = Rig::start().await;
    let slack = Receiver::start().await;
    rig.put("/api/config/dialer", json!({"alertUrl": slack.url, "resumeAfterSec": 60})).await.ok(200);
    let (_node, second) = rig.another_node().await;
    let (key_id, monitor) = rig.key(&["dialer:manage"]).await;
    rig.template("visit", json!({})).await;
    rig.node.client().post("/health/pause", json!({})).await.refused(401, "UNAUTHENTICATED");
    let body = json!({"reason": "Drill <!channel>", "paused_by": "somebody else"});
    assert_has(
        &monitor.post("/health/pause", body.clone()).await.ok(200),
        json!({"status": "paused", "paused_by": key_id}),
    );
    second.post("/health/pause", body).await.ok(200);
    assert_has(
        &second.read("/health/service").await,
        json!({"is_paused": true, "pause_reason": "Drill <!channel>", "paused_by": key_id, "resumes_at": null}),
    );

    rig.queue("visit", 1).await;
    rig.announced(1).await;
    rig.clock.set(&january("05T10:00"));
    rig.assert_still_paused().await;
    second.post("/health/resume", json!({})).await.ok(200);
    rig.post("/health/resume", json!({})).await.ok(200);
    rig.board.call(1).await;
    slack.after(2).await;
    rig.assert_calls(1).await;
    let alerts = Vec::from_iter(slack.requests().into_iter().map(|it| it.event));
    let paused =
        "The care hospital: the dialer is paused by hand, until somebody resumes it. Reason: Drill &lt;!channel&gt;";
    assert_eq!(
        alerts,
        [json!({"text": paused}), json!({"text": "The care hospital: the dialer was resumed by hand."})]
    );
}

#[tokio::test]
async fn a_pause_during_the_pre_checks_stops_the_call() {
    let rig = Rig::start().await;
    let oracle = super::pre_checks::Oracle::start().await;
    let (_node, second) = rig.another_node().await;
    rig.template("visit", json!({"pre_checks": [oracle.check("slow", "/held", json!({}))]})).await;
    let id = rig.queue("visit", 1).await;
    oracle.after(1).await;
    second.post("/health/pause", json!({})).await.ok(200);
    oracle.release();
    rig.once(&id, |it| it["metaData"]["pre_check_results"][0].is_object() && it["status"] == "BACKLOG").await;
    rig.assert_calls(0).await;
}

#[tokio::test]
async fn failures_pause_the_dialer_until_the_provider_has_been_well_for_the_set_time() {
    let rig = Rig::start().await;
    let slack = Receiver::start().await;
    let rules = json!([{"name": "provider_failures", "kinds": ["RATE_LIMITED"], "threshold": 3, "windowSec": 90}]);
    rig.put("/api/config/dialer", json!({"alertUrl": slack.url, "resumeAfterSec": 900, "rules": rules})).await.ok(200);
    let _second = rig.another_node().await;
    rig.template("visit", json!({"channel_limit": 1})).await;
    rig.board.be(Mood::Throttling(0));
    let mut ids = Vec::new();
    for n in 1..=6 {
        ids.push(rig.queue("visit", n).await);
    }
    let health = rig.paused(true).await;
    assert_has(&health, json!({"paused_by": "auto", "source_rule": "provider_failures"}));
    assert_eq!(health["rules"]["provider_failures"], json!({"error_count": 3, "threshold": 3, "window_minutes": 1.5}));
    rig.announced(1).await;
    for id in &ids {
        rig.once(id, |it| it["status"] == "BACKLOG").await;
    }

    // Long after the pause began, the provider is still unwell.
    rig.clock.pass(3_600);
    let is_put_off = |it: &Value| it["resumes_at"].is_null();
    eventually("a probe fails", async || Some(rig.read("/health/service").await).filter(is_put_off)).await;
    rig.assert_still_paused().await;
    rig.board.be(Mood::Willing);
    rig.clock.pass(31);
    eventually("a probe passes", async || Some(rig.read("/health/service").await).filter(|it| !is_put_off(it))).await;
    rig.clock.pass(700);
    rig.assert_still_paused().await;
    assert_eq!(rig.board.asked("POST"), 3);
    rig.clock.pass(300);
    assert_eq!(rig.paused(false).await["rules"]["provider_failures"]["error_count"], 0);
    rig.board.call(1).await;
    slack.after(2).await;
    rig.assert_calls(1).await;
    assert_eq!(slack.requests().len(), 2);
}

#[tokio::test]
async fn each_word_of_a_monitor_starts_the_wait_anew_and_a_failed_alert_is_sent_again() {
    let rig = Rig::start().await;
    let slack = Receiver::start().await;
    slack.answer(500);
    rig.put("/api/config/dialer", json!({"alertUrl": slack.url})).await.ok(200);
    let alert = async || rig.post("/health/alert", json!({"rule": "sip_trunk", "reason": "Down"})).await.ok(200);
    assert_has(&alert().await, json!({"status": "paused", "rule": "sip_trunk", "reason": "Down"}));
    rig.announced(1).await;
    slack.answer(200);
    rig.clock.pass(600);
    eventually("the alert is taken", async || slack.requests().into_iter().find(|it| it.status == 200)).await;
    alert().await;
    rig.clock.pass(600);
    rig.assert_still_paused().await;
    rig.clock.pass(301);
    rig.paused(false).await;
}

#[tokio::test]
async fn a_server_that_is_read_only_or_told_not_to_dial_leaves_the_calls_to_others() {
    let care = Hospital::start_with(Folder::new(), &["--no-dialing", "--allow-outbound", "127.0.0.1"]).await;
    let board = Switchboard::start(&Clock::default()).await;
    care.put("/api/config/telephony", board.settings()).await.ok(200);
    care.create(
        "/api/dialer/templates",
        template("visit", json!({"calling_hours": {"start": "00:00", "end": "00:00"}})),
    )
    .await;
    care.post("/api/dialer/leads", lead("visit", 1, json!({}))).await.ok(201);
    let looking = care.folder.another_node_with(&["--read-only", "--allow-outbound", "127.0.0.1"]).await;
    looking.client().get("/hooks/exotel/key?CustomField=x").await.refused(403, "READ_ONLY");
    tokio::time::sleep(Duration::from_millis(600)).await;
    assert_eq!(board.calls().len(), 0);
    let _dialing = care.folder.another_node_with(&["--allow-outbound", "127.0.0.1"]).await;
    assert_eq!(board.call(1).await.to(), phone(1));
}
