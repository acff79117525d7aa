//! The hash chain: each event names the hash of the one before it in its stream.

use std::fmt;

use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};

use crate::{Envelope, NewEvent, StoreError, StoredEvent, StreamName, Unsealed};

/// A SHA-256 hash, shown in hex.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Hash(#[serde(with = "hex")] pub [u8; 32]);

impl Hash {
    /// Covers the stored bytes, so a chain can be checked without any key and outlives erasure.
    /// It leaves out the position, which changes when a log is copied to another store.
    pub fn of(stream: &StreamName, revision: u64, event: &NewEvent) -> Self {
        let revision = revision.to_string();
        let id = event.id.to_string();
        let mut digest = Context::new(&SHA256);
        for part in [stream.as_str(), &revision, &id, &event.event_type, &event.metadata, &event.data] {
            digest.update(&(part.len() as u64).to_be_bytes());
            digest.update(part.as_bytes());
        }
        Self::finishing(digest)
    }

    pub(crate) fn finishing(digest: Context) -> Self {
        let mut hash = [0; 32];
        hash.copy_from_slice(digest.finish().as_ref());
        Self(hash)
    }

    /// The first four bytes: enough to tell events apart, and no proof of anything.
    pub fn fingerprint(self) -> u32 {
        let [a, b, c, d, ..] = self.0;
        u32::from_be_bytes([a, b, c, d])
    }
}

impl fmt::Display for Hash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl StoredEvent {
    pub fn hash(&self) -> Hash {
        Hash::of(&self.stream, self.revision, &self.event)
    }
}

/// The end of a stream, as far as its reader has got. The default is an empty stream's.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tip {
    pub(crate) length: u64,
    pub(crate) hash: Option<Hash>,
}

impl Tip {
    /// How many events lead up to it, and so the revision of the next.
    pub fn length(self) -> u64 {
        self.length
    }

    /// The tip at which `event` was written, on its own word. It lets a reader start mid-stream.
    pub fn before(event: &Unsealed) -> Self {
        Self { length: event.stored().revision, hash: event.envelope().previous_hash }
    }

    pub(crate) fn then(self, stream: &StreamName, event: &NewEvent) -> Self {
        Self { length: self.length + 1, hash: Some(Hash::of(stream, self.length, event)) }
    }

    /// The tip after `next`, provided that `next` was written at this one.
    pub fn follow(self, next: &Unsealed) -> Result<Self, StoreError> {
        self.follow_stored(next.stored(), next.envelope())
    }

    pub(crate) fn follow_stored(self, stored: &StoredEvent, envelope: &Envelope) -> Result<Self, StoreError> {
        if stored.revision != self.length || envelope.previous_hash != self.hash {
            return Err(stored.unreadable("the hash chain is broken: an earlier event was altered or removed"));
        }
        Ok(self.then(&stored.stream, &stored.event))
    }
}
