//! The log in one SQLite file, which several processes may share.

use std::path::Path;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::migrate::Migrator;
use sqlx::query::QueryAs;
use sqlx::sqlite::{SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, QueryBuilder, Sqlite, SqliteConnection, SqlitePool};

use crate::group_commit::{self, EventRow, Job, KnownHead, Outcomes, Writer};
use crate::log::PATIENCE;
use crate::lookout::{Ends, Lookout, ends_in};
use crate::{Append, Appended, EventLog, OpenError, Place, Position, StoreError, StoredEvent, StreamName};

/// SQLite cannot tell us that another process has written, so we look this often.
const POLL: Duration = Duration::from_millis(100);
const MOST_ROWS_PER_INSERT: usize = 128;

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
        let creating =
            options.clone().create_if_missing(true).journal_mode(SqliteJournalMode::Wal).pragma("cache_size", "-16000");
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
    lookout: Lookout,
    known: KnownHead,
}

impl SqliteLog {
    pub(crate) async fn open(path: &Path) -> Result<Self, OpenError> {
        // An import touches the index of streams all over, and each checkpoint writes such a page only once. But appends
        // wait for it.
        let tuned =
            |options: SqliteConnectOptions| options.pragma("wal_autocheckpoint", "4000").pragma("temp_store", "MEMORY");
        let file = DurableFile::open(path, careline_migrations::sqlite_log(), tuned).await?;
        let (known, pool) = (KnownHead::default(), file.writer.clone());
        let writer = Writer::start(known.clone(), move |jobs| {
            let pool = pool.clone();
            async move { commit(&pool, jobs).await.map_err(unavailable) }
        });
        let pool = file.readers.clone();
        let lookout = Lookout::start(known.clone(), move |streams| {
            let pool = pool.clone();
            async move { ends_of(&pool, json_list(&streams)).await.map_err(unavailable) }
        });
        Ok(Self { file, writer, lookout, known })
    }

    async fn events(
        &self,
        query: QueryAs<'_, Sqlite, EventRow, SqliteArguments>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        group_commit::stored_events(query.fetch_all(&self.file.readers).await.map_err(unavailable)?)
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

fn unavailable(error: sqlx::Error) -> StoreError {
    StoreError::unavailable("log", error)
}
