use super::*;

async fn phones(client: &Client) -> Vec<Value> {
    pluck(&client.all("/api/worklist?limit=2").await, "phone")
}

async fn next(client: &Client) -> Option<Value> {
    let reply = client.send("POST", "/api/worklist/next", "").await;
    (reply.status != 204).then(|| reply.ok(200))
}

async fn set_rules(client: &Client, rules: Value) {
    client.put("/api/config/worklist", rules).await.ok(200);
}

/// Waits until the follow-up is due.
async fn promise_a_call(client: &Client, number: usize) {
    // One that has come due by the time it arrives is refused.
    let promise = async || {
        let due = careline_eventlog::now() + TimeDelta::seconds(1);
        let report = json!({"disposition": "CALLBACK_REQUESTED", "phone": phone(number), "direction": "OUTBOUND", "followUpAt": due});
        let reply = client.post(&format!("/api/calls/promise-{number}/disposition"), report).await;
        (reply.json["field"] != "followUpAt").then(|| (due, reply.ok(201)))
    };
    let (due, _) = eventually("a call is promised", promise).await;
    tokio::time::sleep((due - careline_eventlog::now()).to_std().unwrap_or_default()).await;
}

#[tokio::test]
async fn missed_calls_come_first_then_due_follow_ups_then_new_leads() {
    let desk = Desk::open().await;
    for number in 1..=5 {
        desk.lead("Asha", &phone(number)).await;
    }
    desk.dispose("tomorrow", &phone(2), "FOLLOW_UP_SCHEDULED").await.ok(201);
    promise_a_call(&desk, 3).await;
    desk.patient("Uma", &phone(7)).await;
    for (number, minutes) in [(4, 20), (7, 30), (4, 10), (6, 5)] {
        desk.miss(&phone(number), minutes_ago(minutes)).await;
    }

    let items = desk.all("/api/worklist").await;
    assert_eq!(pluck(&items, "phone"), [7, 4, 6, 3, 1, 5].map(phone));
    assert_eq!(
        pluck(&items, "kind"),
        ["MISSED_CALL", "MISSED_CALL", "MISSED_CALL", "FOLLOW_UP", "NEW_LEAD", "NEW_LEAD"]
    );
    assert_has(&items[0], json!({"name": "Uma Nair", "leadId": null, "missedCalls": 1}));
    assert_has(&items[1], json!({"name": "Asha Rao", "missedCalls": 2}));
    assert_eq!(phones(&desk).await, pluck(&items, "phone"));
    assert_eq!(pluck(&desk.all("/api/worklist?kind=FOLLOW_UP").await, "phone"), [phone(3)]);
}

#[tokio::test]
async fn a_missed_call_stays_until_a_later_call_is_answered() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let _ = desk.patient("Uma", &phone(1)).await;
    let earlier = desk.ozonetel.ring(&phone(1), None);
    desk.miss(&phone(1), minutes_ago(30)).await;
    desk.end(&earlier, minutes_ago(60), 45).await;

    let ucid = ana.ring(text(&next(&ana).await.unwrap()["phone"])).await;
    desk.end(&ucid, minutes_ago(20), 0).await;
    ana.wrap_up(&ucid, "NO_ANSWER").await.ok(201);
    let item = &ana.all("/api/worklist").await[0];
    assert!(item["attempts"] == 1 && item["restsUntil"].is_string() && item["claimedBy"].is_null(), "{item}");
    assert_eq!(next(&ana).await, None);
    set_rules(&desk, json!({"retryAfterSec": 600})).await;
    assert_eq!(next(&ana).await.unwrap()["id"], item["id"]);

    desk.end(&desk.ozonetel.ring(&phone(1), None), minutes_ago(2), 45).await;
    assert!(phones(&ana).await.is_empty() && next(&ana).await.is_none());
    desk.miss(&phone(1), minutes_ago(1)).await;
    assert_has(&ana.all("/api/worklist").await[0], json!({"missedCalls": 1, "attempts": 0, "restsUntil": null}));

    let ucid = ana.ring(&phone(1)).await;
    desk.end(&ucid, minutes_ago(0), 0).await;
    ana.wrap_up(&ucid, "WRONG_NUMBER").await.ok(201);
    assert!(phones(&ana).await.is_empty());
}

#[tokio::test]
async fn a_supervisors_rules_order_it_by_source_priority_age_and_attempts() {
    let care = Hospital::start().await;
    let (_, supervisor) = care.staff("SUPERVISOR").await;
    for (number, source, priority) in
        [(1, "Walk-in", "NORMAL"), (2, "Google", "NORMAL"), (3, "Google", "HIGH"), (4, "Walk-in", "NORMAL")]
    {
        care.create("/api/leads", json!({"phone": phone(number), "source": source, "priority": priority})).await;
    }
    assert_eq!(phones(&care).await, [3, 1, 2, 4].map(phone));
    for (rules, order) in [
        (json!({"sources": [{"source": "google", "points": 50}]}), [3, 2, 1, 4]),
        (json!({"priorities": {"HIGH": -100}}), [2, 1, 4, 3]),
        (json!({"pointsPerHour": -1}), [2, 4, 1, 3]),
    ] {
        set_rules(&supervisor, rules).await;
        assert_eq!(phones(&care).await, order.map(phone));
    }
    care.dispose("first-try", &phone(2), "NO_ANSWER").await.ok(201);
    set_rules(&supervisor, json!({"pointsPerAttempt": -500})).await;
    assert_eq!(phones(&care).await, [4, 1, 3, 2].map(phone));
    set_rules(&supervisor, json!({"maxAttempts": 1})).await;
    assert_eq!(phones(&care).await, [4, 1, 3].map(phone));
    supervisor.put("/api/config/worklist", json!({"claimSec": 0})).await.invalid("claimSec");
    let problem = supervisor.put("/api/config/worklist", json!({"pointsPerHour": 0.5})).await.refused(422, "INVALID");
    assert!(text(&problem["detail"]).contains("whole number"), "{problem}");
    assert_eq!(care.all("/api/config/worklist/history").await.len(), 5);
}

#[tokio::test]
async fn agents_who_race_on_two_nodes_never_get_the_same_item() {
    let care = Hospital::start().await;
    care.import(&care.campaign().await, lead_file(0..24)).await.ok(201);
    let node = care.folder.another_node().await;
    let mut agents = Vec::new();
    for number in 0..4 {
        let email = format!("agent{number}@care.example");
        care.create("/api/users", json!({"email": email, "name": "A", "role": "AGENT", "password": PASSWORD})).await;
        agents.push([&node, &care.server][number % 2].client().signed_in(&email, PASSWORD).await);
    }
    let work = async |agent: &Client| {
        let mut rung = Vec::new();
        while let Some(item) = next(agent).await {
            // Some stay on the list, as leads that have not been reached.
            let disposition = ["INFO_PROVIDED", "NO_ANSWER"][rung.len() % 2];
            agent
                .dispose(&careline_eventlog::new_id::<uuid::Uuid>().to_string(), text(&item["phone"]), disposition)
                .await
                .ok(201);
            rung.push(text(&item["phone"]).to_owned());
        }
        rung
    };
    let mut rung = futures::future::join_all(agents.iter().map(work)).await.concat();
    rung.sort();
    assert_eq!(rung, Vec::from_iter((0..24).map(phone)));
}

#[tokio::test]
async fn a_claim_hides_its_item_until_it_is_given_back_or_abandoned() {
    let care = Hospital::start().await;
    let (ana_id, ana) = care.staff("AGENT").await;
    let (_, ben) = care.staff("SUPERVISOR").await;
    care.lead("Asha", &phone(1)).await;
    let item = next(&ana).await.unwrap();
    let claim = format!("/api/worklist/{}/claim", id_of(&item));
    assert_eq!((&item["claimedBy"], &next(&ana).await.unwrap()["id"]), (&json!(ana_id), &item["id"]));
    assert!(next(&ben).await.is_none() && phones(&ben).await.is_empty());
    ben.send("POST", &claim, "").await.refused(409, "ALREADY_CLAIMED");
    assert_eq!(ben.all("/api/worklist?all=true").await[0]["claimedBy"], ana_id);
    ana.get("/api/worklist?all=true").await.refused(403, "FORBIDDEN");

    ben.delete(&claim).await.ok(204);
    ben.send("POST", &claim, "").await.ok(200);
    ana.delete(&claim).await.refused(409, "ALREADY_CLAIMED");
    set_rules(&ben, json!({"claimSec": 1})).await;
    ben.send("POST", &claim, "").await.ok(200);
    assert_eq!(eventually("the abandoned item returns", async || next(&ana).await).await["id"], item["id"]);
}

#[tokio::test]
async fn a_lead_that_is_somebodys_or_in_a_paused_campaign_is_handed_to_nobody_else() {
    let care = Hospital::start().await;
    let (ana_id, ana) = care.staff("AGENT").await;
    let campaign = care.campaign().await;
    let lead = care.lead("Asha", &phone(1)).await;
    care.post(&format!("/api/leads/{lead}/assign"), json!({"assignedTo": ana_id})).await.ok(200);
    care.import(&campaign, lead_file([2])).await.ok(201);
    assert_eq!(
        (phones(&ana).await, phones(&care).await),
        (vec![json!(phone(1)), json!(phone(2))], vec![json!(phone(2))])
    );
    assert_eq!(pluck(&ana.all(&format!("/api/worklist?campaignId={campaign}")).await, "phone"), [phone(2)]);
    care.patch(&format!("/api/campaigns/{campaign}"), json!({"status": "PAUSED"})).await.ok(200);
    assert_eq!(next(&care).await, None);
}

#[tokio::test]
async fn a_blocked_number_never_appears_whatever_its_kind_and_whoever_blocked_it() {
    let desk = Desk::open().await;
    for number in 1..=7 {
        desk.lead("Asha", &phone(number)).await;
    }
    tokio::join!(promise_a_call(&desk, 3), promise_a_call(&desk, 4));
    for number in [1, 2] {
        desk.miss(&phone(number), minutes_ago(9 - number as i64)).await;
    }
    let held = next(&desk).await.unwrap();
    assert_eq!(phones(&desk).await.len(), 7);
    for number in [1, 3, 5] {
        desk.post("/api/blacklist", json!({"phone": phone(number)})).await.ok(201);
        stdout_of(&mut desk.care.folder.careline(&["blacklist", "add", &phone(number + 1)]));
    }
    desk.miss(&phone(5), minutes_ago(1)).await;

    assert_eq!(pluck(&desk.all("/api/worklist?all=true").await, "phone"), [phone(7)]);
    desk.send("POST", &format!("/api/worklist/{}/claim", id_of(&held)), "").await.refused(404, "NOT_FOUND");
    assert_eq!(next(&desk).await.unwrap()["phone"], phone(7));
}
