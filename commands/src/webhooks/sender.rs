//! Sending each webhook its events.
//!
//! Every node follows every webhook, in a task of its own, so a dead endpoint holds up no other. When
//! there is something to send, the nodes race for the claim; the winner sends for about a second and
//! then records how far it got. So a crash repeats at most that second's events, and skips none.

use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::ids::{TenantId, WebhookId, WorkerId};
use careline_domain::webhooks::deliveries::{self, Deliveries, Turn};
use careline_domain::webhooks::{self, Endpoint, Webhook};
use careline_domain::{Disclosure, Refusal};
use careline_eventlog::{new_id, now};
use careline_macros::boxed;
use careline_projections::journal::FeedPage;

use crate::background::{PAUSE_AFTER_FAULT, follow_each, pause_after};
use crate::claims::keeping_claim;
use crate::streams::Decide;
use crate::{CommandError, Commands, Context, Result};

const TURN: Duration = Duration::from_secs(1);
const MOST_PER_TURN: u32 = 200;
const GONE: u16 = 410;

#[boxed]
impl Commands {
    /// The list is read only when the read models are current, so replaying history sends nothing.
    pub(crate) async fn send_webhooks(self: &Arc<Self>) {
        let send =
            |(tenant, id)| Sender { commands: self.clone(), tenant, id, worker: new_id(), unwanted: (0, 0) }.run();
        follow_each(self, "webhooks", || async { self.models.platform().await?.webhooks().await }, send).await;
    }
}

struct Sender {
    commands: Arc<Commands>,
    tenant: TenantId,
    id: WebhookId,
    worker: WorkerId,
    /// A version of the webhook, and the number up to which it was found to want nothing more.
    unwanted: (u32, u64),
}

#[boxed]
impl Sender {
    /// Ends when the webhook is removed.
    async fn run(mut self) {
        loop {
            match self.step().await {
                Ok(()) | Err(CommandError::Refused(Refusal::TakenOver)) => {}
                Err(CommandError::Refused(Refusal::NotFound("webhook"))) => return,
                Err(error) => {
                    tracing::warn!(webhook = %self.id, %error, "deliveries are held up");
                    tokio::time::sleep(pause_after(&error)).await;
                }
            }
        }
    }

    /// Takes a turn if one is due, or else waits until one might be.
    async fn step(&mut self) -> Result<()> {
        let commands = self.commands.clone();
        let mut news = commands.models.journal_length(self.tenant)?;
        news.mark_unchanged();
        let webhook = commands.streams.load::<Webhook>(self.tenant, &self.id).await?;
        let endpoint = webhook.endpoint()?;
        let progress = commands.streams.load::<Deliveries>(self.tenant, &self.id).await?.progress(endpoint);

        let wait = progress.not_before.and_then(|then| (then - now()).to_std().ok());
        if endpoint.active && wait.is_none() && self.may_send().await? {
            let (_, after) = self.unwanted.max((endpoint.version, progress.after));
            let glance = self.page(endpoint, after, 1, Disclosure::Withheld).await?;
            if !glance.events.is_empty() {
                self.record(&|sent, now| deliveries::claim(sent, (endpoint, progress), self.worker, now)).await?;
                return self.take_turn(endpoint, after).await;
            }
            self.unwanted = (endpoint.version, after.max(glance.next.number()));
        }
        tokio::select! {
            Ok(()) = news.changed() => {}
            () = tokio::time::sleep(wait.unwrap_or(PAUSE_AFTER_FAULT)) => {}
        }
        Ok(())
    }

    async fn take_turn(&self, endpoint: &Endpoint, after: u64) -> Result<()> {
        let decide = |sent: &Deliveries, now| deliveries::renew(sent, self.worker, now);
        let renew = || self.record(&decide);
        let turn = keeping_claim(renew, self.send(endpoint, after)).await??;
        if turn.attempts.last().is_some_and(|last| last.status == Some(GONE)) {
            let pause = |webhook: &Webhook, _| webhooks::pause_as_asked(webhook, endpoint.version);
            self.commands.streams.execute(&Context::server(self.tenant), &self.id, pause).await?;
        }
        self.record(&|sent, now| deliveries::account(sent, self.worker, &turn, now)).await
    }

    /// Sends in order, up to the first failure.
    async fn send(&self, endpoint: &Endpoint, after: u64) -> Result<Turn> {
        let (streams, started) = (&self.commands.streams, Instant::now());
        let (epoch, disclosure) = (streams.vault().epoch(), Disclosure::shown_if(endpoint.subscription.personal_data));
        let last_refusal = self.last_refusal(disclosure).await?;
        let mut turn = Turn { after, ..Turn::default() };
        for (cursor, event) in self.page(endpoint, after, MOST_PER_TURN, disclosure).await?.events {
            let webhook = streams.recent::<Webhook>(self.tenant, &self.id).await?;
            // An admin's change, an erasure or a refused consent outdates the rest of the page.
            let is_outdated = webhook.endpoint().map(|now| now.version) != Ok(endpoint.version)
                || streams.vault().has_forgotten(self.tenant, epoch)
                || self.last_refusal(disclosure).await? != last_refusal;
            if is_outdated || !self.may_send().await? || (started.elapsed() > TURN && !turn.attempts.is_empty()) {
                break;
            }
            let (attempt, asked_to_wait) = self.commands.attempt(endpoint, &event).await?;
            let delivered = attempt.delivered;
            turn.attempts.push(attempt);
            if !delivered {
                return Ok(Turn { asked_to_wait, ..turn });
            }
            turn.after = cursor.number();
        }
        Ok(turn)
    }

    async fn last_refusal(&self, disclosure: Disclosure) -> Result<Option<u64>> {
        if disclosure == Disclosure::Withheld {
            return Ok(None);
        }
        Ok(Some(self.commands.models.hospital(self.tenant).await?.last_refusal().await?))
    }

    /// A suspended hospital's events wait, and after a restore everybody's do.
    async fn may_send(&self) -> Result<bool> {
        match self.commands.streams.active_hospital(self.tenant).await {
            Err(CommandError::Refused(_)) => Ok(false),
            Err(error) => Err(error),
            Ok(_) => Ok(!self.commands.streams.installation().await?.is_held()),
        }
    }

    async fn page(&self, endpoint: &Endpoint, after: u64, limit: u32, disclosure: Disclosure) -> Result<FeedPage> {
        let journal = self.commands.models.journal_so_far(self.tenant)?;
        Ok(journal.feed(after, &endpoint.subscription.types, limit, disclosure).await?)
    }

    async fn record(&self, decide: Decide<'_, Deliveries>) -> Result<()> {
        self.commands.streams.execute(&Context::server(self.tenant), &self.id, decide).await.map(drop)
    }
}
