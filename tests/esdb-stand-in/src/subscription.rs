//! A subscription to `$all`: what is there, then what comes, until a test ends it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::SystemTime;

use futures::StreamExt;
use tokio::sync::{broadcast, watch};
use tonic::Status;
use uuid::Uuid;

use crate::cluster::Cluster;
use crate::filter::Filter;
use crate::protocol::streams::ReadResp;
use crate::protocol::streams::read_resp::{CaughtUp, Checkpoint, Content, SubscriptionConfirmation};
use crate::read::{Responses, event};

/// How many events to look at while holding the lock.
const SCAN: usize = 512;

struct Subscription {
    cluster: Arc<Cluster>,
    filter: Option<Filter>,
    ids_as_text: bool,
    /// The index in `$all` of the next event to look at.
    next: usize,
    since_checkpoint: usize,
    caught_up: bool,
    ready: VecDeque<Content>,
    grown: watch::Receiver<()>,
    endings: broadcast::Receiver<Option<Status>>,
}

/// Leaves out the event at `after`.
pub(crate) fn subscribe(
    cluster: Arc<Cluster>,
    after: Option<u64>,
    filter: Option<Filter>,
    ids_as_text: bool,
) -> Result<Responses, Box<Status>> {
    if after.is_some_and(|position| cluster.state().store.is_within_a_record(position)) {
        return Err(Status::invalid_argument("Trying to read from an invalid position.").into());
    }
    let confirmation = SubscriptionConfirmation { subscription_id: Uuid::new_v4().to_string() };
    let next = cluster.state().store.all().partition_point(|record| Some(record.position) <= after);
    let subscription = Subscription {
        filter,
        ids_as_text,
        next,
        since_checkpoint: 0,
        caught_up: false,
        ready: [Content::Confirmation(confirmation)].into(),
        grown: cluster.grown.subscribe(),
        endings: cluster.endings.subscribe(),
        cluster,
    };
    subscription.cluster.state().subscriptions.push(after);
    let responses = futures::stream::try_unfold(subscription, |mut subscription| async {
        Ok(subscription.next().await?.map(|content| (ReadResp { content: Some(content) }, subscription)))
    });
    Ok(responses.boxed())
}

impl Subscription {
    async fn next(&mut self) -> Result<Option<Content>, Status> {
        loop {
            if let Some(content) = self.ready.pop_front() {
                return Ok(Some(content));
            }
            if self.scan() {
                continue;
            }
            tokio::select! {
                biased;
                Ok(ending) = self.endings.recv() => return ending.map_or(Ok(None), Err),
                _ = self.grown.changed() => {}
            }
        }
    }

    /// Whether there was anything to do.
    fn scan(&mut self) -> bool {
        let state = self.cluster.state();
        let unseen = &state.store.all()[self.next..];
        let timestamp = Some(SystemTime::now().into());
        if unseen.is_empty() && !std::mem::replace(&mut self.caught_up, true) {
            self.ready.push_back(Content::CaughtUp(CaughtUp { timestamp, ..Default::default() }));
            return true;
        }
        for record in unseen.iter().take(SCAN) {
            self.next += 1;
            self.since_checkpoint += 1;
            if self.filter.as_ref().is_none_or(|filter| filter.admits(record)) {
                self.ready.push_back(event(record, self.ids_as_text));
            }
            if self.filter.as_ref().is_some_and(|filter| self.since_checkpoint >= filter.checkpoint_interval) {
                self.since_checkpoint = 0;
                let commit_position = record.position;
                let prepare_position = record.position;
                self.ready.push_back(Content::Checkpoint(Checkpoint { commit_position, prepare_position, timestamp }));
            }
        }
        !unseen.is_empty()
    }
}
