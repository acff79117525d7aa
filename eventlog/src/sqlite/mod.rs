//! The log in one SQLite file, which several processes may share.

mod writer;

use std::path::Path;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::migrate::Migrator;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteRow, SqliteSynchronous};
use sqlx::{ConnectOptions, Row, SqlitePool};
use tokio::sync::watch;

use crate::{Append, Appended, EventLog, NewEvent, OpenError, Position, StoreError, StoredEvent, StreamName};
use writer::Writer;

/// SQLite cannot tell us that another process has written, so we look this often.
const POLL: Duration = Duration::from_millis(100);
/// How long to wait for a lock or a connection before calling it an outage.
const PATIENCE: Duration = Duration::from_secs(4);

/// A SQLite file in which a commit has reached the disk when it returns.
pub(crate) struct DurableFile {
    /// A single connection: SQLite has one writer at a time, and waiting here is fairer.
    pub(crate) writer: SqlitePool,
    pub(crate) readers: SqlitePool,
}

impl DurableFile {
    pub(crate) async fn open(
        path: &Path,
        schema: Migrator,
        configure: fn(SqliteConnectOptions) -> SqliteConnectOptions,
    ) -> Result<Self, OpenError> {
        let options = configure(SqliteConnectOptions::new())
            .filename(path)
            .synchronous(SqliteSynchronous::Full)
            // On macOS a plain fsync stops at the drive's cache.
            .pragma("fullfsync", "ON")
            .busy_timeout(PATIENCE)
            .disable_statement_logging();
        let pool =
            |size| SqlitePoolOptions::new().max_connections(size).acquire_timeout(PATIENCE).test_before_acquire(false);
        let creating = options.clone().create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
        let writer =
            pool(1).idle_timeout(None).max_lifetime(None).connect_with(creating).await.map_err(OpenError::at(path))?;
        schema.run(&writer).await.map_err(OpenError::at(path))?;
        Ok(Self { writer, readers: pool(4).connect_lazy_with(options.read_only(true)) })
    }

    /// The writer goes last, because the last connection folds the WAL into the file.
    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

pub(crate) struct SqliteLog {
    file: DurableFile,
    writer: Writer,
    /// The furthest position that this process knows of.
    known: watch::Sender<Position>,
}

impl SqliteLog {
    pub(crate) async fn open(path: &Path) -> Result<Self, OpenError> {
        let tuned = |options: SqliteConnectOptions| options.pragma("wal_autocheckpoint", "4000");
        let file = DurableFile::open(path, careline_migrations::sqlite_log(), tuned).await?;
        let known = watch::Sender::new(Position::START);
        Ok(Self { writer: Writer::start(file.writer.clone(), known.clone()), file, known })
    }

    async fn events(
        &self,
        query: sqlx::query::Query<'_, sqlx::Sqlite, sqlx::sqlite::SqliteArguments>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        query.fetch_all(&self.file.readers).await.map_err(unavailable)?.iter().map(stored_event).collect()
    }
}

#[async_trait]
impl EventLog for SqliteLog {
    async fn append(&self, appends: Vec<Append>) -> Result<Vec<Appended>, StoreError> {
        self.writer.append(appends).await
    }

    async fn read_stream(&self, stream: &StreamName, from: u64, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        let sql = "SELECT * FROM events WHERE stream = ? AND revision >= ? ORDER BY revision LIMIT ?";
        self.events(sqlx::query(sql).bind(stream.as_str()).bind(from.cast_signed()).bind(limit)).await
    }

    async fn read_streams(&self, streams: &[StreamName]) -> Result<Vec<StoredEvent>, StoreError> {
        let sql = "SELECT * FROM events WHERE stream IN (SELECT value FROM json_each(?)) ORDER BY stream, revision";
        self.events(sqlx::query(sql).bind(json_list(streams))).await
    }

    async fn read_all(&self, after: Position, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        // Positions are given out under SQLite's one write lock, so they become visible in order.
        let sql = "SELECT * FROM events WHERE position > ? ORDER BY position LIMIT ?";
        self.events(sqlx::query(sql).bind(after.0).bind(limit)).await
    }

    async fn head(&self) -> Result<Position, StoreError> {
        let head = last_position(&self.file.readers).await.map_err(unavailable)?;
        announce(&self.known, head);
        Ok(head)
    }

    async fn wait_past(&self, position: Position) {
        let mut known = self.known.subscribe();
        tokio::select! {
            _ = known.wait_for(|known| *known > position) => {}
            () = tokio::time::sleep(POLL) => {}
        }
    }

    async fn close(&self) {
        self.file.close().await;
    }
}

async fn last_position(db: impl sqlx::SqliteExecutor<'_>) -> sqlx::Result<Position> {
    sqlx::query_scalar("SELECT coalesce(max(position), 0) FROM events").fetch_one(db).await.map(Position)
}

fn announce(known: &watch::Sender<Position>, head: Position) {
    known.send_if_modified(|known| std::mem::replace(known, head.max(*known)) < head);
}

fn json_list<'a>(streams: impl IntoIterator<Item = &'a StreamName>) -> String {
    serde_json::Value::from_iter(streams.into_iter().map(StreamName::as_str)).to_string()
}

fn stored_event(row: &SqliteRow) -> Result<StoredEvent, StoreError> {
    let text = |column: &str| row.try_get::<String, _>(column).map_err(damaged);
    Ok(StoredEvent {
        stream: text("stream")?.into(),
        revision: row.try_get("revision").map_err(damaged)?,
        position: Position(row.try_get("position").map_err(damaged)?),
        event: NewEvent {
            id: text("id")?.parse().map_err(damaged)?,
            event_type: text("type")?,
            data: text("data")?,
            metadata: text("metadata")?,
        },
    })
}

fn damaged(error: impl std::error::Error) -> StoreError {
    StoreError::Fault(format!("a row of the log is damaged: {error}"))
}

fn unavailable(error: sqlx::Error) -> StoreError {
    StoreError::unavailable("log", error)
}
