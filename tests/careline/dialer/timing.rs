//! When a call may be placed.

use super::*;

#[tokio::test]
async fn a_call_waits_for_its_delay_and_each_retry_for_its_own() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"first_delay_sec": 600, "retry_delay_sec": 1_800, "max_attempts": 3})).await;
    let id = rig.queue("visit", 1).await;
    for (n, (wait, status)) in (1..).zip([(600, "busy"), (1_800, "no-answer"), (1_800, "no-answer")]) {
        let waiting = rig.dial(&id).await;
        assert_eq!((time_in(&waiting["next_attempt_at"]) - time_in(&waiting["updated_at"])).num_seconds(), wait);
        rig.clock.pass(wait - 200);
        rig.assert_calls(n - 1).await;
        rig.clock.pass(200);
        rig.placed(n, &id).await.end(status).await;
    }
    let done = rig.dial(&id).await;
    assert_has(
        &done,
        json!({"status": "FINISHED", "outcome": "NO_ANSWER", "attempt_count": 3, "next_attempt_at": null}),
    );
    assert_eq!(done["attempts"][0]["outcome"], "BUSY");
}

#[tokio::test]
async fn hours_that_cross_midnight_belong_to_the_day_that_they_start_on() {
    let rig = Rig::start().await;
    rig.template("night", json!({"calling_hours": {"start": "22:00", "end": "02:00", "days": ["MON"]}})).await;
    let mut placed = 0;
    for (n, (time, is_open)) in (1..).zip([
        ("02T01:00", false),
        ("02T21:50", false),
        ("02T22:00", true),
        ("03T01:50", true),
        ("03T02:00", false),
        ("03T23:00", false),
        ("09T22:00", true),
    ]) {
        rig.clock.set(&january(time));
        let id = rig.queue("night", n).await;
        if n == 1 {
            assert_has(
                &rig.dial(&id).await,
                json!({"next_attempt_at": "2090-01-02T16:30:00Z", "waiting_for": "the calling hours are closed"}),
            );
        }
        while is_open && placed < n {
            placed += 1;
            rig.board.call(placed).await.play("1").await;
        }
        rig.assert_calls(placed).await;
    }
}

#[tokio::test]
async fn the_daily_cap_counts_every_template_and_lifts_on_the_hospitals_next_day() {
    let rig = Rig::start().await;
    let all_day = json!({"daily_cap": 2, "retry_delay_sec": 0, "calling_hours": {"start": "00:00", "end": "00:00"}});
    rig.template("first", all_day.clone()).await;
    rig.template("second", all_day).await;
    rig.queue("first", 1).await;
    rig.board.call(1).await.play("1").await;
    let id = rig.queue("second", 1).await;
    rig.board.call(2).await.end("busy").await;
    let capped = rig.once(&id, |it| it["next_attempt_at"] == "2090-01-01T18:30:00Z").await;
    assert_eq!(capped["waiting_for"], "its number has reached the daily cap");
    rig.clock.set(&january("01T23:50"));
    rig.assert_calls(2).await;
    rig.clock.set(&january("02T00:00"));
    rig.board.call(3).await.play("1").await;
    assert_eq!(rig.dial(&id).await["attempt_count"], 2);
}

#[tokio::test]
async fn two_nodes_share_a_templates_channels() {
    let rig = Rig::start().await;
    let _second = rig.another_node().await;
    rig.template("visit", json!({"channel_limit": 2})).await;
    for n in 1..=5 {
        rig.queue("visit", n).await;
    }
    for n in 1..=5 {
        rig.board.call(5.min(n + 1)).await;
        rig.assert_calls(5.min(n + 1)).await;
        rig.board.call(n).await.play("1").await;
    }
    assert_eq!(rig.all("/api/dialer/leads?outcome=CONFIRMED").await.len(), 5);
}

#[tokio::test]
async fn the_calls_of_an_inactive_template_or_a_suspended_hospital_wait() {
    let rig = Rig::start().await;
    let id = rig.template("visit", json!({"is_active": false})).await;
    let operator = rig.operator().await;
    let hospital = format!("/api/platform/hospitals/{}", id_of(&rig.read("/auth/me").await["hospital"]));
    rig.queue("visit", 1).await;
    rig.assert_calls(0).await;
    rig.put(&format!("/api/dialer/templates/{id}"), template("visit", json!({}))).await.ok(200);
    let call = rig.board.call(1).await;

    operator.post(&format!("{hospital}/suspend"), json!({})).await.ok(200);
    call.end("busy").await;
    rig.clock.pass(1_801);
    rig.assert_calls(1).await;
    operator.post(&format!("{hospital}/activate"), json!({})).await.ok(200);
    assert_eq!(rig.board.call(2).await.to(), phone(1));
}
