//! This context's records in the audit trail.

use careline_domain::ids::{CredentialId, InvitationId, UserId};
use chrono::{DateTime, Utc};

use crate::engine::records::records;

/// An invitation expires without an event, so its history does not show that.
const BEFORE_ANY_EXPIRY: DateTime<Utc> = DateTime::UNIX_EPOCH;

records! { |models, id|
    UserId {
        name: "SELECT name FROM users WHERE id = ?",
        view: models.user(id).await?,
    }
    CredentialId {
        name: "SELECT name FROM credentials WHERE id = ?",
        view: (),
    }
    InvitationId {
        name: "SELECT email FROM invitations WHERE id = ?",
        view: models.invitation(id, BEFORE_ANY_EXPIRY).await?,
    }
}
