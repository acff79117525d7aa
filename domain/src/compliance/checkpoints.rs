//! Signed statements of how a hospital's history stood.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{Only, TenantId};
use crate::{Aggregate, Decision, Event, Loading, Record};

/// The root of the Merkle tree over a hospital's first `size` events, signed with Ed25519.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Checkpoint {
    pub tenant: TenantId,
    pub size: u64,
    /// In hex, as are the key and the signature.
    pub root_hash: String,
    /// In whole seconds.
    pub time: DateTime<Utc>,
    pub public_key: String,
    pub signature: String,
}

events! {
    pub enum CheckpointEvent {
        /// The history was signed. `fingerprints` are the first four bytes of the hash of each event
        /// since the checkpoint before, in hex. They prove nothing, and only tell which event is at fault.
        CheckpointSigned { checkpoint: Checkpoint, fingerprints: String },
    }
}

impl Event for CheckpointEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Checkpoints {
    latest: Option<Checkpoint>,
}

impl Checkpoints {
    pub fn latest(&self) -> Option<&Checkpoint> {
        self.latest.as_ref()
    }
}

impl Aggregate for Checkpoints {
    const CATEGORY: &'static str = "checkpoint";
    const LOADING: Loading<Self> = Loading::FromLast("CheckpointSigned");
    type Id = Only;
    type Event = CheckpointEvent;

    fn evolve(&mut self, event: &CheckpointEvent) {
        let CheckpointEvent::CheckpointSigned { checkpoint, .. } = event;
        self.latest = Some(checkpoint.clone());
    }
}

/// Records `next`, unless another node has signed since the checkpoint that it was found to extend.
pub fn record(
    signed: &Checkpoints,
    extends: Option<&Checkpoint>,
    next: &Checkpoint,
    fingerprints: &str,
) -> Decision<CheckpointEvent> {
    if signed.latest() != extends {
        return Ok(vec![]);
    }
    Ok(vec![CheckpointEvent::CheckpointSigned { checkpoint: next.clone(), fingerprints: fingerprints.into() }])
}
