//! One SQLite file of read models, and its checkpoint.

use std::io;
use std::path::Path;
use std::time::Duration;

use careline_eventlog::{EventLog, Position, StoredEvent};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Sqlite, SqlitePool, Transaction};
use uuid::Uuid;

use crate::ReadError;
use crate::sql::Column;

/// Raise this when an `apply` changes what it writes, and every file is rebuilt. A change to the
/// schema's text does the same by itself.
const PROJECTIONS_VERSION: u32 = 1;

pub(super) struct ModelFile {
    pub(super) writer: SqlitePool,
    pub(super) readers: SqlitePool,
    pub(super) checkpoint: Position,
}

impl ModelFile {
    /// Opens the file, or starts it afresh unless it is sound, of this release and made from this log.
    pub(super) async fn open(path: &Path, schema: &'static str, log: &dyn EventLog) -> Result<Self, ReadError> {
        if path.exists() {
            let mut file = Self::connect(path);
            let why = match file.read_checkpoint(schema, log).await {
                Ok(()) => return Ok(file),
                Err(error) if error.is_outage() => return Err(error),
                Err(error) => error,
            };
            tracing::warn!(path = %path.display(), %why, "rebuilding from the log");
            file.close().await;
        }
        remove(path)?;
        let file = Self::connect(path);
        let mut transaction = file.writer.begin().await?;
        sqlx::raw_sql(schema).execute(&mut *transaction).await?;
        let stamp = format!("PRAGMA user_version = {}", fingerprint(schema));
        sqlx::raw_sql(sqlx::AssertSqlSafe(stamp)).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(file)
    }

    /// Connections come and go with use, so that a quiet hospital costs no threads.
    fn connect(path: &Path) -> Self {
        let options = SqliteConnectOptions::new()
            .filename(path)
            // A power cut may cost the last commits but not the file, and the log has them.
            .synchronous(SqliteSynchronous::Normal)
            .disable_statement_logging();
        let writing = options.clone().create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
        let writing = writing.pragma("cache_size", "-16000").pragma("wal_autocheckpoint", "8000");
        let pool = |size| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .test_before_acquire(false)
                .acquire_timeout(super::PATIENCE)
                .idle_timeout(Duration::from_secs(30))
        };
        Self {
            writer: pool(1).connect_lazy_with(writing),
            readers: pool(4).connect_lazy_with(options.pragma("query_only", "ON")),
            checkpoint: Position::START,
        }
    }

    async fn read_checkpoint(&mut self, schema: &str, log: &dyn EventLog) -> Result<(), ReadError> {
        let stamp: i32 = sqlx::query_scalar("PRAGMA user_version").fetch_one(&self.writer).await?;
        if stamp != fingerprint(schema) {
            return Err(ReadError::Fault("another release made them".into()));
        }
        let Some(row) = sql!("SELECT * FROM checkpoint").rows(&self.writer).await?.pop() else { return Ok(()) };
        let (stream, revision) = (String::read(&row, "stream")?.into(), i64::read(&row, "revision")?);
        let last = (Uuid::read(&row, "event_id")?, Position::read(&row, "position")?);
        let in_log = log.read_stream(&stream, revision.cast_unsigned(), 1).await?.pop();
        if in_log.map(|stored| (stored.event.id, stored.position)) != Some(last) {
            return Err(ReadError::Fault("they hold an event that this log does not".into()));
        }
        self.checkpoint = last.1;
        Ok(())
    }

    /// Starts a transaction that, if it commits, moves the checkpoint to `last`.
    pub(super) async fn begin_through(&self, last: &StoredEvent) -> Result<Transaction<'static, Sqlite>, ReadError> {
        let mut transaction = self.writer.begin().await?;
        let (stream, revision) = (last.stream.as_str(), last.revision.cast_signed());
        sql!("REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?)", last.position, stream, revision, last.event.id)
            .run(&mut *transaction)
            .await?;
        Ok(transaction)
    }

    pub(super) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

fn fingerprint(schema: &str) -> i32 {
    let hash = Uuid::new_v5(&Uuid::from_u128(PROJECTIONS_VERSION.into()), schema.as_bytes());
    hash.as_fields().0.cast_signed()
}

/// The WAL goes first: a stale one must never meet a new file.
fn remove(path: &Path) -> io::Result<()> {
    for extension in ["sqlite-wal", "sqlite-shm", "sqlite"] {
        match std::fs::remove_file(path.with_extension(extension)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    Ok(())
}
