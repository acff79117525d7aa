//! Careline's durable log.
//!
//! An [`EventLog`] keeps opaque events in order. The [`EventStore`] above it turns typed events
//! into those and back: it adds the [`Envelope`], links each event to the one before it by hash,
//! and seals personal fields with keys from the [`Vault`].

mod address;
mod batcher;
mod chain;
pub mod conformance;
mod diagnosis;
mod envelope;
mod error;
mod esdb;
mod folder;
mod group_commit;
mod log;
mod lookout;
mod master_key;
pub mod merkle;
mod position;
mod postgres;
mod private_files;
mod restore_mark;
mod safeguard_file;
mod sealing;
mod signing;
mod snapshots;
mod sqlite;
mod sqlite_file;
mod store;
mod stream;
mod transfer;
mod vault;

#[cfg(test)]
mod tests;

pub use address::Address;
pub use chain::{Hash, Tip};
pub use envelope::{Actor, Envelope, Origin, SCHEMA_VERSION, new_id, now};
pub use error::{OpenError, StoreError};
pub use folder::DataFolder;
pub use log::{Append, Appended, EventLog, NewEvent, Place, StoredEvent};
pub use master_key::MasterKeySource;
pub use position::Position;
pub use postgres::DatabaseFiles;
pub use restore_mark::{RestoreMark, RestoreStage};
pub use safeguard_file::{Noted, SafeguardFile};
pub use signing::is_signed;
pub use snapshots::{Snapshot, SnapshotFile};
pub use store::{Committed, EventStore, Proposal, Recorded, Unsealed};
pub use stream::StreamName;
pub use transfer::{Extract, Migration, Stage, TransferError, make_empty_folder};
pub use vault::{FileKey, LostKeys, Vault, random_bytes};
