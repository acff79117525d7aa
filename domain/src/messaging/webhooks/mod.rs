//! A webhook: an address that is sent the hospital's events. How far it has got is a stream of its
//! own, [`deliveries`], so that an admin's change never races the sender.

pub mod deliveries;
#[cfg(test)]
mod tests;

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::WebhookId;
use crate::input::{Change, Line, WebAddress, change, changed, filled};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal, Secret};
use deliveries::DeliveryAttempt;

const USUAL_OVERLAP_SEC: u32 = 24 * 60 * 60;
const LONGEST_OVERLAP_SEC: u32 = 7 * USUAL_OVERLAP_SEC;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewWebhook {
    pub url: WebAddress,
    description: Option<Line>,
    /// The event types to send. Without any, all are.
    #[serde(default)]
    pub types: Vec<String>,
    /// Whether to send personal fields.
    #[serde(default)]
    personal_data: bool,
    /// The cursor to start after, or `start`. Defaults to `now`.
    pub after: Option<String>,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct WebhookEdit {
    pub url: Option<WebAddress>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Line>)]
    description: Change<Line>,
    pub types: Option<Vec<String>>,
    personal_data: Option<bool>,
    /// One that is not active keeps its place, and misses nothing.
    active: Option<bool>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Rotation {
    /// How long the old secret goes on signing beside the new one. Defaults to a day.
    #[schema(maximum = 604_800)]
    overlap_sec: Option<u32>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Subscription {
    /// Sealed, because such an address often holds a token.
    pub url: Personal<String>,
    pub description: Option<String>,
    /// Empty for all.
    pub types: Vec<String>,
    pub personal_data: bool,
}

events! {
    /// `after` is the number of an event among the hospital's.
    pub enum WebhookEvent {
        /// A webhook was added.
        WebhookRegistered { webhook_id: WebhookId, subscription: Subscription, secret: Secret<String>, after: u64 },
        /// Its address, or what it is sent, changed.
        WebhookEdited { webhook_id: WebhookId, subscription: Subscription },
        /// It has a new signing secret.
        WebhookSecretRotated { webhook_id: WebhookId, secret: Secret<String>, overlap_until: DateTime<Utc> },
        /// An admin paused it, or it answered 410.
        WebhookPaused { webhook_id: WebhookId },
        /// It goes on from where it was paused.
        WebhookResumed { webhook_id: WebhookId },
        /// It is to be sent the events after another place.
        WebhookRewound { webhook_id: WebhookId, after: u64 },
        /// An admin asked for a test. This event is what the webhook is sent.
        WebhookPinged { webhook_id: WebhookId },
        /// How the test went.
        WebhookPingAnswered { webhook_id: WebhookId, attempt: DeliveryAttempt },
        /// It is sent nothing more.
        WebhookRemoved { webhook_id: WebhookId },
    }
}

impl WebhookEvent {
    pub fn webhook_id(&self) -> WebhookId {
        let (Self::WebhookRegistered { webhook_id, .. }
        | Self::WebhookEdited { webhook_id, .. }
        | Self::WebhookSecretRotated { webhook_id, .. }
        | Self::WebhookPaused { webhook_id }
        | Self::WebhookResumed { webhook_id }
        | Self::WebhookRewound { webhook_id, .. }
        | Self::WebhookPinged { webhook_id }
        | Self::WebhookPingAnswered { webhook_id, .. }
        | Self::WebhookRemoved { webhook_id }) = self;
        *webhook_id
    }
}

impl Event for WebhookEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.webhook_id())
    }
}

#[derive(Debug, Clone, Default)]
pub struct Webhook {
    endpoint: Option<Endpoint>,
}

/// A webhook that exists.
#[derive(Debug, Clone)]
pub struct Endpoint {
    pub id: WebhookId,
    pub subscription: Subscription,
    pub active: bool,
    /// 1, and one more for each change.
    pub version: u32,
    /// The version that last said where to start, and the event to start after.
    start: (u32, u64),
    secret: Secret<String>,
    old_secret: Option<(Secret<String>, DateTime<Utc>)>,
}

impl Webhook {
    pub fn endpoint(&self) -> Result<&Endpoint, Refusal> {
        self.endpoint.as_ref().ok_or(Refusal::NotFound("webhook"))
    }
}

impl Endpoint {
    pub fn secret(&self) -> Result<&String, Refusal> {
        self.secret.reveal()
    }

    /// The secrets to sign with at `now`, the newest first.
    pub fn secrets(&self, now: DateTime<Utc>) -> Result<Vec<&String>, Refusal> {
        let old = self.old_secret.iter().filter(|(_, until)| now < *until).map(|(secret, _)| secret);
        [&self.secret].into_iter().chain(old).map(Secret::reveal).collect()
    }

    fn change(&mut self, event: &WebhookEvent) {
        use WebhookEvent as E;
        match event.clone() {
            E::WebhookEdited { subscription, .. } => self.subscription = subscription,
            E::WebhookSecretRotated { secret, overlap_until, .. } => {
                self.old_secret = Some((std::mem::replace(&mut self.secret, secret), overlap_until));
            }
            E::WebhookPaused { .. } => self.active = false,
            E::WebhookResumed { .. } => self.active = true,
            E::WebhookRewound { after, .. } => self.start = (self.version + 1, after),
            _ => return,
        }
        self.version += 1;
    }
}

impl Aggregate for Webhook {
    const CATEGORY: &'static str = "webhook";
    type Id = WebhookId;
    type Event = WebhookEvent;

    fn evolve(&mut self, event: &WebhookEvent) {
        match event.clone() {
            WebhookEvent::WebhookRegistered { webhook_id: id, subscription, secret, after } => {
                let active = true;
                let version = 1;
                let old_secret = None;
                self.endpoint =
                    Some(Endpoint { id, subscription, active, version, start: (version, after), secret, old_secret });
            }
            WebhookEvent::WebhookRemoved { .. } => self.endpoint = None,
            _ => self.endpoint.iter_mut().for_each(|endpoint| endpoint.change(event)),
        }
    }
}

pub fn register(webhook_id: WebhookId, new: &NewWebhook, secret: &str, after: u64) -> Decision<WebhookEvent> {
    let subscription = Subscription {
        url: Personal::new(webhook_id, new.url.to_string()),
        description: filled(&new.description),
        types: distinct(&new.types),
        personal_data: new.personal_data,
    };
    let secret = Secret::new(webhook_id, secret.into());
    Ok(vec![WebhookEvent::WebhookRegistered { webhook_id, subscription, secret, after }])
}

pub fn edit(webhook: &Webhook, edit: &WebhookEdit) -> Decision<WebhookEvent> {
    let &Endpoint { id: webhook_id, subscription: ref current, active, .. } = webhook.endpoint()?;
    let subscription = Subscription {
        url: edit.url.as_ref().map_or_else(|| current.url.clone(), |url| Personal::new(webhook_id, url.to_string())),
        description: changed(&edit.description, &current.description),
        types: edit.types.as_deref().map_or_else(|| current.types.clone(), distinct),
        personal_data: edit.personal_data.unwrap_or(current.personal_data),
    };
    let edited = (subscription != *current).then_some(WebhookEvent::WebhookEdited { webhook_id, subscription });
    let switched = match (active, edit.active) {
        (true, Some(false)) => Some(WebhookEvent::WebhookPaused { webhook_id }),
        (false, Some(true)) => Some(WebhookEvent::WebhookResumed { webhook_id }),
        _ => None,
    };
    Ok(edited.into_iter().chain(switched).collect())
}

fn distinct(types: &[String]) -> Vec<String> {
    std::collections::BTreeSet::from_iter(types).into_iter().cloned().collect()
}

/// Heeds an endpoint's 410, unless an admin has changed the webhook since that `version` was sent to.
pub fn pause_as_asked(webhook: &Webhook, version: u32) -> Decision<WebhookEvent> {
    let unchanged = webhook.endpoint.iter().filter(|endpoint| endpoint.version == version);
    Ok(unchanged.map(|endpoint| WebhookEvent::WebhookPaused { webhook_id: endpoint.id }).collect())
}

pub fn rotate(webhook: &Webhook, rotation: &Rotation, secret: &str, now: DateTime<Utc>) -> Decision<WebhookEvent> {
    let webhook_id = webhook.endpoint()?.id;
    let overlap = rotation.overlap_sec.unwrap_or(USUAL_OVERLAP_SEC);
    if overlap > LONGEST_OVERLAP_SEC {
        return Err(Refusal::invalid("overlapSec", "it is longer than a week"));
    }
    let secret = Secret::new(webhook_id, secret.into());
    let overlap_until = now + TimeDelta::seconds(overlap.into());
    Ok(vec![WebhookEvent::WebhookSecretRotated { webhook_id, secret, overlap_until }])
}

pub fn rewind(webhook: &Webhook, after: u64) -> Decision<WebhookEvent> {
    Ok(vec![WebhookEvent::WebhookRewound { webhook_id: webhook.endpoint()?.id, after }])
}

pub fn ping(webhook: &Webhook) -> Decision<WebhookEvent> {
    Ok(vec![WebhookEvent::WebhookPinged { webhook_id: webhook.endpoint()?.id }])
}

pub fn note_ping(webhook: &Webhook, attempt: &DeliveryAttempt) -> Decision<WebhookEvent> {
    Ok(vec![WebhookEvent::WebhookPingAnswered { webhook_id: webhook.endpoint()?.id, attempt: attempt.clone() }])
}

pub fn remove(webhook: &Webhook) -> Decision<WebhookEvent> {
    Ok(vec![WebhookEvent::WebhookRemoved { webhook_id: webhook.endpoint()?.id }])
}
