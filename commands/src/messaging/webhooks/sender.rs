//! Sending each webhook its events.
//!
//! Every node follows every webhook, in a job of its own, so a dead endpoint holds up no other. When
//! there is something to send, the nodes race for the claim; the winner sends for about a second and
//! then records how far it got. So a crash repeats at most that second's events, and skips none.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use careline_domain::Disclosure;
use careline_domain::ids::{TenantId, WebhookId, WorkerId};
use careline_domain::messaging::webhooks;
use careline_domain::messaging::webhooks::deliveries::{Deliveries, DeliveryBatch};
use careline_domain::messaging::webhooks::{Endpoint, Webhook, deliveries};
use careline_eventlog::new_id;
use careline_macros::boxed;
use careline_projections::journal::FeedPage;
use chrono::TimeDelta;

use crate::runtime::jobs::{Job, Next, renewing_lease};
use crate::runtime::streams::Decide;
use crate::{CommandError, Commands, Context, Result};

const TURN: Duration = Duration::from_secs(1);
const MOST_PER_TURN: u32 = 200;
const GONE: u16 = 410;
/// A release after a restore is an event of the platform, and so wakes no hospital's webhook.
const LOOK_EVERY: TimeDelta = TimeDelta::seconds(60);

pub(crate) struct Sender {
    tenant: TenantId,
    id: WebhookId,
    worker: WorkerId,
    /// A version of the webhook, and the number up to which it was found to want nothing more.
    unwanted: (u32, u64),
}

#[async_trait]
impl Job for Sender {
    /// Takes a turn if one is due.
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        let length = *commands.models.journal_length(self.tenant)?.borrow();
        let webhook = commands.streams.load::<Webhook>(self.tenant, &self.id).await?;
        let Ok(endpoint) = webhook.endpoint() else { return Ok(Next::Done) };
        let progress = commands.streams.load::<Deliveries>(self.tenant, &self.id).await?.progress(endpoint);

        let now = commands.streams.now();
        let not_before = progress.not_before.filter(|then| now < *then);
        if endpoint.active && not_before.is_none() && self.may_send(commands).await? {
            let (_, after) = self.unwanted.max((endpoint.version, progress.after));
            let glance = self.page(commands, endpoint, after, 1, Disclosure::Withheld).await?;
            if !glance.events.is_empty() {
                let claim = |sent: &Deliveries, now| deliveries::claim(sent, endpoint, progress, self.worker, now);
                self.record(commands, &claim).await?;
                self.take_turn(commands, endpoint, after).await?;
                return Ok(Next::At(now));
            }
            self.unwanted = (endpoint.version, after.max(glance.next.number()));
        }
        let error = (endpoint.active && progress.failures > 0).then_some("the receiver did not take the last event");
        let latest = Next::due(not_before.unwrap_or(now + LOOK_EVERY), error);
        Ok(Next::OnEvent { length, latest: latest.into() })
    }
}

#[boxed]
impl Sender {
    pub(crate) fn new(tenant: TenantId, id: WebhookId) -> Self {
        Self { tenant, id, worker: new_id(), unwanted: (0, 0) }
    }

    async fn take_turn(&self, commands: &Commands, endpoint: &Endpoint, after: u64) -> Result<()> {
        let decide = |sent: &Deliveries, now| deliveries::renew(sent, self.worker, now);
        let renew = || self.record(commands, &decide);
        let turn = renewing_lease(renew, self.send(commands, endpoint, after)).await??;
        if turn.attempts.last().is_some_and(|last| last.status == Some(GONE)) {
            let pause = |webhook: &Webhook, _| webhooks::pause_as_asked(webhook, endpoint.version);
            commands.streams.execute(&Context::server(self.tenant), &self.id, pause).await?;
        }
        self.record(commands, &|sent, now| deliveries::record_outcome(sent, self.worker, &turn, now)).await
    }

    /// Sends in order, up to the first failure.
    async fn send(&self, commands: &Commands, endpoint: &Endpoint, after: u64) -> Result<DeliveryBatch> {
        let streams = &commands.streams;
        let started = Instant::now();
        let epoch = streams.vault().epoch();
        let disclosure = Disclosure::shown_if(endpoint.subscription.personal_data);
        let last_refusal = self.last_refusal(commands, disclosure).await?;
        let mut turn = DeliveryBatch { after, ..DeliveryBatch::default() };
        for (cursor, event) in self.page(commands, endpoint, after, MOST_PER_TURN, disclosure).await?.events {
            let webhook = streams.recent::<Webhook>(self.tenant, &self.id).await?;
            // An admin's change, an erasure or a refused consent outdates the rest of the page.
            let is_outdated = webhook.endpoint().map(|now| now.version) != Ok(endpoint.version)
                || streams.vault().has_forgotten(self.tenant, epoch)
                || self.last_refusal(commands, disclosure).await? != last_refusal;
            if is_outdated || !self.may_send(commands).await? || (started.elapsed() > TURN && !turn.attempts.is_empty())
            {
                break;
            }
            let (attempt, asked_to_wait) = commands.messaging().attempt(endpoint, &event).await?;
            let delivered = attempt.delivered;
            turn.attempts.push(attempt);
            if !delivered {
                return Ok(DeliveryBatch { asked_to_wait, ..turn });
            }
            turn.after = cursor.number();
        }
        Ok(turn)
    }

    async fn last_refusal(&self, commands: &Commands, disclosure: Disclosure) -> Result<Option<u64>> {
        if disclosure == Disclosure::Withheld {
            return Ok(None);
        }
        Ok(Some(commands.models.hospital(self.tenant).await?.last_refusal().await?))
    }

    /// A suspended hospital's events wait, and after a restore everybody's do.
    async fn may_send(&self, commands: &Commands) -> Result<bool> {
        match commands.streams.active_hospital(self.tenant).await {
            Err(CommandError::Refused(_)) => Ok(false),
            Err(error) => Err(error),
            Ok(_) => Ok(!commands.streams.installation().await?.is_held()),
        }
    }

    async fn page(
        &self,
        commands: &Commands,
        endpoint: &Endpoint,
        after: u64,
        limit: u32,
        disclosure: Disclosure,
    ) -> Result<FeedPage> {
        let journal = commands.models.journal_so_far(self.tenant)?;
        Ok(journal.feed(after, &endpoint.subscription.types, limit, disclosure).await?)
    }

    async fn record(&self, commands: &Commands, decide: Decide<'_, Deliveries>) -> Result<()> {
        commands.streams.execute(&Context::server(self.tenant), &self.id, decide).await.map(drop)
    }
}
