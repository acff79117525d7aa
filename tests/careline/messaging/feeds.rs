//! Polling for events, and streaming them.

use futures::future::join_all;

use crate::support::*;

#[tokio::test]
async fn pages_follow_each_other_and_next_is_always_a_cursor() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(0)).await;
    let (_, key) = care.api_key(false).await;
    care.import(&care.campaign().await, lead_file(1..=300)).await.ok(201);
    care.dispose("c1", &phone(0), "NO_ANSWER").await.ok(201);

    let all = key.feed("limit=1000").await;
    let is_plumbing =
        |event: &Value| ["UserLoggedIn", "CredentialIssued", "ImportClaimed"].contains(&text(&event["type"]));
    let logged = care
        .folder
        .events()
        .await
        .into_iter()
        .skip(1)
        .filter(|it| it["type"] != "AccountRegistered" && !is_plumbing(it));
    assert_eq!(pluck(&all, "id"), pluck(&logged.collect::<Vec<_>>(), "id"));
    assert_eq!(key.feed("limit=37").await, all);
    assert_eq!(
        pluck(&key.feed("limit=1&types=LeadCreated,LeadCalled").await, "subject"),
        [format!("leads/{lead}"), format!("leads/{lead}")]
    );
    assert_has(&all[3], json!({"specversion": "1.0", "type": "LeadCreated", "authtype": "app_user"}));

    let nothing = key.read("/api/events?types=ThemeReset").await;
    assert_eq!(nothing["items"], json!([]));
    assert_eq!(key.read(&format!("/api/events?after={}", text(&nothing["next"]))).await["items"], json!([]));
    for (query, field) in
        [("after=soon", "after"), ("types=RecordsRead", "types"), ("limit=0", "limit"), ("wait=61", "wait")]
    {
        key.get(&format!("/api/events?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn a_long_poll_answers_with_the_first_event_that_it_wants_from_any_node() {
    let care = Hospital::start().await;
    let other = care.folder.another_node().await;
    let (_, key) = care.api_key(false).await;
    let cursor = key.read("/api/events?after=now&wait=1").await["next"].clone();
    let path = format!("/api/events?after={}&wait=60&types=LeadCreated", text(&cursor));
    let there = key.via(&other);
    let writing = async {
        care.campaign().await;
        care.lead("Asha", &phone(1)).await
    };
    let (page, lead) = tokio::join!(there.read(&path), writing);
    assert_eq!(pluck(page["items"].as_array().unwrap(), "subject"), [format!("leads/{lead}")]);
}

#[tokio::test]
async fn a_cursor_from_before_a_restore_or_from_another_hospital_is_refused() {
    let mut care = Hospital::start().await;
    let stranger = care.neighbour("other").await;
    care.campaign().await;
    let resume = format!("/api/events?after={}", text(&care.read("/api/events").await["next"]));
    stranger.campaign().await;
    stranger.get(&resume).await.refused(409, "UNKNOWN_CURSOR");

    care.server.kill();
    care.folder.rewrite_log(|events| events.retain(|it| it.event.event_type != "CampaignCreated")).await;
    care.restart().await;
    care.get(&resume).await.refused(409, "UNKNOWN_CURSOR");
    care.lead("Asha", &phone(1)).await;
    care.get(&resume).await.refused(409, "UNKNOWN_CURSOR");
}

#[tokio::test]
async fn streams_catch_up_and_go_live_with_no_gap_or_repeat_wherever_they_start() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let (_, key) = care.api_key(true).await;
    care.import(&campaign, lead_file(0..300)).await.ok(201);
    let so_far = key.feed("limit=1000").await;
    let until_end = async |skipped: usize| {
        let resumed =
            skipped.checked_sub(1).map_or(key.clone(), |last| key.with("last-event-id", text(&so_far[last]["cursor"])));
        let mut stream = resumed.follow("?after=start").await;
        let mut events = so_far[..skipped].to_vec();
        while events.last().is_none_or(|last| last["type"] != "PatientRegistered") {
            events.push(stream.next().await.unwrap());
        }
        events
    };
    let writing = async {
        let singles = join_all((1_000..1_030).map(async |number| care.lead("Asha", &phone(number)).await));
        tokio::join!(singles, care.import(&campaign, lead_file(300..700)));
        care.patient("Last", &phone(1)).await;
    };
    let (streamed, ()) = tokio::join!(join_all([0, 1, 150, 290, so_far.len(), so_far.len()].map(until_end)), writing);

    let all = key.feed("limit=1000").await;
    assert!(all.len() > 730 && streamed.iter().all(|events| *events == all));
}

#[tokio::test]
async fn a_reader_that_stalls_delays_nobody_and_then_misses_nothing() {
    let care = Hospital::start().await;
    let mut stalled = care.follow("?types=LeadImported").await;
    let mut quick = care.follow("?types=ImportCompleted").await;
    // Far more than the sockets between us hold.
    let rows = (0..1_500).map(|number| format!("{},{}\n", phone(number), "note ".repeat(1_600)));
    care.import(&care.campaign().await, format!("Phone,Notes\n{}", rows.collect::<String>())).await.ok(201);
    assert_eq!(quick.next().await.unwrap()["type"], "ImportCompleted");

    let mut rows = std::collections::BTreeSet::new();
    while rows.len() < 1_500 {
        assert!(rows.insert(stalled.next().await.unwrap()["data"]["row"].as_u64().unwrap()));
    }
}

#[tokio::test]
async fn a_stream_ends_when_its_key_is_revoked_on_another_node_or_its_server_stops() {
    let mut care = Hospital::start().await;
    let other = care.folder.another_node().await;
    let (id, key) = care.api_key(false).await;
    let mut revoked = key.via(&other).follow("?after=now").await;
    let mut staffs = care.follow("?after=now").await;
    care.send("DELETE", &format!("/api/api-keys/{id}"), "").await.ok(204);
    assert_eq!(revoked.next().await, None);
    key.via(&other).get("/api/events/stream").await.refused(401, "UNAUTHENTICATED");

    assert!(care.server.terminate().await.success());
    assert_eq!(staffs.next().await, None);
    assert!(!std::fs::read_to_string(care.folder.path("server.log")).unwrap().contains("cut off"));
}
