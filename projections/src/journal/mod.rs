//! The journal: one hospital's events, numbered from 1 and indexed. It serves the audit trail, the
//! feeds, replays and proofs. It holds no event's content: that is read from the log each time, and
//! must hash as it did when it was first seen.

mod access;
mod feed;
mod search;
mod tree;
mod write;

use std::sync::Arc;

use careline_domain::catalogue::{AnyEvent, Kind};
use careline_domain::{Disclosure, Record};
use careline_eventlog::{EventStore, Hash, Place, Position, Recorded, StreamName, Unsealed};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::sqlite::SqliteRow;
use uuid::Uuid;

pub use access::AccessCount;
pub use feed::{CloudEvent, Cursor, FeedPage};
pub use search::Search;
pub(crate) use write::{Addition, Additions};

use crate::ReadError;
use crate::sql::{Column, FromRow, Json, QueryTarget, Readers};

pub struct Journal {
    pub(crate) db: Readers,
    pub(crate) store: Arc<EventStore>,
    pub(crate) _lease: Arc<()>,
}

/// What the journal knows of an event.
#[derive(Debug, Clone)]
pub struct JournalRow {
    pub number: u64,
    pub place: Place,
    pub id: Uuid,
    pub event_type: String,
    pub hash: Hash,
}

impl FromRow for JournalRow {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let stream = String::read(row, "stream")?.into();
        let revision = Column::read(row, "revision")?;
        Ok(Self {
            number: Column::read(row, "number")?,
            place: Place { stream, revision, position: Column::read(row, "position")? },
            id: Column::read(row, "id")?,
            event_type: Column::read(row, "type")?,
            hash: Column::read(row, "hash")?,
        })
    }
}

view! {
    /// The last event that changed a record.
    pub struct LastChange {
        pub number: u64,
        pub correlation_id: Uuid,
    }
}

/// A line, with its event.
pub struct JournalEntry {
    pub line: JournalRow,
    pub recorded: Recorded<AnyEvent>,
}

#[boxed]
impl Journal {
    /// How many events there are, which is the number of the last.
    pub async fn length(&self) -> Result<u64, ReadError> {
        length(&self.db).await
    }

    pub async fn line(&self, number: u64) -> Result<JournalRow, ReadError> {
        sql!("SELECT * FROM journal WHERE number = ?", number).one(&self.db, "event").await
    }

    /// Reads the lines' events from the log. The lines must be in order.
    pub async fn open(&self, lines: Vec<JournalRow>, disclosure: Disclosure) -> Result<Vec<JournalEntry>, ReadError> {
        if lines.is_empty() {
            return Ok(Vec::new());
        }
        let stored = self.store.log().read_at(&Vec::from_iter(lines.iter().map(|line| line.place.clone()))).await?;
        let mut hashes = stored.iter().map(|event| event.hash());
        if let Some(line) = lines.iter().find(|line| hashes.next() != Some(line.hash)) {
            return Err(ReadError::Altered(line.number));
        }
        let opened = match disclosure {
            Disclosure::Shown => self.store.unseal(stored).await?,
            Disclosure::Withheld => stored.into_iter().map(Unsealed::without_keys).collect::<Result<_, _>>()?,
        };
        lines
            .into_iter()
            .zip(opened)
            .map(|(line, event)| Ok(JournalEntry { line, recorded: event.decode_any()? }))
            .collect()
    }

    /// The events that changed any of these records, up to event `through`.
    pub async fn changes_of(&self, records: &[Record], through: u64) -> Result<Vec<JournalRow>, ReadError> {
        let select = "SELECT * FROM journal WHERE +kind != ? AND number IN
            (SELECT number FROM mentions WHERE record IN (SELECT value FROM json_each(?)) AND number <= ?) ORDER BY number";
        sql!(select, Kind::Trace, Json(records), through).all(&self.db).await
    }

    pub async fn last_change_of(&self, record: &Record) -> Result<Option<LastChange>, ReadError> {
        let select = "SELECT number, correlation_id FROM mentions CROSS JOIN journal USING (number)
            WHERE record = ? AND kind != ? ORDER BY mentions.number DESC LIMIT 1";
        Ok(sql!(select, record, Kind::Trace).all(&self.db).await?.pop())
    }

    /// The number and time of the last event of one of these types that is about any of these records.
    pub async fn last_about(
        &self,
        records: &[Record],
        types: &[&str],
    ) -> Result<Option<(u64, DateTime<Utc>)>, ReadError> {
        let select = "SELECT number, time FROM journal WHERE +type IN (SELECT value FROM json_each(?))
            AND number IN (SELECT number FROM mentions WHERE record IN (SELECT value FROM json_each(?))) ORDER BY number DESC LIMIT 1";
        let row = sql!(select, Json(types), Json(records)).rows(&self.db).await?.pop();
        row.map(|row| Ok((Column::read(&row, "number")?, Column::read(&row, "time")?))).transpose()
    }

    /// The number and time of the last event at or before `position`.
    pub async fn last_at(&self, position: Position) -> Result<Option<(u64, DateTime<Utc>)>, ReadError> {
        let select =
            sql!("SELECT number, time FROM journal WHERE position <= ? ORDER BY position DESC LIMIT 1", position);
        let row = select.rows(&self.db).await?.pop();
        row.map(|row| Ok((Column::read(&row, "number")?, Column::read(&row, "time")?))).transpose()
    }

    /// The number of the last change that was decided by `time`, or 0.
    ///
    /// Commands that run at once reach the log in another order than they were decided, so this looks
    /// among the latest few. Traces do not count, because they are written late.
    pub async fn last_change_by(&self, time: DateTime<Utc>) -> Result<u64, ReadError> {
        let select = "SELECT coalesce(max(number), 0) AS number
            FROM (SELECT number FROM journal WHERE time <= ? AND kind != ? ORDER BY time DESC LIMIT 1000)";
        Ok(sql!(select, time, Kind::Trace).column(&self.db, "number").await?.pop().unwrap_or(0))
    }

    /// Whether any event after number `after` is of another type than this.
    pub async fn has_other_than(&self, event_type: &str, after: u64) -> Result<bool, ReadError> {
        let select = sql!("SELECT 1 FROM journal WHERE number > ? AND type != ? LIMIT 1", after, event_type);
        Ok(!select.rows(&self.db).await?.is_empty())
    }

    /// The revision of a stream's last event of one type.
    pub async fn last_revision(&self, stream: &StreamName, event_type: &str) -> Result<Option<u64>, ReadError> {
        let select = "SELECT revision FROM journal WHERE type = ? AND stream = ? ORDER BY number DESC LIMIT 1";
        Ok(sql!(select, event_type, stream.as_str()).column(&self.db, "revision").await?.pop())
    }
}

pub(crate) async fn length(db: impl Into<QueryTarget<'_>>) -> Result<u64, ReadError> {
    Ok(sql!("SELECT coalesce(max(number), 0) AS length FROM journal").column(db, "length").await?.pop().unwrap_or(0))
}
