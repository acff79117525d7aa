//! The log in one SQLite file, which several processes may share.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use careline_macros::boxed;
use sqlx::query::QueryAs;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions};
use sqlx::{QueryBuilder, Sqlite, SqliteConnection, SqlitePool};

use crate::group_commit::{self, EventRow, Job, KnownHead, Outcomes, Writer};
use crate::lookout::{Ends, Lookout, ends_in};
use crate::private_files::{read_line, remove, write_private};
use crate::sqlite_file::DurableFile;
use crate::{Append, Appended, EventLog, OpenError, Place, Position, StoreError, StoredEvent, StreamName};

/// SQLite cannot tell us that another process has written, so we look this often.
const POLL: Duration = Duration::from_millis(100);
const MOST_ROWS_PER_INSERT: usize = 128;

pub(crate) struct SqliteLog {
    file: Arc<DurableFile>,
    writer: Writer,
    lookout: Lookout,
    known: KnownHead,
}

#[boxed]
impl SqliteLog {
    pub(crate) async fn open(path: &Path) -> Result<Self, OpenError> {
        // An import touches the index of streams all over, and each checkpoint writes such a page only once. But appends
        // wait for it.
        let tuned = |options: SqliteConnectOptions| options.pragma("wal_autocheckpoint", "4000");
        let file = Arc::new(DurableFile::open("log", path, careline_migrations::sqlite_log(), tuned).await?);
        let known = KnownHead::default();
        let shared = file.clone();
        let writer = Writer::start(known.clone(), move |jobs| {
            let file = shared.clone();
            async move { file.outcome(commit(&file.writer, jobs).await) }
        });
        let shared = file.clone();
        let lookout = Lookout::start(known.clone(), move |streams| {
            let file = shared.clone();
            async move { file.outcome(ends_of(&file.readers, json_list(&streams)).await) }
        });
        Ok(Self { file, writer, lookout, known })
    }

    async fn events(
        &self,
        query: QueryAs<'_, Sqlite, EventRow, SqliteArguments>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        group_commit::stored_events(self.file.outcome(query.fetch_all(&self.file.readers).await)?)
    }
}

#[async_trait]
impl EventLog for SqliteLog {
    async fn append(&self, appends: Vec<Append>) -> Result<Vec<Appended>, StoreError> {
        self.writer.append(appends).await
    }

    fn appends_in_order(&self) -> bool {
        true
    }

    async fn read_stream(&self, stream: &StreamName, from: u64, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        if !self.lookout.reaches(stream, from).await? {
            return Ok(Vec::new());
        }
        let sql = "SELECT * FROM events WHERE stream = ? AND revision >= ? ORDER BY revision LIMIT ?";
        self.events(sqlx::query_as(sql).bind(stream.as_str()).bind(from.cast_signed()).bind(limit)).await
    }

    async fn read_streams(&self, streams: &[StreamName]) -> Result<Vec<StoredEvent>, StoreError> {
        let sql = "SELECT * FROM events WHERE stream IN (SELECT value FROM json_each(?)) ORDER BY stream, revision";
        self.events(sqlx::query_as(sql).bind(json_list(streams))).await
    }

    async fn read_at(&self, places: &[Place]) -> Result<Vec<StoredEvent>, StoreError> {
        let sql = "SELECT * FROM events WHERE position IN (SELECT value FROM json_each(?)) ORDER BY position";
        let positions = serde_json::Value::from_iter(places.iter().map(|place| place.position.0));
        self.events(sqlx::query_as(sql).bind(positions.to_string())).await
    }

    async fn read_all(&self, after: Position, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        let sql = "SELECT * FROM events WHERE position > ? ORDER BY position LIMIT ?";
        self.events(sqlx::query_as(sql).bind(after.0).bind(limit)).await
    }

    async fn head(&self) -> Result<Position, StoreError> {
        self.lookout.head().await
    }

    async fn wait_past(&self, position: Position) {
        self.known.wait_past(position, POLL).await;
    }

    fn known_damage(&self) -> Option<StoreError> {
        self.file.diagnosis.known_damage()
    }

    async fn check_integrity(&self) -> Result<(), StoreError> {
        self.file.check_integrity().await
    }

    async fn successor(&self) -> Result<Option<String>, StoreError> {
        read_line(&successor_note(&self.file.path)).map_err(|error| StoreError::unavailable("log", error))
    }

    async fn set_successor(&self, successor: Option<&str>) -> Result<(), StoreError> {
        let note = successor_note(&self.file.path);
        let noted = successor.map_or_else(|| remove(&note), |successor| write_private(&note, successor));
        noted.map_err(|error| StoreError::unavailable("log", error))
    }

    async fn close(&self) {
        self.file.close().await;
    }
}

async fn ends_of(db: impl sqlx::SqliteExecutor<'_>, streams: String) -> sqlx::Result<Ends> {
    let sql = "WITH ends AS MATERIALIZED (
            SELECT value, (SELECT max(revision) + 1 FROM events WHERE stream = value) AS length FROM json_each(?)
            UNION ALL SELECT '', max(position) FROM events)
        SELECT json_group_array(json_array(value, length)) FROM ends WHERE length IS NOT NULL";
    // As one value, because each row would wake another thread.
    let rows: String = sqlx::query_scalar(sql).bind(streams).fetch_one(db).await?;
    serde_json::from_str(&rows).map(ends_in).map_err(|error| sqlx::Error::Decode(error.into()))
}

async fn commit(pool: &SqlitePool, jobs: Vec<Job>) -> sqlx::Result<Outcomes> {
    let mut transaction = pool.begin_with("BEGIN IMMEDIATE").await?;
    let (head, lengths) = ends_of(&mut *transaction, json_list(group_commit::streams_of(&jobs))).await?;
    let (rows, outcomes) = group_commit::admit(jobs, head, lengths);
    insert(&mut transaction, rows).await?;
    transaction.commit().await?;
    Ok(outcomes)
}

async fn insert(db: &mut SqliteConnection, rows: Vec<StoredEvent>) -> sqlx::Result<()> {
    let mut rows = rows.into_iter();
    while rows.len() > 0 {
        // Only powers of two, so that a handful of prepared statements serves every group.
        let count = 1 << rows.len().min(MOST_ROWS_PER_INSERT).ilog2();
        let mut query = QueryBuilder::new("INSERT INTO events (position, stream, revision, id, type, data, metadata) ");
        query.push_values(rows.by_ref().take(count), |mut values, row| {
            values.push_bind(row.position.0).push_bind(row.stream.to_string()).push_bind(row.revision.cast_signed());
            values.push_bind(row.event.id.to_string()).push_bind(row.event.event_type);
            values.push_bind(row.event.data).push_bind(row.event.metadata);
        });
        query.build().execute(&mut *db).await?;
    }
    Ok(())
}

fn json_list<'a>(streams: impl IntoIterator<Item = &'a StreamName>) -> String {
    serde_json::Value::from_iter(streams.into_iter().map(StreamName::as_str)).to_string()
}

pub(crate) fn successor_note(log: &Path) -> PathBuf {
    log.with_added_extension("superseded")
}
