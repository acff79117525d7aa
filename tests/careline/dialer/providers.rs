//! What each provider needs to be told, and what its answers mean.

use std::time::Instant;

use super::*;

#[tokio::test]
async fn a_message_is_read_by_a_voice_that_the_provider_has_for_its_language() {
    let rig = Rig::start().await;
    let cases = [
        ("PLIVO", "hi", r#"<Speak language="hi-IN" voice="Polly.Aditi">"#),
        ("PLIVO", "en-GB", r#"<Speak language="en-GB">"#),
        ("TWILIO", "th-TH", r#"<Say language="th-TH" voice="Google.th-TH-Standard-A">"#),
    ];
    for (n, (provider, language, element)) in (1..).zip(cases) {
        let action = json!({"message": "Hello.", "language": language, "keys": {"1": {"outcome": "YES"}}});
        rig.template(language, json!({"provider": provider, "action": action})).await;
        let markup = rig.placed(n, &rig.queue(language, n).await).await.answer().await.text;
        assert!(markup.contains(element), "{markup}");
    }
    let in_thai = json!({"provider": "PLIVO", "action": {"message": "Hello.", "language": "th-TH"}});
    rig.post("/api/dialer/templates", template("t", in_thai)).await.invalid("action.language");
}

#[tokio::test]
async fn plivo_connects_an_agent_from_the_hospitals_number_and_tells_of_a_number_that_nobody_has() {
    let rig = Rig::start().await;
    let keys = json!({"0": {"outcome": "ASKED", "effect": "connect"}});
    let action = json!({"message": "Hello.", "agent_number": "+918040000099", "keys": keys});
    rig.template("visit", json!({"provider": "PLIVO", "action": action})).await;
    let call = rig.placed(1, &rig.queue("visit", 1).await).await;
    let own = rig.read("/api/config/telephony").await["defaultNumber"].take();
    let markup = call.play("0").await;
    assert!(markup.contains(&format!("callerId={own}")), "{markup}");

    let id = rig.queue("visit", 2).await;
    let ending = [("CallStatus", "failed"), ("HangupCauseCode", "3050")];
    rig.placed(2, &id).await.send("status", &ending).await.ok(200);
    assert_eq!(rig.finished(&id).await["outcome"], "INVALID_PHONE");
}

#[tokio::test]
async fn a_number_that_twilio_cannot_reach_just_now_is_tried_again() {
    let rig = Rig::start().await;
    rig.template("visit", json!({})).await;
    rig.board.be(Mood::Refusing(400, json!({"code": 13_224, "message": "No route"})));
    let id = rig.queue("visit", 1).await;
    rig.once(&id, |it| it["status"] == "RETRY").await;
    rig.board.be(Mood::Willing);
    rig.clock.pass(1_800);
    rig.board.call(1).await.play("1").await;
    assert_eq!(rig.dial(&id).await["outcome"], "CONFIRMED");
}

#[tokio::test]
async fn a_burst_that_the_provider_throttles_waits_as_it_is_told_and_does_not_pause_the_dialer() {
    let rig = Rig::start().await;
    rig.put("/api/config/dialer", json!({"rules": [{"kinds": ["RATE_LIMITED"], "threshold": 3}]})).await.ok(200);
    rig.template("visit", json!({"channel_limit": 8})).await;
    rig.post("/health/pause", json!({})).await.ok(200);
    let mut ids = Vec::new();
    for n in 1..=8 {
        ids.push(rig.queue("visit", n).await);
    }
    rig.board.be(Mood::Throttling(2));
    let began = Instant::now();
    rig.post("/health/resume", json!({})).await.ok(200);
    rig.once(&ids[0], |it| it["metaData"]["errors"][0].is_object() && it["status"] == "BACKLOG").await;
    rig.board.be(Mood::Willing);
    let all_are_called = async || {
        rig.clock.pass(1);
        (rig.board.calls().len() == 8).then_some(())
    };
    eventually("all are called", all_are_called).await;
    assert!(began.elapsed() >= Duration::from_secs(2));
    assert_eq!(rig.read("/health/service").await["paused_by"], Value::Null);
}
