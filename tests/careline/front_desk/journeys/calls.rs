//! Dispositions and claims, with more than one agent.

use super::*;

fn report(disposition: &str, more: Value) -> Value {
    let mut report = json!({"disposition": disposition, "phone": phone(1), "direction": "INBOUND"});
    report.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    report
}

const CALL: &str = "/api/calls/first/disposition";

#[tokio::test]
async fn each_agent_on_a_transferred_call_keeps_their_own_disposition() {
    let desk = Desk::open().await;
    let (ana_id, ana) = desk.hire("ana", "AGENT").await;
    let (ben_id, ben) = desk.hire("ben", "AGENT").await;
    ana.post(CALL, report("CALLBACK_REQUESTED", json!({"notes": "Ring after six", "followUpAt": monday("18:00")})))
        .await
        .ok(201);
    let call = ben.post(CALL, report("INFO_PROVIDED", json!({"notes": "Told the fee"}))).await.json;

    let own = call["dispositions"].as_array().unwrap();
    assert_eq!(pluck(own, "agentId"), [ana_id, ben_id]);
    assert_eq!(pluck(own, "notes"), ["Ring after six", "Told the fee"]);
    assert!(desk.all("/api/leads").await[0]["followUpAt"].is_string());
    assert_eq!(pluck(&desk.all("/api/reports/agents").await, "calls"), [1, 1]);
}

#[tokio::test]
async fn a_correction_clears_a_follow_up_and_says_what_it_leaves_standing() {
    let desk = Desk::open().await;
    let send = async |disposition, more| desk.post(CALL, report(disposition, more)).await.json;
    assert_eq!(warnings(&send("APPOINTMENT_BOOKED", json!({})).await), ["NO_BOOKING"]);
    send("INFO_PROVIDED", json!({"followUpAt": monday("18:00")})).await;
    assert_eq!(send("INFO_PROVIDED", json!({"followUpAt": null})).await["followUpAt"], Value::Null);
    assert_eq!(desk.all("/api/leads").await[0]["followUpAt"], Value::Null);
    send("DO_NOT_CALL", json!({})).await;
    assert_eq!(warnings(&send("INFO_PROVIDED", json!({})).await), ["STILL_BLOCKED"]);
}

#[tokio::test]
async fn a_call_that_is_logged_later_has_its_own_time_and_an_untimed_one_no_length() {
    let desk = Desk::open().await;
    let timed = report("INFO_PROVIDED", json!({"startedAt": monday("08:00"), "durationSec": 120}));
    assert_eq!(desk.post(CALL, timed).await.ok(201)["startedAt"], "2090-01-02T02:30:00Z");
    desk.dispose("second", &phone(2), "INFO_PROVIDED").await.ok(201);
    assert_has(&desk.all("/api/reports/agents").await[0], json!({"answered": 2, "timed": 1, "talkSec": 120}));
}

#[tokio::test]
async fn an_agent_holds_one_number_at_a_time_and_none_after_signing_out() {
    let desk = Desk::open().await;
    let (ana_id, ana) = desk.hire("ana", "AGENT").await;
    for number in 1..=3 {
        desk.enquirer("Asha", number).await;
    }
    let held = async || {
        let all = desk.all("/api/worklist?all=true").await;
        Vec::from_iter(all.iter().filter(|it| it["claimedBy"] == ana_id).map(|it| text(&it["phone"]).to_owned()))
    };
    for item in &ana.all("/api/worklist").await[..2] {
        ana.post(&format!("/api/worklist/{}/claim", id_of(item)), json!({})).await.ok(200);
    }
    assert_eq!(held().await, [phone(2)]);
    ana.post("/api/callers/lookup", json!({"phone": phone(3)})).await.ok(200);
    assert_eq!(held().await, [phone(3)]);
    ana.post("/auth/logout", json!({})).await.ok(204);
    assert!(held().await.is_empty());
}
