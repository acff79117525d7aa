//! Careline's durable log.
//!
//! An [`EventLog`] keeps opaque events in order. The [`EventStore`] above it turns typed events
//! into those and back: it adds the [`Envelope`], links each event to the one before it by hash,
//! and seals personal fields with keys from the [`Vault`].

mod chain;
mod envelope;
mod error;
mod esdb;
mod folder;
mod log;
mod position;
mod sealing;
mod sqlite;
mod store;
mod stream;
mod vault;

#[cfg(test)]
mod tests;

pub use chain::Tip;
pub use envelope::{Actor, Envelope, Origin, new_id, now};
pub use error::{OpenError, StoreError};
pub use esdb::EsdbLog;
pub use folder::{DataFolder, MasterKeySource};
pub use log::{Append, Appended, EventLog, NewEvent, StoredEvent};
pub use position::Position;
pub use store::{Committed, EventStore, Proposal, Recorded, Unsealed};
pub use stream::StreamName;
pub use vault::{Vault, random_bytes};
