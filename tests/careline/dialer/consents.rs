//! What the dialer does for people who have refused something, and with several calls for one number.

use std::collections::BTreeMap;

use super::pre_checks::Oracle;
use super::*;

impl Rig {
    async fn refuse(&self, number: usize, purpose: &str) {
        self.post("/api/privacy/consents", json!({"phone": phone(number), "purpose": purpose, "granted": false}))
            .await
            .ok(200);
    }
}

#[tokio::test]
async fn no_marketing_calls_ends_marketing_and_keeps_care_and_reminders() {
    let rig = Rig::start().await;
    let unmarked = rig.template("offer", json!({"action": {"message": "Hello."}})).await;
    rig.template("results", json!({"purpose": "CARE"})).await;
    let patient = rig.patient("Meera", &phone(1)).await;
    rig.dispose("c1", &phone(1), "NO_MARKETING").await.ok(201);
    assert!(!rig.is_blacklisted(&phone(1)).await);

    assert_has(&rig.finished(&rig.queue("offer", 1).await).await, json!({"outcome": "NO_CONSENT", "attempt_count": 0}));
    rig.queue("results", 1).await;
    rig.board.call(1).await.play("1").await;
    let booking = json!({"doctorId": rig.doctor().await, "patientId": patient, "start": monday("11:30"),
        "reminder": {"templateId": unmarked, "minutesBefore": 120}});
    rig.create("/api/appointments", booking).await;
    rig.clock.set(&january("02T09:30"));
    assert_eq!(rig.board.call(2).await.to(), phone(1));
}

#[tokio::test]
async fn a_refusal_during_the_pre_checks_stops_the_call_or_its_recording() {
    let rig = Rig::start().await;
    let oracle = Oracle::start().await;
    let checks = [oracle.check("slow", "/held", json!({}))];
    rig.template("offer", json!({"pre_checks": checks, "action": {"message": "Hello.", "record": true}})).await;
    let ids = [rig.queue("offer", 1).await, rig.queue("offer", 2).await, rig.queue("offer", 3).await];
    oracle.after(3).await;
    rig.refuse(1, "MARKETING").await;
    rig.refuse(2, "CALL_RECORDING").await;
    oracle.release();

    assert_has(&rig.finished(&ids[0]).await, json!({"outcome": "NO_CONSENT", "attempt_count": 0}));
    rig.board.call(2).await;
    let recorded = BTreeMap::from_iter(
        rig.board
            .calls()
            .iter()
            .map(|call| (call.to().to_owned(), call.fields.get("Record").is_some_and(|it| it == "true"))),
    );
    assert_eq!(recorded, BTreeMap::from([(phone(2), false), (phone(3), true)]));
}

#[tokio::test]
async fn a_number_has_one_call_at_a_time_over_all_templates_and_nodes() {
    let rig = Rig::start().await;
    let _second = rig.another_node().await;
    rig.post("/api/dialer/health/pause", json!({})).await.ok(200);
    for name in ["first", "second", "third"] {
        rig.template(name, json!({})).await;
        rig.queue(name, 1).await;
    }
    rig.post("/api/dialer/health/resume", json!({})).await.ok(200);
    for placed in 1..=3 {
        let call = eventually("the next is rung", async || {
            rig.clock.pass(1);
            rig.board.calls().get(placed - 1).cloned()
        })
        .await;
        rig.clock.pass(5);
        rig.assert_calls(placed).await;
        call.play("1").await;
    }
}
