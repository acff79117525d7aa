//! What the log says about every event, beside the event itself.

use std::net::IpAddr;

use careline_domain::Process;
use careline_domain::identity::Role;
use careline_domain::ids::{CredentialId, RequestId, TenantId, UserId};
use chrono::{DateTime, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::chain::Hash;
use crate::{StoreError, StoredEvent};

/// The version of every event type's shape. A changed shape gets the next one, with an upcaster
/// from this one where [`crate::Unsealed`] checks it.
pub const SCHEMA_VERSION: u32 = 1;

/// The time, to the microsecond that events keep.
pub fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}

/// A new id that sorts by time, which keeps indexes on it compact.
pub fn new_id<T: From<Uuid>>() -> T {
    Uuid::now_v7().into()
}

/// On whose account an event happened.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Actor {
    User {
        id: UserId,
        role: Role,
        address: Option<IpAddr>,
    },
    /// Someone with a shell and the master key.
    Operator,
    /// Another system, by its API key or OAuth client.
    Integration {
        id: CredentialId,
        address: Option<IpAddr>,
    },
    /// Someone who is not signed in.
    Anonymous {
        address: Option<IpAddr>,
    },
    /// Careline itself, on its own schedule.
    Server,
}

impl Actor {
    pub fn user(&self) -> Option<UserId> {
        match self {
            Self::User { id, .. } => Some(*id),
            _ => None,
        }
    }

    /// The id of the user or the credential.
    pub fn id(&self) -> Option<Uuid> {
        match *self {
            Self::Integration { id, .. } => Some(id.into()),
            _ => self.user().map(Into::into),
        }
    }
}

/// Where a command came from. All of its events share this.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub actor: Actor,
    /// The request that started it all.
    pub correlation_id: Uuid,
    /// The event that this command follows from, or else the request.
    pub causation_id: Uuid,
    pub idempotency_key: Option<RequestId>,
}

impl Origin {
    pub fn new(actor: Actor, request: Uuid) -> Self {
        Self { actor, correlation_id: request, causation_id: request, idempotency_key: None }
    }
}

/// An event's stored metadata.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Envelope {
    pub schema_version: u32,
    pub tenant: TenantId,
    pub time: DateTime<Utc>,
    pub actor: Actor,
    // EventStoreDB's own tools know these two by their `$` names.
    #[serde(rename = "$correlationId")]
    pub correlation_id: Uuid,
    #[serde(rename = "$causationId")]
    pub causation_id: Uuid,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idempotency_key: Option<RequestId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub process: Option<Process>,
    /// `null` for a stream's first event.
    pub previous_hash: Option<Hash>,
}

impl StoredEvent {
    pub fn envelope(&self) -> Result<Envelope, StoreError> {
        serde_json::from_str(&self.event.metadata)
            .map_err(|error| self.unreadable(format_args!("its metadata is malformed: {error}")))
    }
}
