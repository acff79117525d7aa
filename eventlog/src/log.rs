//! What Careline asks of a log: no more than EventStoreDB gives, which is one atomic stream.

use async_trait::async_trait;
use uuid::Uuid;

use crate::{Position, StoreError, StreamName};

/// How long a store may take over one call before that counts as an outage.
pub(crate) const PATIENCE: std::time::Duration = std::time::Duration::from_secs(4);

/// An event as the log keeps it. `data` and `metadata` are JSON, and come back byte for byte.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewEvent {
    pub id: Uuid,
    pub event_type: String,
    pub data: String,
    pub metadata: String,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StoredEvent {
    pub stream: StreamName,
    /// Counts from 0 within the stream, without gaps.
    pub revision: u64,
    pub position: Position,
    pub event: NewEvent,
}

impl StoredEvent {
    pub(crate) fn unreadable(&self, why: impl ToString) -> StoreError {
        StoreError::Unreadable { stream: self.stream.clone(), revision: self.revision, why: why.to_string() }
    }
}

/// Where an event is, in the terms of any log.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Place {
    pub stream: StreamName,
    pub revision: u64,
    pub position: Position,
}

/// Events for one stream, to be stored all or not at all.
#[derive(Debug, Clone)]
pub struct Append {
    pub stream: StreamName,
    /// The revision that the first event must get: how many events the writer knows of.
    pub revision: u64,
    pub events: Vec<NewEvent>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Appended<T = Position> {
    /// Durable, with this as its last position.
    At(T),
    /// The stream is not at the expected revision, and nothing was stored.
    Conflict,
}

#[async_trait]
pub trait EventLog: Send + Sync {
    /// Carries out each append on its own, and answers in the same order once they are durable.
    async fn append(&self, appends: Vec<Append>) -> Result<Vec<Appended>, StoreError>;

    /// Whether the appends of one call also get their positions in that order.
    fn appends_in_order(&self) -> bool {
        false
    }

    /// Up to `limit` events of a stream, starting with revision `from`.
    async fn read_stream(&self, stream: &StreamName, from: u64, limit: u32) -> Result<Vec<StoredEvent>, StoreError>;

    /// All events of several short streams, each stream's in order.
    async fn read_streams(&self, streams: &[StreamName]) -> Result<Vec<StoredEvent>, StoreError>;

    /// Those of the events at `places` that are there. Both lists are in the order of the log.
    async fn read_at(&self, places: &[Place]) -> Result<Vec<StoredEvent>, StoreError>;

    /// Up to `limit` events after `position`, in order. No event ever appears before one returned.
    async fn read_all(&self, after: Position, limit: u32) -> Result<Vec<StoredEvent>, StoreError>;

    /// The last `limit` events, in order.
    async fn read_last(&self, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        let before = Position((self.head().await?.0 - i64::from(limit)).max(0));
        self.read_all(before, limit).await
    }

    /// The position of the latest event that any writer was told is durable.
    async fn head(&self) -> Result<Position, StoreError>;

    /// Waits until it is worth reading after `position` again.
    async fn wait_past(&self, position: Position);

    /// The first damage that this process has met in the database's own files.
    fn known_damage(&self) -> Option<StoreError> {
        None
    }

    /// Looks for such damage where reading the events in order would not meet it, as in an index.
    async fn check_integrity(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// The log that has taken this one's place, if any has. That is kept beside the events, and is none of them.
    async fn successor(&self) -> Result<Option<String>, StoreError>;

    async fn set_successor(&self, successor: Option<&str>) -> Result<(), StoreError>;

    /// Finishes what is under way and lets go of the log.
    async fn close(&self);
}
