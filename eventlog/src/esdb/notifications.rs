//! Learns of new events through a subscription to `$all`. It only wakes readers, who then read
//! for themselves, so nothing that goes wrong here can lose or repeat an event.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use careline_macros::boxed;
use eventstore::{Error, Subscription, SubscriptionEvent};
use tokio::sync::watch;
use tokio::task::AbortHandle;

use super::connection::{Remedy, remedy};
use super::server::Server;
use super::{events, spin_guard};
use crate::{Position, StoreError};

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Notifications {
    server: Arc<Server>,
    /// The position of the latest event that this process knows of.
    known: watch::Sender<Position>,
    /// Starts with the first reader that waits.
    follower: OnceLock<AbortHandle>,
}

#[boxed]
impl Notifications {
    pub(super) fn new(server: Arc<Server>) -> Self {
        Self { server, known: watch::Sender::new(Position::START), follower: OnceLock::new() }
    }

    pub(super) fn announce(&self, position: Position) {
        announce(&self.known, position);
    }

    /// Waits for as long as it takes to hear of an event after `position`.
    pub(super) async fn past(&self, position: Position) {
        self.follower.get_or_init(|| {
            let server = self.server.clone();
            let known = self.known.clone();
            tokio::spawn(Follower { server, known, pause: FIRST_PAUSE }.run()).abort_handle()
        });
        let mut known = self.known.subscribe();
        while *known.borrow_and_update() <= position && known.changed().await.is_ok() {}
    }

    pub(super) fn stop(&self) {
        if let Some(follower) = self.follower.get() {
            follower.abort();
        }
    }
}

impl Drop for Notifications {
    fn drop(&mut self) {
        self.stop();
    }
}

struct Follower {
    server: Arc<Server>,
    known: watch::Sender<Position>,
    pause: Duration,
}

#[boxed]
impl Follower {
    async fn run(mut self) {
        while !self.server.connection.is_closed() {
            if let Err(error) = self.subscribe().await {
                tracing::warn!(%error, "the subscription to EventStoreDB was lost; subscribing again");
            }
            tokio::time::sleep(self.pause).await;
            self.pause = LONGEST_PAUSE.min(self.pause * 2);
        }
    }

    /// Follows one subscription to its end. Each starts at the server's end, since a server that went back to a backup
    /// takes an old checkpoint and then says nothing until it has passed it again.
    async fn subscribe(&mut self) -> Result<(), StoreError> {
        let after = self.server.end().await?.map_or(eventstore::Position::start(), |end| end.position);
        announce(&self.known, self.server.head().await?);
        let link = self.server.connection.link().await?;
        let subscription = link.client.subscribe_to_all(&self.server.subscription_after(after)).await;
        // The client's `next` must not be cancelled and then called again, so both go together.
        let error = tokio::select! {
            error = spin_guard::unless_ended(self.follow(subscription)) => error,
            () = link.retired() => None,
        };
        let Some(error) = error else { return Ok(()) };
        match remedy(&error) {
            Remedy::TryAgain => {}
            Remedy::NewClient => link.retire(),
            Remedy::GiveUp(fault) => return Err(fault),
        }
        Err(StoreError::unavailable("log", error))
    }

    async fn follow(&mut self, mut subscription: Subscription) -> Error {
        loop {
            match subscription.next_subscription_event().await {
                Ok(SubscriptionEvent::EventAppeared(resolved)) => {
                    let own = resolved.event.filter(|event| !events::is_system_type(&event.event_type));
                    if let Some(position) = own.and_then(|event| events::position(event.position)) {
                        announce(&self.known, position);
                    }
                }
                Ok(_) => {}
                Err(error) => return error,
            }
            self.pause = FIRST_PAUSE;
        }
    }
}

fn announce(known: &watch::Sender<Position>, head: Position) {
    known.send_if_modified(|known| std::mem::replace(known, head.max(*known)) < head);
}
