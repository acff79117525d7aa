//! What became of each mail.

use careline_domain::messaging::mail::MailEvent;
use sqlx::SqliteConnection;

use crate::ReadError;

careline_domain::choices! {
    pub enum MailStatus { Queued, Sent, Failed }
}

pub(crate) async fn apply(db: &mut SqliteConnection, event: MailEvent) -> Result<(), ReadError> {
    let (id, status, error) = match event {
        MailEvent::MailQueued { mail_id, .. } | MailEvent::MessageQueued { mail_id, .. } => {
            (mail_id, MailStatus::Queued, None)
        }
        MailEvent::MailClaimed { .. } => return Ok(()),
        MailEvent::MailDeferred { mail_id, error, .. } => (mail_id, MailStatus::Queued, Some(error)),
        MailEvent::MailSent { mail_id } => (mail_id, MailStatus::Sent, None),
        MailEvent::MailAbandoned { mail_id, error } => (mail_id, MailStatus::Failed, Some(error)),
    };
    sql!("REPLACE INTO mails (id, status, error) VALUES (?, ?, ?)", id, status, error).change_one(db).await
}
