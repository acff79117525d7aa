//! One mail or short message, from the outbox to whoever carries it. One worker at a time holds its claim.

pub mod emails;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use crate::ids::{MailId, WorkerId};
use crate::messaging::messages::Message;
use crate::{Aggregate, Backoff, Decision, Event, Failure, Lease, Process, Record, Refusal, Secret, Subject};

/// The last wait is repeated until the mail is of no more use.
const BACKOFF: Backoff = Backoff::seconds(&[1, 2, 5, 15, 60, 120, 300, 900]);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct EmailMessage {
    pub to: String,
    pub subject: String,
    pub text: String,
}

events! {
    pub enum MailEvent {
        /// A mail is to be sent. The letter may hold a link or a code, and so is a secret.
        MailQueued { mail_id: MailId, letter: Secret<EmailMessage>, expires_at: DateTime<Utc> },
        /// The same for a message to a patient, by SMS or through LINE. It is erased with them.
        MessageQueued { mail_id: MailId, message: Secret<Message>, expires_at: DateTime<Utc> },
        /// A worker took it, or kept it while the mail server was slow.
        MailClaimed { mail_id: MailId, worker: WorkerId, until: DateTime<Utc> },
        /// An attempt failed, and another will follow.
        MailDeferred { mail_id: MailId, error: String, until: DateTime<Utc> },
        /// The mail server took it.
        MailSent { mail_id: MailId },
        /// It was refused for good, or is of no more use.
        MailAbandoned { mail_id: MailId, error: String },
    }
}

impl Event for MailEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::MailQueued { .. } | Self::MessageQueued { .. } => Some(Process::Opens),
            Self::MailSent { .. } | Self::MailAbandoned { .. } => Some(Process::Closes),
            Self::MailClaimed { .. } | Self::MailDeferred { .. } => None,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Mail {
    expires_at: DateTime<Utc>,
    /// `None` once there is no more to do.
    lease: Option<Lease>,
    failures: usize,
    /// Why the last try failed, if it did.
    error: Option<String>,
}

impl Mail {
    pub fn due_at(&self) -> Option<DateTime<Utc>> {
        self.lease.map(Lease::free_at)
    }

    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }
}

impl Aggregate for Mail {
    const CATEGORY: &'static str = "mail";
    type Id = MailId;
    type Event = MailEvent;

    fn evolve(&mut self, event: &MailEvent) {
        self.lease = match *event {
            MailEvent::MailQueued { expires_at, .. } | MailEvent::MessageQueued { expires_at, .. } => {
                self.expires_at = expires_at;
                Some(Lease::default())
            }
            MailEvent::MailClaimed { worker, until, .. } => Some(Lease::held(worker, until)),
            MailEvent::MailDeferred { until, ref error, .. } => {
                self.failures += 1;
                self.error = Some(error.clone());
                Some(Lease::free_from(until))
            }
            MailEvent::MailSent { .. } => {
                self.error = None;
                None
            }
            MailEvent::MailAbandoned { ref error, .. } => {
                self.error = Some(error.clone());
                None
            }
        };
    }
}

pub fn queue(mail_id: MailId, letter: &EmailMessage, expires_at: DateTime<Utc>) -> Decision<MailEvent> {
    Ok(vec![MailEvent::MailQueued { mail_id, letter: Secret::new(mail_id, letter.clone()), expires_at }])
}

/// It is queued once, however often this is asked.
pub fn queue_message(
    mail: &Mail,
    mail_id: MailId,
    subject: Subject,
    message: &Message,
    expires_at: DateTime<Utc>,
) -> Decision<MailEvent> {
    let queued = MailEvent::MessageQueued { mail_id, message: Secret::new(subject, message.clone()), expires_at };
    Ok(Vec::from_iter((mail.expires_at == DateTime::UNIX_EPOCH).then_some(queued)))
}

/// Takes the mail if it is due, or keeps it. One that has expired is given up instead.
pub fn claim(mail: &Mail, mail_id: MailId, worker: WorkerId, now: DateTime<Utc>) -> Decision<MailEvent> {
    let lease = mail.lease.ok_or(Refusal::TakenOver)?;
    let until = lease.take_or_renew(worker, now)?;
    Ok(vec![if !lease.is_held_by(worker) && mail.expires_at <= now {
        MailEvent::MailAbandoned { mail_id, error: "it expired before it could be sent".into() }
    } else {
        MailEvent::MailClaimed { mail_id, worker, until }
    }])
}

pub fn record_outcome(
    mail: &Mail,
    mail_id: MailId,
    worker: WorkerId,
    outcome: &Result<(), Failure>,
    now: DateTime<Utc>,
) -> Decision<MailEvent> {
    mail.lease.unwrap_or_default().require_holder(worker)?;
    let until = now + BACKOFF.wait(mail.failures);
    Ok(vec![match outcome.clone() {
        Ok(()) => MailEvent::MailSent { mail_id },
        Err(Failure { why, is_final }) if is_final || mail.expires_at <= until => {
            MailEvent::MailAbandoned { mail_id, error: why }
        }
        Err(Failure { why, .. }) => MailEvent::MailDeferred { mail_id, error: why, until },
    }])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Given, at, id};

    fn queued(expires_at: &str) -> Mail {
        let mut mail = Mail::default();
        let letter = emails::code("asha@care.example", "123456");
        mail.apply(|_| queue(id(1), &letter, at(expires_at)));
        mail
    }

    #[test]
    fn a_mail_is_tried_ever_more_rarely_until_it_expires() {
        let mut mail = queued("2030-01-07T09:00:00Z");
        let mut now = at("2030-01-07T08:00:00Z");
        let mut waits = vec![];
        let failure = Err(Failure { why: "it is down".into(), is_final: false });
        loop {
            mail.apply(|it| claim(it, id(1), id(2), now));
            mail.apply(|it| record_outcome(it, id(1), id(2), &failure, now));
            let Some(due) = mail.due_at() else { break };
            assert_eq!(claim(&mail, id(1), id(2), now), Err(Refusal::TakenOver));
            waits.push((due - std::mem::replace(&mut now, due)).num_seconds());
        }
        assert_eq!(waits, [1, 2, 5, 15, 60, 120, 300, 900, 900, 900]);
    }

    #[test]
    fn a_dead_workers_mail_is_taken_over_unless_it_has_expired() {
        let mut mail = queued("2030-01-07T09:00:00Z");
        let now = at("2030-01-07T08:00:00Z");
        mail.apply(|it| claim(it, id(1), id(2), now));
        assert_eq!(claim(&mail, id(1), id(3), now), Err(Refusal::TakenOver));
        mail.apply(|it| claim(it, id(1), id(3), now + Lease::RENEWED_TERM));
        assert_eq!(record_outcome(&mail, id(1), id(2), &Ok(()), now + Lease::RENEWED_TERM), Err(Refusal::TakenOver));
        mail.apply(|it| claim(it, id(1), id(4), at("2030-01-07T09:00:00Z")));
        assert_eq!(mail.due_at(), None);
    }
}
