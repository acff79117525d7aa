//! One stream's state, as far as it has been read.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::Aggregate;
use careline_domain::ids::RequestId;
use careline_eventlog::{Committed, EventStore, Position, Recorded, Snapshot, StoreError, StreamName, Tip, Unsealed};
use careline_macros::boxed;

const EVENTS_PER_READ: u32 = 1_000;

/// The first revision and the count of the events that each keyed command appended.
pub(super) type Keyed = HashMap<RequestId, (u64, u32)>;

pub(super) struct Loaded<A> {
    pub(super) name: StreamName,
    pub(super) tip: Tip,
    /// Shared with readers, and copied only if one still holds it when it changes.
    state: Arc<A>,
    keyed: Keyed,
    pub(super) is_from_snapshot: bool,
    /// How many events the latest snapshot covers, as far as is known.
    pub(super) snapshot_length: u64,
    /// When the log last had nothing more.
    current_at: Option<Instant>,
    outage: Option<(Instant, StoreError)>,
}

#[boxed]
impl<A: Aggregate> Loaded<A> {
    pub(super) fn new(name: StreamName) -> Self {
        Self {
            name,
            tip: Tip::default(),
            state: Arc::default(),
            keyed: Keyed::new(),
            is_from_snapshot: false,
            snapshot_length: 0,
            current_at: None,
            outage: None,
        }
    }

    pub(super) fn start_from(&mut self, snapshot: Snapshot<A, Keyed>) {
        self.tip = snapshot.tip;
        self.state = snapshot.state;
        self.keyed = snapshot.extra;
        self.is_from_snapshot = true;
        self.snapshot_length = snapshot.tip.length();
    }

    pub(super) fn snapshot(&self) -> Snapshot<A, Keyed> {
        Snapshot { tip: self.tip, state: self.state(), extra: self.keyed.clone() }
    }

    pub(super) fn state(&self) -> Arc<A> {
        self.state.clone()
    }

    pub(super) fn is_cold(&self) -> bool {
        self.current_at.is_none()
    }

    pub(super) fn was_current_within(&self, age: Duration) -> bool {
        self.current_at.is_some_and(|then| then.elapsed() < age)
    }

    pub(super) fn noting_outage<T>(&mut self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        self.outage =
            outcome.as_ref().err().filter(|error| error.is_outage()).map(|error| (Instant::now(), error.clone()));
        outcome
    }

    pub(super) fn outage_since(&self, then: Instant) -> Option<StoreError> {
        self.outage.as_ref().filter(|(at, _)| *at > then).map(|(_, error)| error.clone())
    }

    /// Reads to the end of the stream, and gives the last position that was new.
    pub(super) async fn catch_up(&mut self, store: &EventStore) -> Result<Position, StoreError> {
        let mut position = Position::START;
        loop {
            let asked_at = Instant::now();
            let page = store.log().read_stream(&self.name, self.tip.length(), EVENTS_PER_READ).await?;
            let is_last = page.len() < EVENTS_PER_READ as usize;
            for event in store.unseal(page).await? {
                position = event.stored().position;
                self.take(event)?;
            }
            if is_last {
                self.current_at = Some(asked_at);
                return Ok(position);
            }
        }
    }

    /// Folds in the stream's next event. Nothing is ever decided on a history whose chain is broken.
    pub(super) fn take(&mut self, event: Unsealed) -> Result<(), StoreError> {
        let tip = self.tip.follow(&event)?;
        self.fold(self.tip.length(), &event.decode()?);
        self.tip = tip;
        Ok(())
    }

    /// Folds in what this process has just appended.
    pub(super) fn extend(&mut self, committed: &Committed<A::Event>) {
        for (revision, recorded) in (self.tip.length()..).zip(&committed.events) {
            self.fold(revision, recorded);
        }
        self.tip = committed.tip;
    }

    fn fold(&mut self, revision: u64, recorded: &Recorded<A::Event>) {
        Arc::make_mut(&mut self.state).evolve(&recorded.event);
        if let Some(key) = recorded.envelope.idempotency_key {
            self.keyed.entry(key).or_insert((revision, 0)).1 += 1;
        }
    }

    /// What the command with this key appended, if it has been here before.
    pub(super) async fn earlier_attempt(
        &self,
        store: &EventStore,
        key: Option<RequestId>,
    ) -> Result<Option<Vec<Recorded<A::Event>>>, StoreError> {
        let Some(&(first, count)) = key.and_then(|key| self.keyed.get(&key)) else { return Ok(None) };
        let events = store.unseal(store.log().read_stream(&self.name, first, count).await?).await?;
        events.into_iter().map(Unsealed::decode).collect::<Result<_, _>>().map(Some)
    }
}
