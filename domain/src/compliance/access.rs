//! Who looked at what, and who failed to get in. Each server process writes streams of its own,
//! so that recording a read never races another node.

use crate::ids::{AccountId, CredentialId, UserId, WorkerId};
use crate::{Aggregate, Event, Record};

events! {
    /// A `route` is the pattern, such as `GET /api/leads/{id}`. The address itself may hold a name.
    pub enum AccessEvent {
        /// A reply showed personal data of these records.
        RecordsRead { route: String, records: Vec<Record> },
        /// Data left in bulk: as a file, or through a feed with its personal fields.
        DataExported { route: String, records: Vec<Record> },
        /// A sign-in was refused. `account` is a keyed hash of the e-mail address that was tried.
        LoginFailed { account: AccountId, user_id: Option<UserId> },
        /// An admin had a link made for resetting a user's password, and was shown it if `byHand`.
        PasswordResetIssued { user_id: UserId, by_hand: bool, removes_second_factor: bool },
        /// An OAuth client was given an access token.
        TokenIssued { credential_id: CredentialId },
        /// An OAuth client was refused one: its secret was wrong, or it is revoked.
        TokenRefused { credential_id: CredentialId },
        /// The log had refused a node's writes, as on a full disk, and took this one.
        WritesResumed {},
    }
}

impl Event for AccessEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::RecordsRead { records, .. } | Self::DataExported { records, .. } => records.clone(),
            Self::LoginFailed { user_id, .. } => user_id.map(Record::User).into_iter().collect(),
            Self::PasswordResetIssued { user_id, .. } => Record::only(*user_id),
            Self::TokenIssued { credential_id } | Self::TokenRefused { credential_id } => Record::only(*credential_id),
            Self::WritesResumed {} => Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct AccessLog;

impl Aggregate for AccessLog {
    const CATEGORY: &'static str = "access";
    type Id = WorkerId;
    type Event = AccessEvent;

    fn evolve(&mut self, _: &AccessEvent) {}
}
