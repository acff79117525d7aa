//! Sending commands as the manual says to, and keeping what each was answered.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use careline_eventlog::new_id;
use fastrand::Rng;
use uuid::Uuid;

use super::Addresses;
use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(10);
const REMOVABLE: [&str; 4] = ["/api/dialer/templates/", "/api/dialer/credentials/", "/api/webhooks/", "/api/users/"];

/// The event that a command which succeeds must have left.
#[derive(Clone, Copy)]
pub(super) enum Leaves {
    One(&'static str),
    Two(&'static str),
    /// None, if things were so already.
    AtMostOne(&'static str),
    /// One if it answers 201, and else none.
    OneIfCreated(&'static str),
    /// One, of a route that takes no key. It is sent once, and may or may not be done if it has no answer.
    Unkeyed(&'static str),
    UnkeyedAtMostOne(&'static str),
    /// A claim. A repeat whose first claim has been ended meanwhile takes another, or is refused.
    Lease(&'static str),
}

pub(super) struct Order {
    pub(super) route: String,
    pub(super) body: String,
    pub(super) leaves: Leaves,
}

struct Entry {
    request: String,
    route: String,
    status: u16,
    event_type: &'static str,
    expected: RangeInclusive<usize>,
}

pub(super) struct Ledger {
    pub(super) addresses: Addresses,
    entries: Mutex<Vec<Entry>>,
    /// The replies that no request of this run has deserved.
    faults: Mutex<Vec<String>>,
}

impl Ledger {
    pub(super) fn new(addresses: &Addresses) -> Self {
        Self { addresses: addresses.clone(), entries: Mutex::default(), faults: Mutex::default() }
    }

    /// `None` if there was no answer in time, or one that says to try again.
    pub(super) async fn try_once(&self, user: &Client, route: &str, body: &str, random: &mut Rng) -> Option<Reply> {
        let (method, path) = route.split_once(' ').unwrap();
        let node = self.addresses.any(user, random);
        let reply = tokio::time::timeout(PATIENCE, node.try_send(method, path, body.to_owned())).await.ok()??;
        if [400, 401, 500].contains(&reply.status) {
            self.faults.lock().unwrap().push(format!("{route} ({}): {}", reply.header("x-request-id"), reply.text));
        }
        Some(reply).filter(|reply| !reply.headers.contains_key("retry-after"))
    }

    /// Repeats it under one key, at either node, until it has an outcome. Gives the body, if that is success.
    pub(super) async fn send(&self, user: &Client, order: Order, random: &mut Rng) -> Option<Value> {
        let Order { route, body, leaves } = order;
        let request = new_id::<Uuid>().to_string();
        let started = Instant::now();
        let user = user.keyed(&request).with("x-request-id", &request);
        let mut tries = 0;
        let reply = loop {
            tries += 1;
            if let Some(reply) = self.try_once(&user, &route, &body, random).await {
                break reply;
            }
            if let Leaves::Unkeyed(event_type) | Leaves::UnkeyedAtMostOne(event_type) = leaves {
                self.entries.lock().unwrap().push(Entry { request, route, status: 503, event_type, expected: 0..=1 });
                return None;
            }
            assert!(started.elapsed() < Duration::from_secs(90), "{route} never got an outcome");
            tokio::time::sleep(Duration::from_millis(100)).await;
        };
        let (Leaves::One(event_type)
        | Leaves::Two(event_type)
        | Leaves::AtMostOne(event_type)
        | Leaves::OneIfCreated(event_type)
        | Leaves::Lease(event_type)
        | Leaves::Unkeyed(event_type)
        | Leaves::UnkeyedAtMostOne(event_type)) = leaves;
        let expected = match (reply.status, leaves) {
            // Its first answer may have been erased with the person whom it showed.
            (_, Leaves::Two(_)) if reply.json["code"] == "ERASED" => 0..=2,
            _ if reply.json["code"] == "ERASED" => 0..=1,
            // The record may have been removed between the edit and the reading of its answer.
            (404, _) if route.starts_with('P') && REMOVABLE.iter().any(|list| route.contains(list)) => 0..=1,
            (_, Leaves::Lease(_)) => 0..=tries,
            (400.., _) | (200, Leaves::OneIfCreated(_)) => 0..=0,
            (_, Leaves::AtMostOne(_) | Leaves::UnkeyedAtMostOne(_)) => 0..=1,
            (_, Leaves::Two(_)) => 2..=2,
            _ => 1..=1,
        };
        self.entries.lock().unwrap().push(Entry { request, route, status: reply.status, event_type, expected });
        (reply.status < 300).then_some(reply.json)
    }

    pub(super) async fn until_more_are_answered(&self, count: usize) {
        let length = || self.entries.lock().unwrap().len();
        let wanted = length() + count;
        eventually("commands are answered", async || (length() >= wanted).then_some(())).await;
    }

    /// The commands that are in the log more or less often than their answers said, or were wrongly answered.
    pub(super) fn findings(&self, log: &[Value]) -> Vec<String> {
        let mut counts: HashMap<_, usize> = HashMap::new();
        for event in log {
            *counts.entry((text(&event["metadata"]["$correlationId"]), text(&event["type"]))).or_default() += 1;
        }
        let judge = |Entry { request, route, status, event_type, expected }: &Entry| {
            let count = counts.get(&(request.as_str(), *event_type)).copied().unwrap_or(0);
            (!expected.contains(&count))
                .then(|| format!("{route} ({request}) answered {status} and left {count} {event_type}"))
        };
        self.entries.lock().unwrap().iter().filter_map(judge).chain(self.faults.lock().unwrap().clone()).collect()
    }

    /// How many commands of each kind succeeded, and how many were refused.
    pub(super) fn tally(&self) -> BTreeMap<&'static str, [usize; 2]> {
        let mut tally: BTreeMap<_, [usize; 2]> = BTreeMap::new();
        for entry in self.entries.lock().unwrap().iter() {
            tally.entry(entry.event_type).or_default()[usize::from(entry.status >= 400)] += 1;
        }
        tally
    }
}

#[test]
fn a_command_that_is_lost_or_doubled_is_found() {
    let ledger = Ledger::new(&Addresses::default());
    let entry = Entry { request: "r".into(), route: "POST /".into(), status: 201, event_type: "Made", expected: 1..=1 };
    ledger.entries.lock().unwrap().push(entry);
    let made = json!({"type": "Made", "metadata": {"$correlationId": "r"}});
    assert_eq!([0, 1, 2].map(|times| ledger.findings(&vec![made.clone(); times]).len()), [1, 0, 1]);
}
