//! The outbox. A mail is an event first, and is sent by whichever node claims it.
//!
//! A node that dies between the mail server's answer and its own record sends that mail twice, under one
//! `Message-ID`.

use careline_connectors::mail::Mailer;
use careline_domain::Refusal;
use careline_domain::ids::MailId;
use careline_domain::mail::{self, Letter, Mail, MailEvent};
use careline_eventlog::{Recorded, new_id, now};
use chrono::{DateTime, Utc};
use tokio::sync::Semaphore;

use crate::claims::keeping_claim;
use crate::{CommandError, Commands, Context, Result};

/// Mail servers limit how many connections one client may have.
const MOST_AT_ONCE: usize = 4;

pub(crate) struct Outbox {
    connections: Semaphore,
}

impl Default for Outbox {
    fn default() -> Self {
        Self { connections: Semaphore::new(MOST_AT_ONCE) }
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
        self.new_work.notify_one();
        Ok(())
    }

    pub(crate) async fn carry_mail(&self, queued: &Recorded<MailEvent>) -> Result<()> {
        let MailEvent::MailQueued { mail_id, letter, .. } = &queued.event else { return Ok(()) };
        let context = Context::server(queued.envelope.tenant).because_of(queued);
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
