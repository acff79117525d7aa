//! How far a webhook has got. One worker at a time holds its claim and sends in order.
//!
//! Every event restates the whole [`DeliveryProgress`], so a reader needs only the last one.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Endpoint;
use crate::ids::{WebhookId, WorkerId};
use crate::{Aggregate, Backoff, Decision, Event, Lease, Loading, Record, Refusal};

/// One request to a webhook's address.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Delivery)]
#[schemars(rename = "Attempt")]
pub struct DeliveryAttempt {
    /// The `webhook-id` header, which is the same each time that this event is sent.
    pub event_id: Uuid,
    pub event_type: String,
    pub at: DateTime<Utc>,
    pub duration_ms: u32,
    /// Whether the answer was 2xx.
    pub delivered: bool,
    /// The answer's HTTP status, if there was one.
    pub status: Option<u16>,
    /// Why there was none.
    pub error: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Progress")]
pub struct DeliveryProgress {
    pub webhook_id: WebhookId,
    /// The version of the webhook that this goes by.
    pub version: u32,
    /// Every event up to this number has been delivered, or is not wanted.
    pub after: u64,
    /// How many attempts in a row have failed.
    pub failures: u32,
    /// Until when to leave it alone: the end of a claim, or of the pause after a failure.
    pub not_before: Option<DateTime<Utc>>,
    worker: Option<WorkerId>,
}

impl DeliveryProgress {
    fn lease(&self) -> Lease {
        let until = self.not_before.unwrap_or_default();
        self.worker.map_or(Lease::free_from(until), |worker| Lease::held(worker, until))
    }
}

events! {
    pub enum DeliveryEvent {
        /// A worker took a webhook's turn, or kept it while the answer was slow.
        DeliveryClaimed(DeliveryProgress),
        /// What became of the requests of one turn.
        DeliveriesAttempted { progress: DeliveryProgress, attempts: Vec<DeliveryAttempt> },
    }
}

impl DeliveryEvent {
    pub fn progress(&self) -> DeliveryProgress {
        let (Self::DeliveryClaimed(progress) | Self::DeliveriesAttempted { progress, .. }) = self;
        *progress
    }
}

impl Event for DeliveryEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.progress().webhook_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Deliveries {
    progress: Option<DeliveryProgress>,
}

impl Deliveries {
    /// How things stand, given the admin's changes since. Any change ends a back-off, and none a claim.
    pub fn progress(&self, endpoint: &Endpoint) -> DeliveryProgress {
        let &Endpoint { id: webhook_id, version, .. } = endpoint;
        let (started_by, after) = endpoint.start;
        let fresh = DeliveryProgress { webhook_id, version, after, failures: 0, not_before: None, worker: None };
        match self.progress {
            None => fresh,
            Some(last) if last.version >= version => last,
            Some(last) => DeliveryProgress {
                after: if started_by > last.version { after } else { last.after },
                not_before: last.worker.and(last.not_before),
                worker: last.worker,
                ..fresh
            },
        }
    }

    fn held_by(&self, worker: WorkerId) -> Result<DeliveryProgress, Refusal> {
        self.progress.filter(|progress| progress.lease().is_held_by(worker)).ok_or(Refusal::TakenOver)
    }
}

impl Aggregate for Deliveries {
    const CATEGORY: &'static str = "delivery";
    const LOADING: Loading<Self> = Loading::FromLast("DeliveryClaimed");
    type Id = WebhookId;
    type Event = DeliveryEvent;

    fn evolve(&mut self, event: &DeliveryEvent) {
        self.progress = Some(event.progress());
    }
}

/// Takes the turn, if it is due and things still stand as the worker `saw` them.
pub fn claim(
    deliveries: &Deliveries,
    endpoint: &Endpoint,
    saw: DeliveryProgress,
    worker: WorkerId,
    now: DateTime<Utc>,
) -> Decision<DeliveryEvent> {
    if deliveries.progress(endpoint) != saw {
        return Err(Refusal::TakenOver);
    }
    let until = saw.lease().take(Lease::RENEWED_TERM, now)?;
    Ok(vec![DeliveryEvent::DeliveryClaimed(DeliveryProgress { worker: Some(worker), not_before: Some(until), ..saw })])
}

pub fn renew(deliveries: &Deliveries, worker: WorkerId, now: DateTime<Utc>) -> Decision<DeliveryEvent> {
    let held = deliveries.held_by(worker)?;
    let progress = DeliveryProgress { not_before: Some(held.lease().renew(worker, now)?), ..held };
    Ok(vec![DeliveryEvent::DeliveryClaimed(progress)])
}

/// What a worker did with its turn.
#[derive(Debug, Clone, Default)]
pub struct DeliveryBatch {
    /// The number of the last event that needs no further sending.
    pub after: u64,
    /// Only the last can have failed.
    pub attempts: Vec<DeliveryAttempt>,
    /// The seconds of that failure's `Retry-After`.
    pub asked_to_wait: Option<u32>,
}

/// Ends the turn. A failed event is tried for ever, so none is dropped.
pub fn record_outcome(
    deliveries: &Deliveries,
    worker: WorkerId,
    turn: &DeliveryBatch,
    now: DateTime<Utc>,
) -> Decision<DeliveryEvent> {
    let held = deliveries.held_by(worker)?;
    let count =
        |failures: u32, attempt: &DeliveryAttempt| if attempt.delivered { 0 } else { failures.saturating_add(1) };
    let failures = turn.attempts.iter().fold(held.failures, count);
    let not_before =
        failures.checked_sub(1).map(|earlier| Backoff::DELIVERY.next_try(earlier as usize, turn.asked_to_wait, now));
    let progress = DeliveryProgress { after: turn.after, failures, not_before, worker: None, ..held };
    Ok(vec![DeliveryEvent::DeliveriesAttempted { progress, attempts: turn.attempts.clone() }])
}
