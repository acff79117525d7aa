//! A reader of each kind of feed. Two of them change node whenever they connect.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fastrand::Rng;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::Addresses;
use crate::support::*;

/// Longer than a stream of a working node is silent in this run.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Default)]
struct Seen(Arc<Mutex<Vec<Value>>>);

impl Seen {
    fn cursor(&self) -> String {
        self.0.lock().unwrap().last().map_or("start", |event| text(&event["cursor"])).into()
    }
}

pub(super) struct Subscribers {
    streamed: Seen,
    polled: Seen,
    webhook: Receiver,
    in_feeds: HashSet<String>,
    _tasks: JoinSet<()>,
}

impl Subscribers {
    pub(super) async fn start(admin: &Client, addresses: &Addresses, random: &mut Rng) -> Self {
        let webhook = Receiver::start().await;
        let (_, key) = admin.api_key(true).await;
        admin.create("/api/webhooks", json!({"url": webhook.url, "after": "start"})).await;
        let seen = [Seen::default(), Seen::default()];
        let mut _tasks = JoinSet::new();
        for (seen, is_streamed) in seen.clone().into_iter().zip([true, false]) {
            let addresses = addresses.clone();
            let key = key.clone();
            let mut random = random.fork();
            _tasks.spawn(async move {
                loop {
                    let node = addresses.any(&key, &mut random);
                    _ = if is_streamed { follow(&node, &seen).await } else { poll(&node, &seen).await };
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
            });
        }
        let types = admin.read("/api/event-types").await;
        let business = types["items"].as_array().unwrap().iter().filter(|it| it["kind"] == "BUSINESS");
        let [streamed, polled] = seen;
        Self { streamed, polled, webhook, in_feeds: business.map(|it| text(&it["type"]).into()).collect(), _tasks }
    }

    /// A webhook may be sent an event again, and the others never are.
    pub(super) async fn assert_saw_all_of(&self, log: &[Value]) {
        let tenant = &log.iter().find(|event| event["type"] == "HospitalOnboarded").unwrap()["metadata"]["tenant"];
        let is_fed =
            |event: &&Value| event["metadata"]["tenant"] == *tenant && self.in_feeds.contains(text(&event["type"]));
        let expected = Vec::from_iter(log.iter().filter(is_fed).map(|event| event["id"].clone()));
        let mut all = vec![("the webhook", self.webhook.accepted(expected.len()).await)];
        for (name, Seen(seen)) in [("the stream", &self.streamed), ("polling", &self.polled)] {
            let enough = async || Some(pluck(&seen.lock().unwrap(), "id")).filter(|ids| ids.len() >= expected.len());
            all.push((name, eventually(&format!("{name} has every event"), enough).await));
        }
        for (name, ids) in all {
            assert_eq!(
                expected.iter().zip(&ids).position(|(expected, got)| expected != got),
                None,
                "{name} went wrong there"
            );
        }
    }
}

async fn follow(node: &Client, seen: &Seen) -> Option<()> {
    let node = node.with("last-event-id", &seen.cursor());
    let mut stream = timeout(PATIENCE, node.try_stream("GET", "/api/events/stream", String::new())).await.ok()??;
    loop {
        let event = timeout(PATIENCE, stream.next()).await.ok()??;
        seen.0.lock().unwrap().push(event);
    }
}

async fn poll(node: &Client, seen: &Seen) -> Option<()> {
    let path = format!("/api/events?wait=1&limit=1000&after={}", seen.cursor());
    let page = timeout(PATIENCE, node.try_send("GET", &path, "")).await.ok()??;
    seen.0.lock().unwrap().extend_from_slice(page.json["items"].as_array()?);
    Some(())
}
