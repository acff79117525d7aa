//! The outbox. A mail or a message is an event first, and is sent by whichever node claims it.
//!
//! A node that dies between the mail server's answer and its own record sends that mail twice, under one
//! `Message-ID`.

use std::time::{Duration, Instant};

use careline_connectors::mail::Mailer;
use careline_domain::call_desk::telephony::Telephony;
use careline_domain::ids::{MailId, Only, TenantId};
use careline_domain::messaging::mail::{self, EmailMessage, Mail, MailEvent};
use careline_domain::messaging::messages::{Message, Recipient};
use careline_domain::outreach::contacts::Contact;
use careline_domain::platform::config::Config;
use careline_domain::{Failure, Refusal, Subject};
use careline_eventlog::{Recorded, new_id};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};

use super::MessagingService;
use crate::runtime::jobs::{Next, renewing_lease};
use crate::{Context, Result};

const PATIENCE_WITH_A_PROVIDER: Duration = Duration::from_secs(3);
const BLACKLISTED: &str = "the number is on the blacklist";
/// How often a node without a mail server looks whether another has sent a mail.
const LOOK_EVERY: TimeDelta = TimeDelta::seconds(60);

const LOOK_FOR_A_RELEASE_EVERY: TimeDelta = TimeDelta::seconds(1);

type Sent = std::result::Result<(), Failure>;

#[boxed]
impl MessagingService {
    pub(crate) fn mailer(&self) -> Result<&Mailer> {
        Ok(self.settings.mailer.as_ref().filter(|_| !self.is_read_only()).ok_or(Refusal::NoMail)?)
    }

    /// `expires_at` is when the letter is of no more use.
    pub(crate) async fn post(
        &self,
        context: &Context,
        id: MailId,
        letter: &EmailMessage,
        expires_at: DateTime<Utc>,
    ) -> Result<()> {
        self.streams.execute::<Mail>(&context.without_key(), &id, |_, _| mail::queue(id, letter, expires_at)).await?;
        self.jobs.look_for_work();
        Ok(())
    }

    /// It is sealed under `subject`, and erased with them.
    pub(crate) async fn post_message(
        &self,
        context: &Context,
        id: MailId,
        subject: Subject,
        message: &Message,
        expires_at: DateTime<Utc>,
    ) -> Result<()> {
        let queue = |it: &Mail, _| mail::queue_message(it, id, subject, message, expires_at);
        self.streams.execute(&context.without_key(), &id, queue).await?;
        self.jobs.look_for_work();
        Ok(())
    }

    /// Whether the provider turns a message down, and has not taken it a moment later. A block does not count, because the
    /// answer goes to the public.
    pub(crate) async fn is_turned_down(&self, tenant: TenantId, id: MailId) -> Result<bool> {
        let deadline = Instant::now() + PATIENCE_WITH_A_PROVIDER;
        loop {
            let mail = self.streams.load::<Mail>(tenant, &id).await?;
            if mail.due_at().is_none() || Instant::now() >= deadline {
                return Ok(mail.error().is_some_and(|why| why != BLACKLISTED));
            }
            tokio::time::sleep(PATIENCE_WITH_A_PROVIDER / 60).await;
        }
    }

    pub(crate) async fn send_mail(&self, queued: &Recorded<MailEvent>) -> Result<Next> {
        let (MailEvent::MailQueued { mail_id, .. } | MailEvent::MessageQueued { mail_id, .. }) = &queued.event else {
            return Ok(Next::Done);
        };
        let context = Context::server(queued.envelope.tenant).because_of(queued);
        let mail = self.streams.load::<Mail>(context.tenant, mail_id).await?;
        let Some(due_at) = mail.due_at() else { return Ok(Next::Done) };
        let now = self.streams.now();
        if matches!(queued.event, MailEvent::MailQueued { .. }) && self.mailer().is_err() {
            return Ok(Next::At(now + LOOK_EVERY));
        }
        if self.streams.installation().await?.is_held() {
            return Ok(Next::At(now + LOOK_FOR_A_RELEASE_EVERY));
        }
        if now < due_at {
            return Ok(Next::due(due_at, mail.error()));
        }
        self.try_sending(&context, *mail_id).await?;
        Ok(Next::At(now))
    }

    async fn hand_over(&self, context: &Context, id: MailId) -> Result<Sent> {
        let refused = |why: &str| Ok(Err(Failure { why: why.into(), is_final: true }));
        let message = match self
            .streams
            .store()
            .read_one(&careline_eventlog::StreamName::of::<Mail>(context.tenant, &id), 0)
            .await?
            .decode()?
            .event
        {
            MailEvent::MailQueued { letter, .. } => {
                return Ok(self.mailer()?.send(&id.to_string(), letter.reveal()?).await);
            }
            MailEvent::MessageQueued { message, .. } => message.reveal().ok().cloned(),
            _ => None,
        };
        let Some(message) = message else { return refused("its recipient has been erased") };
        let outbound = &self.settings.outbound;
        let settings = self.patients().registration_settings(context).await?;
        match &message.to {
            Recipient::Line(_) if !settings.line.enabled => refused("LINE is switched off"),
            Recipient::Line(user) => Ok(outbound.push_on_line(&settings.line, id, user, &message.text).await),
            Recipient::Phone(phone) => {
                let number = self.streams.vault().contact_id(context.tenant, phone);
                if self.streams.load::<Contact>(context.tenant, &number).await?.is_blocked()
                    || self.streams.is_on_platform_list(phone).await?
                {
                    return refused(BLACKLISTED);
                }
                let telephony: Telephony = self.streams.recent::<Config>(context.tenant, &Only).await?.revealed();
                Ok(outbound.send_sms(&settings.sms, &telephony, phone, &message).await)
            }
        }
    }

    async fn try_sending(&self, context: &Context, id: MailId) -> Result<()> {
        let worker = new_id();
        let claim = || self.streams.execute::<Mail>(context, &id, move |it, now| mail::claim(it, id, worker, now));
        if claim().await?.state.due_at().is_none() {
            tracing::error!(mail = %id, "a mail expired before it could be sent");
            return Ok(());
        }
        let outcome = renewing_lease(claim, self.hand_over(context, id)).await??;
        if let Err(failure) = &outcome {
            tracing::warn!(mail = %id, why = failure.why, "a mail was not sent");
        }
        self.streams
            .execute::<Mail>(context, &id, |it, now| mail::record_outcome(it, id, worker, &outcome, now))
            .await
            .map(drop)
    }
}
