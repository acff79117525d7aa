//! What the nodes share: the log, who leads, and the faults that a test has switched on.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{broadcast, watch};
use tonic::Status;
use tonic::metadata::MetadataMap;

use crate::Mishap;
use crate::store::{Event, Expected, Outcome, Store};

pub(crate) struct Cluster {
    pub(crate) addresses: Vec<SocketAddr>,
    state: Mutex<State>,
    pub(crate) frozen: watch::Sender<bool>,
    /// Signals each append.
    pub(crate) grown: watch::Sender<()>,
    /// Signals that every open connection is to break.
    pub(crate) cut: watch::Sender<()>,
    /// Ends every subscription, with this error or with OK.
    pub(crate) endings: broadcast::Sender<Option<Status>>,
}

pub(crate) struct State {
    pub(crate) store: Store,
    pub(crate) leader: usize,
    pub(crate) alive: Vec<bool>,
    /// The `authorization` header that a request must carry, if any.
    pub(crate) authorization: Option<String>,
    pub(crate) mishaps: VecDeque<Mishap>,
    /// Whether the user lacks the right to read `$all`.
    pub(crate) denies_all: bool,
    /// For each event of `$all` that a read looks at.
    pub(crate) time_to_scan: Duration,
    pub(crate) scanned: usize,
    pub(crate) reads_of_all: usize,
    pub(crate) redirects: usize,
    pub(crate) subscriptions: Vec<Option<u64>>,
}

impl Cluster {
    pub(crate) fn new(addresses: Vec<SocketAddr>) -> Self {
        let state = State {
            store: Store::new(),
            leader: 0,
            alive: vec![true; addresses.len()],
            authorization: None,
            mishaps: VecDeque::new(),
            denies_all: false,
            time_to_scan: Duration::ZERO,
            scanned: 0,
            reads_of_all: 0,
            redirects: 0,
            subscriptions: Vec::new(),
        };
        Self {
            addresses,
            state: Mutex::new(state),
            frozen: watch::Sender::new(false),
            grown: watch::Sender::new(()),
            cut: watch::Sender::new(()),
            endings: broadcast::Sender::new(1),
        }
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why `node` will not serve a request with these headers, if it will not.
    pub(crate) fn refusal(&self, node: usize, headers: &MetadataMap) -> Option<Status> {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        let mut state = self.state();
        if state.authorization.as_deref().is_some_and(|expected| header("authorization") != Some(expected)) {
            return Some(Status::unauthenticated("unknown user or password"));
        }
        if node == state.leader || header("requires-leader") != Some("true") {
            return None;
        }
        state.redirects += 1;
        let mut status = Status::not_found("another node leads");
        let trailers = status.metadata_mut();
        trailers.insert("exception", tonic::metadata::MetadataValue::from_static("not-leader"));
        trailers.insert("leader-endpoint-host", tonic::metadata::MetadataValue::from_static(crate::HOST));
        trailers.insert("leader-endpoint-port", self.addresses[state.leader].port().into());
        Some(status)
    }

    /// Carries out an append, unless a mishap is due. `None` is a timeout inside the server.
    pub(crate) async fn append(&self, stream: &str, expected: Expected, events: Vec<Event>) -> Option<Outcome> {
        let mishap = self.state().mishaps.pop_front();
        if mishap == Some(Mishap::TimeOutUncommitted) {
            return None;
        }
        let outcome = self.state().store.append(stream, expected, events);
        self.grown.send_replace(());
        match mishap {
            None => Some(outcome),
            Some(Mishap::CommitThenTimeOut | Mishap::TimeOutUncommitted) => None,
            Some(Mishap::CommitThenHang) => std::future::pending().await,
            Some(Mishap::CommitThenDropReply) => {
                self.cut.send_replace(());
                std::future::pending().await
            }
        }
    }
}
