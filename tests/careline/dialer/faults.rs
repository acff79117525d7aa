//! Providers that refuse, lose an answer, or fall silent.

use super::*;

impl Rig {
    pub(super) async fn failures(&self, count: usize) {
        let counted = async || self.read("/health/service").await["rules"]["provider_failures"]["error_count"].as_u64();
        eventually("the failure is counted", async || (counted().await >= Some(count as u64)).then_some(())).await;
    }
}

#[tokio::test]
async fn a_call_whose_answer_was_lost_is_found_and_not_placed_again() {
    let rig = Rig::start().await;
    rig.put("/api/config/dialer", json!({"rules": [{"windowSec": 86_400}]})).await.ok(200);
    for (n, provider) in (1..).zip(PROVIDERS) {
        rig.template(provider, json!({"provider": provider, "max_attempts": 1})).await;
        rig.board.be(Mood::Garbled);
        let id = rig.queue(provider, n).await;
        rig.failures(n).await;
        rig.clock.pass(21);
        // Plivo's list of live calls has no times, so such a call is neither taken for ours nor given up on.
        let call = if provider == "PLIVO" { rig.board.call(n).await } else { rig.placed(n, &id).await };
        rig.clock.pass(120);
        rig.assert_calls(n).await;
        assert_has(
            &rig.dial(&id).await,
            json!({"status": "PROCESSING", "call_id": (provider != "PLIVO").then_some(&call.id)}),
        );

        call.end_unheard("busy");
        rig.clock.pass(61);
        assert_has(&rig.finished(&id).await, json!({"outcome": "BUSY", "attempt_count": 1}));
    }
    rig.assert_calls(3).await;
}

#[tokio::test]
async fn an_attempt_that_the_provider_never_heard_of_is_closed_as_unknown() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"max_attempts": 1})).await;
    rig.queue("visit", 1).await;
    rig.board.call(1).await.play("1").await;
    rig.board.be(Mood::Refusing(503, json!({})));
    let id = rig.queue("visit", 1).await;
    rig.failures(1).await;
    rig.board.be(Mood::Willing);
    rig.clock.pass(61);
    // The earlier call to the number is in the provider's list, and is known to be another's.
    assert_has(&rig.finished(&id).await, json!({"outcome": "UNKNOWN", "attempt_count": 1, "call_id": null}));
    assert_eq!(rig.board.asked("POST"), 2);
}

#[tokio::test]
async fn a_call_that_never_ends_is_hung_up_and_frees_its_channel() {
    let rig = Rig::start().await;
    for (n, (provider, mood)) in
        (1..).zip([("TWILIO", Mood::Willing), ("PLIVO", Mood::Willing), ("EXOTEL", Mood::Refusing(500, json!({})))])
    {
        rig.template(
            provider,
            json!({"provider": provider, "channel_limit": 1, "max_attempts": 1, "max_call_sec": 60}),
        )
        .await;
        let id = rig.queue(provider, n).await;
        let stuck = rig.placed(2 * n - 1, &id).await;
        rig.queue_with(provider, 10 + n, json!({})).await;
        rig.clock.pass(400);
        rig.assert_calls(2 * n - 1).await;
        rig.post("/health/pause", json!({})).await.ok(200);
        rig.board.be(mood);
        rig.clock.pass(400);
        assert_eq!(rig.finished(&id).await["outcome"], "UNKNOWN");
        assert_eq!(stuck.status() == "canceled", provider != "EXOTEL");
        rig.board.be(Mood::Willing);
        rig.post("/health/resume", json!({})).await.ok(200);
        rig.board.call(2 * n).await.play("1").await;
    }
}

#[tokio::test]
async fn a_refused_request_is_no_attempt_and_a_bad_number_is_not_tried_again() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"max_attempts": 1, "daily_cap": 1})).await;
    rig.board.be(Mood::Throttling(0));
    let id = rig.queue("visit", 1).await;
    let waiting = rig.once(&id, |it| it["metaData"]["errors"][0].is_object() && it["status"] == "BACKLOG").await;
    assert_eq!(waiting["metaData"]["errors"][0]["message"], "TWILIO: it answered 429: Too many requests");
    rig.board.be(Mood::Willing);
    rig.clock.pass(60);
    rig.board.call(1).await.play("1").await;
    assert_has(&rig.dial(&id).await, json!({"outcome": "CONFIRMED", "attempt_count": 1}));

    rig.board.be(Mood::Refusing(400, json!({"code": 21_211, "message": format!("Bad number {}", phone(2))})));
    let done = rig.finished(&rig.queue("visit", 2).await).await;
    assert_eq!(
        (text(&done["outcome"]), text(&done["metaData"]["reason"])),
        ("INVALID_PHONE", "TWILIO: it answered 400: Bad number …")
    );
}

#[tokio::test]
async fn a_call_waits_for_a_missing_setting_and_names_it() {
    let rig = Rig::start().await;
    rig.put("/api/config/dialer", json!({"exotelAppId": null, "rules": [{"threshold": 1}]})).await.ok(200);
    rig.template("visit", json!({"provider": "EXOTEL"})).await;
    let id = rig.queue("visit", 1).await;
    rig.assert_calls(0).await;
    assert_eq!(rig.dial(&id).await["waiting_for"], "EXOTEL is not set up: the dialer's exotelAppId is blank");
    rig.put("/api/config/dialer", json!({"exotelAppId": "4711"})).await.ok(200);
    rig.placed(1, &id).await;
}

#[tokio::test]
async fn a_call_that_turns_up_after_it_was_given_up_is_not_made_again() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"action": {"message": "Hello."}})).await;
    let id = rig.queue("visit", 1).await;
    let call = rig.placed(1, &id).await;
    rig.clock.pass(1_300);
    assert_eq!(rig.once(&id, |it| it["status"] == "RETRY").await["outcome"], "UNKNOWN");
    call.answer().await.ok(200);
    assert_has(&rig.dial(&id).await, json!({"status": "FINISHED", "outcome": "DELIVERED"}));
}

#[tokio::test]
async fn a_call_that_was_answered_and_never_got_its_message_has_failed() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"max_attempts": 1, "action": {"message": "Hello."}})).await;
    let id = rig.queue("visit", 1).await;
    rig.placed(1, &id).await.end_unheard("completed");
    rig.clock.pass(61);
    let done = rig.finished(&id).await;
    assert!(done["outcome"] == "FAILED" && text(&done["metaData"]["errors"][0]["message"]).contains("--public-url"));
    rig.failures(1).await;
}

#[tokio::test]
async fn the_channel_of_a_node_that_died_before_its_attempt_goes_to_another() {
    let mut rig = Rig::start().await;
    let oracle = super::pre_checks::Oracle::start().await;
    rig.template("visit", json!({"channel_limit": 1, "pre_checks": [oracle.check("slow", "/held", json!({}))]})).await;
    let id = rig.queue("visit", 1).await;
    oracle.after(1).await;
    (rig.node, rig.admin) = rig.another_node().await;
    oracle.release();
    rig.clock.pass(120);
    rig.board.call(1).await.play("1").await;
    assert_has(&rig.dial(&id).await, json!({"outcome": "CONFIRMED", "attempt_count": 1}));
}
