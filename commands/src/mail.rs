//! The outbox. A mail is an event first, and is sent by whichever node claims it.
//!
//! A node that dies between the mail server's answer and its own record sends that mail twice, under one
//! `Message-ID`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use careline_connectors::mail::Mailer;
use careline_domain::ids::MailId;
use careline_domain::mail::{self, Letter, Mail, MailEvent};
use careline_domain::{Aggregate, Refusal};
use careline_eventlog::{Recorded, new_id, now};
use careline_projections::{ReadError, Unfinished};
use chrono::{DateTime, Utc};
use tokio::sync::{Notify, Semaphore};
use tokio::task::JoinHandle;
use uuid::Uuid;

use crate::claims::keeping_claim;
use crate::{CommandError, Commands, Context, Result};

const LOOK_EVERY: Duration = Duration::from_secs(1);
const PAUSE_AFTER_TROUBLE: Duration = Duration::from_secs(5);

/// Mail servers limit how many connections one client may have.
const MOST_AT_ONCE: usize = 4;

pub(crate) struct Outbox {
    news: Notify,
    connections: Semaphore,
}

impl Default for Outbox {
    fn default() -> Self {
        Self { news: Notify::new(), connections: Semaphore::new(MOST_AT_ONCE) }
    }
}

impl Commands {
    pub(crate) fn mailer(&self) -> Result<&Mailer> {
        Ok(self.settings.mailer.as_ref().filter(|_| !self.is_read_only()).ok_or(Refusal::NoMail)?)
    }

    /// `expires_at` is when the letter is of no more use.
    pub(crate) async fn post(
        &self,
        context: &Context,
        id: MailId,
        letter: &Letter,
        expires_at: DateTime<Utc>,
    ) -> Result<()> {
        self.streams.execute::<Mail>(&context.without_key(), &id, |_, _| mail::queue(id, letter, expires_at)).await?;
        self.outbox.news.notify_one();
        Ok(())
    }

    /// The list is read only when the read models are current, so replaying history sends nothing.
    pub(crate) async fn send_mail(self: &Arc<Self>) {
        let mut carriers: HashMap<Uuid, JoinHandle<Option<()>>> = HashMap::new();
        while self.mailer().is_ok() {
            carriers.retain(|_, carrier| !carrier.is_finished());
            match async { self.models.platform().await?.unfinished().await }.await {
                Ok(all) => all.into_iter().filter(|work| work.stream.category() == Mail::CATEGORY).for_each(|work| {
                    carriers.entry(work.event_id).or_insert_with(|| self.start_carrier(work));
                }),
                // The projector reports its own trouble.
                Err(error) if error.is_outage() || matches!(error, ReadError::Stopped) => {}
                Err(error) => tracing::warn!(%error, "cannot look for mail"),
            }
            tokio::select! {
                () = self.outbox.news.notified() => {}
                () = tokio::time::sleep(LOOK_EVERY) => {}
            }
        }
    }

    fn start_carrier(self: &Arc<Self>, work: Unfinished) -> JoinHandle<Option<()>> {
        let commands = self.clone();
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(async move {
            match commands.carry(&work).await {
                Ok(()) | Err(CommandError::Refused(Refusal::TakenOver)) => {}
                Err(error) => {
                    tracing::warn!(stream = %work.stream, %error, "a mail is held up");
                    tokio::time::sleep(PAUSE_AFTER_TROUBLE).await;
                }
            }
        }))
    }

    async fn carry(&self, work: &Unfinished) -> Result<()> {
        let queued: Recorded<MailEvent> = self.streams.store().read_one(&work.stream, work.revision).await?.decode()?;
        let MailEvent::MailQueued { mail_id, letter, .. } = &queued.event else { return Ok(()) };
        let context = Context::server(queued.envelope.tenant).because_of(&queued);
        while let Some(due) = self.streams.load::<Mail>(context.tenant, mail_id).await?.due_at() {
            match (due - now()).to_std() {
                Ok(wait) => tokio::time::sleep(wait).await,
                Err(_) => self.try_sending(&context, *mail_id, letter.reveal()?).await?,
            }
        }
        Ok(())
    }

    async fn try_sending(&self, context: &Context, id: MailId, letter: &Letter) -> Result<()> {
        let (_connection, worker) = (self.outbox.connections.acquire().await.map_err(CommandError::fault)?, new_id());
        let claim = || self.streams.execute::<Mail>(context, &id, move |it, now| mail::claim(it, id, worker, now));
        if claim().await?.state.due_at().is_none() {
            tracing::error!(mail = %id, "a mail expired before it could be sent");
            return Ok(());
        }
        let outcome = keeping_claim(claim, self.mailer()?.send(&id.to_string(), letter)).await?;
        if let Err(failure) = &outcome {
            tracing::warn!(mail = %id, why = failure.why, "a mail was not sent");
        }
        self.streams
            .execute::<Mail>(context, &id, |it, now| mail::account(it, (id, worker), &outcome, now))
            .await
            .map(drop)
    }
}
