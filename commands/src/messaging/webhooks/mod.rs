//! Managing webhooks.

mod sender;

pub(crate) use sender::Sender;

use std::time::Instant;

use careline_connectors::webhooks::{WebhookMessage, secret_of};
use careline_domain::Disclosure;
use careline_domain::catalogue::{AnyEvent, EventType};
use careline_domain::ids::WebhookId;
use careline_domain::messaging::webhooks;
use careline_domain::messaging::webhooks::deliveries::DeliveryAttempt;
use careline_domain::messaging::webhooks::{Endpoint, NewWebhook, Rotation, Webhook, WebhookEdit};
use careline_eventlog::{Recorded, now, random_bytes};
use careline_macros::boxed;
use careline_projections::journal::CloudEvent;

use super::MessagingService;
use crate::{CommandError, Context, Result};

#[boxed]
impl MessagingService {
    /// Gives the webhook's id and its signing secret.
    pub async fn register_webhook(&self, context: &Context, new: &NewWebhook) -> Result<(WebhookId, String)> {
        self.check_address("url", &new.url).await?;
        let after = self.number_at(context, new.after.as_deref().unwrap_or("now")).await?;
        EventType::check_in_feeds(&new.types, "types")?;
        let id = context.record_id();
        let secret = secret_of(random_bytes()?);
        let outcome = self.streams.execute::<Webhook>(context, &id, |_, _| webhooks::register(id, new, &secret, after));
        Ok((id, outcome.await?.state.endpoint()?.secret()?.clone()))
    }

    pub async fn edit_webhook(&self, context: &Context, id: WebhookId, edit: &WebhookEdit) -> Result<()> {
        if let Some(url) = &edit.url {
            self.check_address("url", url).await?;
        }
        EventType::check_in_feeds(edit.types.as_deref().unwrap_or_default(), "types")?;
        self.streams.execute::<Webhook>(context, &id, |it, _| webhooks::edit(it, edit)).await.map(drop)
    }

    /// Gives the new secret.
    pub async fn rotate_webhook_secret(&self, context: &Context, id: WebhookId, rotation: &Rotation) -> Result<String> {
        let secret = secret_of(random_bytes()?);
        let outcome =
            self.streams.execute::<Webhook>(context, &id, |it, now| webhooks::rotate(it, rotation, &secret, now));
        Ok(outcome.await?.state.endpoint()?.secret()?.clone())
    }

    pub async fn rewind_webhook(&self, context: &Context, id: WebhookId, cursor: &str) -> Result<()> {
        let after = self.number_at(context, cursor).await?;
        self.streams.execute::<Webhook>(context, &id, |it, _| webhooks::rewind(it, after)).await.map(drop)
    }

    pub async fn remove_webhook(&self, context: &Context, id: WebhookId) -> Result<()> {
        self.streams.execute::<Webhook>(context, &id, |it, _| webhooks::remove(it)).await.map(drop)
    }

    /// Sends one test event at once, out of turn, and does not try again.
    pub async fn ping_webhook(&self, context: &Context, id: WebhookId) -> Result<DeliveryAttempt> {
        let mut outcome = self.streams.execute::<Webhook>(context, &id, |it, _| webhooks::ping(it)).await?;
        let pinged = outcome.events.pop().ok_or_else(|| CommandError::fault("a ping left no event"))?;
        let cause = Context::after(&pinged);
        let Recorded { id: event_id, envelope, event } = pinged;
        let pinged = Recorded { id: event_id, envelope, event: AnyEvent::Webhook(event) };
        let event = CloudEvent::unplaced("WebhookPinged", &pinged, Disclosure::Withheld)?;
        let (attempt, _) = self.attempt(outcome.state.endpoint()?, &event).await?;
        self.streams.execute::<Webhook>(&cause, &id, |it, _| webhooks::note_ping(it, &attempt)).await?;
        Ok(attempt)
    }

    /// Sends an event once. Gives how that went, and the seconds of any `Retry-After`.
    async fn attempt(&self, endpoint: &Endpoint, event: &CloudEvent) -> Result<(DeliveryAttempt, Option<u32>)> {
        let time = now();
        let started = Instant::now();
        let url = endpoint.subscription.url.require()?;
        let secrets = endpoint.secrets(time)?;
        let body = serde_json::to_vec(event).map_err(CommandError::fault)?;
        let answer =
            self.settings.outbound.send(WebhookMessage { url, id: event.id.to_string(), time, secrets, body }).await;
        let status = answer.as_ref().ok().map(|answer| answer.status);
        let attempt = DeliveryAttempt {
            event_id: event.id,
            event_type: event.event_type.clone(),
            at: time,
            duration_ms: started.elapsed().as_millis().try_into().unwrap_or(u32::MAX),
            delivered: status.is_some_and(|status| (200..300).contains(&status)),
            status,
            error: answer.as_ref().err().map(ToString::to_string),
        };
        Ok((attempt, answer.ok().and_then(|answer| answer.retry_after_sec)))
    }

    async fn number_at(&self, context: &Context, cursor: &str) -> Result<u64> {
        Ok(self.models.journal(context.tenant).await?.resolve(cursor, "after").await?.number())
    }
}
