//! The back end against the stand-in. None of this has met a real server.

mod appends;
mod client_faults;
mod reads;
mod shared_server;
mod subscriptions;
mod tls;
mod urls;

use std::time::Duration;

use careline_esdb_stand_in::StandIn;
use uuid::Uuid;

use super::EsdbLog;
use crate::{Append, Appended, EventLog, NewEvent, Position, StoredEvent, StreamName};

/// Only there to fail a test that would otherwise hang.
const FOREVER: Duration = Duration::from_secs(60);

async fn start() -> (StandIn, EsdbLog) {
    let server = StandIn::start().await.unwrap();
    let log = open(&server.url()).await;
    (server, log)
}

async fn open(url: &str) -> EsdbLog {
    EsdbLog::open(url).await.unwrap()
}

async fn open_namespace(server: &StandIn, name: &str) -> EsdbLog {
    open(&format!("{}&namespace={name}", server.url())).await
}

/// The client with nothing of ours around it, to see and do what another program would.
fn bare_client(server: &StandIn) -> eventstore::Client {
    eventstore::Client::new(format!("{}&discoveryInterval=1", server.url()).parse().unwrap()).unwrap()
}

fn stream(number: usize) -> StreamName {
    format!("call-{}-{number}", Uuid::from_u128(0xabc).simple()).into()
}

fn event() -> NewEvent {
    NewEvent { id: Uuid::now_v7(), event_type: "CallEnded".into(), data: r#"{"a":1}"#.into(), metadata: "{}".into() }
}

fn append(number: usize, revision: u64, events: usize) -> Append {
    Append { stream: stream(number), revision, events: (0..events).map(|_| event()).collect() }
}

async fn outcome(log: &EsdbLog, append: &Append) -> Appended {
    log.append(vec![append.clone()]).await.unwrap()[0]
}

async fn write(log: &EsdbLog, append: &Append) -> Position {
    match outcome(log, append).await {
        Appended::At(position) => position,
        Appended::Conflict => panic!("{} is not at revision {}", append.stream, append.revision),
    }
}

async fn everything(log: &EsdbLog) -> Vec<StoredEvent> {
    log.read_all(Position::START, u32::MAX).await.unwrap()
}

fn contents(stored: &[StoredEvent]) -> Vec<NewEvent> {
    stored.iter().map(|stored| stored.event.clone()).collect()
}

async fn eventually(what: &str, is_so: impl Fn() -> bool) {
    let waiting = async {
        while !is_so() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(FOREVER, waiting).await.expect(what);
}
