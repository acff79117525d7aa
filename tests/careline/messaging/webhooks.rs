//! Webhooks. The Python tests check the signatures with the standard's own library.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use ring::hmac;

use crate::support::*;

/// A receiver, with the address and the secret of its webhook.
async fn hooked(care: &Client, mut settings: Value) -> (Receiver, String, Value) {
    let receiver = Receiver::start().await;
    settings["url"] = receiver.url.clone().into();
    let webhook = care.post("/api/webhooks", settings).await.ok(201);
    (receiver, format!("/api/webhooks/{}", id_of(&webhook)), webhook["secret"].clone())
}

fn is_signed(request: &Received, secret: &Value) -> bool {
    let header = |name: &str| request.headers[name].to_str().unwrap();
    let key = hmac::Key::new(hmac::HMAC_SHA256, &BASE64_STANDARD.decode(&text(secret)["whsec_".len()..]).unwrap());
    let signed = format!("{}.{}.{}", header("webhook-id"), header("webhook-timestamp"), request.body);
    let signature = format!("v1,{}", BASE64_STANDARD.encode(hmac::sign(&key, signed.as_bytes())));
    header("webhook-signature").split(' ').any(|one| one == signature)
}

async fn deliveries(care: &Client, webhook: &str, count: usize) -> Vec<Value> {
    let look = async || Some(care.all(&format!("{webhook}/deliveries")).await).filter(|all| all.len() >= count);
    eventually("the attempts are logged", look).await
}

#[tokio::test]
async fn two_nodes_send_each_event_once_in_order_and_never_their_own_deliveries() {
    let care = Hospital::reaching_loopback().await;
    let other = care.folder.another_node_with(&["--allow-outbound", "127.0.0.1"]).await;
    let (receiver, webhook, secret) = hooked(&care, json!({"after": "start", "personalData": true})).await;
    let (choosy, ..) = hooked(&care, json!({"types": ["LeadCreated"]})).await;
    for number in 0..10 {
        care.via(if number % 2 == 0 { &care.server } else { &other }).lead("Asha", &phone(number)).await;
    }
    care.import(&care.campaign().await, lead_file(10..260)).await.ok(201);

    let feed = care.feed("").await;
    assert_eq!(deliveries(&care, &webhook, feed.len()).await.len(), feed.len());
    assert!(Vec::from_iter(receiver.requests().iter().map(|request| request.event.clone())) == feed);
    assert!(
        receiver
            .requests()
            .iter()
            .all(|it| is_signed(it, &secret) && it.headers["webhook-id"] == text(&it.event["id"]))
    );
    assert_eq!(care.feed("").await.len(), feed.len());
    assert!(choosy.after(10).await.iter().all(|it| it.event["type"] == "LeadCreated" && !it.body.contains("Asha")));
}

#[tokio::test]
async fn the_operator_sees_a_failing_job_until_it_is_through() {
    let care = Hospital::start_with(Folder::new(), &["--allow-outbound", "127.0.0.1/32", "--metrics-token", "m"]).await;
    let (receiver, webhook, _) = hooked(&care, json!({})).await;
    let operator = care.operator().await;
    let failing = async || {
        let jobs = operator.read("/api/platform/jobs").await;
        jobs["heldUp"].as_array().unwrap().iter().find(|job| job["state"] == "FAILING").cloned()
    };
    receiver.answer(500);
    care.lead("Asha", &phone(1)).await;

    let job = eventually("the job is shown", failing).await;
    assert_has(&job, json!({"kind": "WEBHOOK", "error": "the receiver did not take the last event"}));
    assert!(webhook.ends_with(text(&job["id"])), "{job}");
    let monitor = care.server.client().with("authorization", "Bearer m");
    let gauge = r#"careline_jobs{kind="WEBHOOK",state="failing"} 1"#;
    eventually("it is counted", async || monitor.get("/metrics").await.text.contains(gauge).then_some(())).await;

    receiver.answer(204);
    eventually("the job is through", async || failing().await.is_none().then_some(())).await;
}

#[tokio::test]
async fn a_failing_endpoint_keeps_its_place_across_a_kill_and_holds_up_no_other() {
    let mut care = Hospital::reaching_loopback().await;
    let (failing, webhook, _) = hooked(&care, json!({})).await;
    let (silent, ..) = hooked(&care, json!({})).await;
    let (healthy, ..) = hooked(&care, json!({})).await;
    failing.answer(302);
    silent.answer(Receiver::SILENCE);
    for number in 0..3 {
        care.lead("Asha", &phone(number)).await;
    }
    let ids = pluck(&care.feed("types=LeadCreated").await, "id");
    assert_eq!(healthy.accepted(3).await, ids);
    assert_eq!(silent.after(1).await.len(), 1);
    assert_has(&deliveries(&care, &webhook, 2).await[0], json!({"eventId": ids[0], "delivered": false, "status": 302}));
    assert!(care.read(&webhook).await["delivery"]["failures"].as_u64() >= Some(2));
    assert!(
        failing.requests().iter().all(|request| request.event["id"] == ids[0]),
        "nothing overtakes, and no redirect is followed"
    );

    care.server.kill();
    failing.answer(204);
    silent.answer(204);
    care.restart().await;
    assert_eq!((failing.accepted(3).await, silent.accepted(3).await), (ids.clone(), ids));
}

#[tokio::test]
async fn a_webhook_is_paused_by_410_resumed_replayed_and_removed() {
    let care = Hospital::reaching_loopback().await;
    let (receiver, webhook, _) = hooked(&care, json!({"personalData": true})).await;
    receiver.answer(410);
    for number in 0..3 {
        care.lead("Asha", &phone(number)).await;
    }
    eventually("it is paused", async || (care.read(&webhook).await["active"] == false).then_some(())).await;
    receiver.answer(204);
    care.patch(&webhook, json!({"active": true})).await.ok(200);
    let feed = care.feed("types=LeadCreated").await;
    deliveries(&care, &webhook, 4).await;

    care.post(&format!("{webhook}/replay"), json!({"after": feed[0]["cursor"]})).await.ok(200);
    let sent = Vec::from_iter(receiver.after(6).await.into_iter().map(|request| request.event));
    assert_eq!(sent, [0, 0, 1, 2, 1, 2].map(|index| feed[index].clone()));
    care.post(&format!("{webhook}/replay"), json!({"after": "1-00000000"})).await.refused(409, "UNKNOWN_CURSOR");

    care.send("DELETE", &webhook, "").await.ok(204);
    let (later, ..) = hooked(&care, json!({})).await;
    care.campaign().await;
    later.accepted(1).await;
    assert_eq!((receiver.requests().len(), care.get(&webhook).await.status), (6, 404));
}

#[tokio::test]
async fn a_ping_is_signed_with_both_secrets_while_they_overlap() {
    let care = Hospital::reaching_loopback().await;
    let (receiver, webhook, first) = hooked(&care, json!({})).await;
    let mut secrets = vec![first];
    for (rotation, signing) in [(json!({}), &[true, true][..]), (json!({"overlapSec": 0}), &[false, false, true])] {
        secrets.push(care.post(&format!("{webhook}/rotate-secret"), rotation).await.ok(200)["secret"].clone());
        let attempt = care.post(&format!("{webhook}/ping"), json!({})).await.ok(200);
        assert_has(&attempt, json!({"eventType": "WebhookPinged", "delivered": true, "status": 204}));
        let request = receiver.requests().pop().unwrap();
        assert_eq!(Vec::from_iter(secrets.iter().map(|secret| is_signed(&request, secret))), signing);
    }
    assert_eq!(deliveries(&care, &webhook, 2).await.len(), 2);
    care.patch(&webhook, json!({"types": ["LeadMade"]})).await.invalid("types");
}

#[tokio::test]
async fn the_servers_own_network_is_out_of_bounds_unless_the_operator_opens_it() {
    let mut care = Hospital::reaching_loopback().await;
    let (receiver, webhook, _) = hooked(&care, json!({})).await;
    let by_name = receiver.url.replace("127.0.0.1", "localhost");
    let named = format!("/api/webhooks/{}", care.create("/api/webhooks", json!({"url": by_name})).await);
    care.server.kill();

    let closed = care.folder.serve().await;
    let admin = care.via(&closed);
    for url in [
        &receiver.url,
        &by_name,
        &receiver.url.replace("http://", "http://me:pw@"),
        &receiver.url.replace("http", "ftp"),
    ] {
        admin.post("/api/webhooks", json!({"url": url})).await.invalid("url");
    }
    for webhook in [webhook, named] {
        let attempt = admin.post(&format!("{webhook}/ping"), json!({})).await.ok(200);
        assert!(text(&attempt["error"]).contains("--allow-outbound"), "{attempt}");
    }
    assert_eq!(receiver.requests().len(), 0);
}

#[tokio::test]
async fn a_rebuild_and_a_read_only_server_send_nothing() {
    let mut care = Hospital::reaching_loopback().await;
    let (receiver, webhook, _) = hooked(&care, json!({})).await;
    care.lead("Asha", &phone(1)).await;
    deliveries(&care, &webhook, 1).await;
    care.server.kill();
    std::fs::remove_dir_all(care.folder.path("data/read-models/0")).unwrap();
    let looking = care.folder.serve_with(&["--read-only", "--allow-outbound", "127.0.0.1"]).await;
    care.via(&looking).post(&format!("{webhook}/ping"), json!({})).await.refused(403, "READ_ONLY");

    care.restart().await;
    care.campaign().await;
    let sent = Vec::from_iter(receiver.after(2).await.into_iter().map(|request| request.event));
    assert_eq!(pluck(&sent, "type"), ["LeadCreated", "CampaignCreated"]);
}
