//! The log in PostgreSQL, for any number of nodes.

use std::time::Duration;

use async_trait::async_trait;
use careline_macros::boxed;
use sqlx::postgres::{PgArguments, PgListener};
use sqlx::query::QueryAs;
use sqlx::{Connection, PgConnection, PgPool, Postgres};
use tokio::task::JoinHandle;

use super::Database;
use crate::group_commit::{self, EventRow, Job, KnownHead, Outcomes, Writer};
use crate::lookout::{Ends, Lookout, ends_in};
use crate::{Append, Appended, EventLog, Place, Position, StoreError, StoredEvent, StreamName};

/// Each commit announces the new head here.
const CHANNEL: &str = "careline_log";
/// The lock is the whole log's, and its number is "careline" in ASCII. With a sequence instead,
/// a transaction could commit after a reader had passed its position.
const BEGIN: &str = "BEGIN; SELECT pg_advisory_xact_lock(x'636172656c696e65'::bigint)";
/// A notification is lost if it comes while the listener is reconnecting, so we also look this often.
const POLL: Duration = Duration::from_millis(500);

/// A connection that has died without a word looks like a quiet log, so a quiet one is replaced.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

macro_rules! select_events {
    ($rest:literal) => {
        sqlx::query_as(concat!("SELECT position, stream, revision, id::text, type, data, metadata FROM events ", $rest))
    };
}

pub(crate) struct PostgresLog {
    readers: Database,
    writing: Database,
    looking: Database,
    writer: Writer,
    lookout: Lookout,
    known: KnownHead,
    listener: JoinHandle<()>,
}

#[boxed]
impl PostgresLog {
    pub(crate) async fn open(url: &str) -> Result<Self, StoreError> {
        let readers = Database::open("log", url, careline_migrations::postgres_log()).await?;
        let writing = readers.reserved();
        let looking = readers.reserved();
        let known = KnownHead::default();
        let database = writing.clone();
        let writer = Writer::start(known.clone(), move |jobs| {
            let database = database.clone();
            async move { database.run(|connection| Box::pin(commit(connection, jobs))).await }
        });
        let database = looking.clone();
        let lookout = Lookout::start(known.clone(), move |streams| {
            let database = database.clone();
            let names = streams.iter().map(StreamName::to_string).collect();
            async move { database.run(|connection| Box::pin(ends_of(connection, names))).await }
        });
        let listener = tokio::spawn(listen(readers.clone(), known.clone()));
        Ok(Self { readers, writing, looking, writer, lookout, known, listener })
    }

    async fn events(
        &self,
        query: QueryAs<'static, Postgres, EventRow, PgArguments>,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        group_commit::stored_events(self.readers.run(|connection| Box::pin(query.fetch_all(connection))).await?)
    }
}

impl Drop for PostgresLog {
    fn drop(&mut self) {
        self.listener.abort();
    }
}

#[async_trait]
impl EventLog for PostgresLog {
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
        let query = select_events!("WHERE stream = $1 AND revision >= $2 ORDER BY revision LIMIT $3");
        self.events(query.bind(stream.to_string()).bind(from.cast_signed()).bind(i64::from(limit))).await
    }

    async fn read_streams(&self, streams: &[StreamName]) -> Result<Vec<StoredEvent>, StoreError> {
        let names: Vec<String> = streams.iter().map(StreamName::to_string).collect();
        self.events(select_events!("WHERE stream = ANY($1) ORDER BY stream, revision").bind(names)).await
    }

    async fn read_at(&self, places: &[Place]) -> Result<Vec<StoredEvent>, StoreError> {
        let positions: Vec<i64> = places.iter().map(|place| place.position.0).collect();
        self.events(select_events!("WHERE position = ANY($1) ORDER BY position").bind(positions)).await
    }

    async fn read_all(&self, after: Position, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        let query = select_events!("WHERE position > $1 ORDER BY position LIMIT $2");
        self.events(query.bind(after.0).bind(i64::from(limit))).await
    }

    async fn head(&self) -> Result<Position, StoreError> {
        self.lookout.head().await
    }

    async fn wait_past(&self, position: Position) {
        self.known.wait_past(position, POLL).await;
    }

    fn known_damage(&self) -> Option<StoreError> {
        self.readers.diagnosis.known_damage()
    }

    async fn check_integrity(&self) -> Result<(), StoreError> {
        self.readers.check_index("events", "position").await?;
        self.readers.check_index("events", "stream, revision").await
    }

    async fn successor(&self) -> Result<Option<String>, StoreError> {
        let query = sqlx::query_scalar("SELECT address FROM log_successor");
        self.readers.run(|connection| Box::pin(query.fetch_optional(connection))).await
    }

    async fn set_successor(&self, successor: Option<&str>) -> Result<(), StoreError> {
        let replace =
            "WITH gone AS (DELETE FROM log_successor) INSERT INTO log_successor SELECT $1 WHERE $1 IS NOT NULL";
        let query = sqlx::query(replace).bind(successor.map(str::to_owned));
        self.readers.run(|connection| Box::pin(query.execute(connection))).await.map(drop)
    }

    async fn close(&self) {
        self.listener.abort();
        tokio::join!(self.readers.close(), self.writing.close(), self.looking.close());
    }
}

async fn ends_of(connection: &mut PgConnection, streams: Vec<String>) -> sqlx::Result<Ends> {
    let sql = "SELECT name, revision + 1 FROM unnest($1::text[]) AS name,
            LATERAL (SELECT revision FROM events WHERE stream = name ORDER BY revision DESC LIMIT 1) AS last
        UNION ALL SELECT '', coalesce(max(position), 0) FROM events";
    sqlx::query_as(sql).bind(streams).fetch_all(connection).await.map(ends_in)
}

async fn commit(connection: &mut PgConnection, jobs: Vec<Job>) -> sqlx::Result<Outcomes> {
    let mut transaction = connection.begin_with(BEGIN).await?;
    let names = group_commit::streams_of(&jobs).map(StreamName::to_string).collect();
    let (head, lengths) = ends_of(&mut transaction, names).await?;
    let (rows, outcomes) = group_commit::admit(jobs, head, lengths);
    if !rows.is_empty() {
        insert(&mut transaction, &rows, outcomes.0).await?;
    }
    transaction.commit().await?;
    Ok(outcomes)
}

async fn insert(connection: &mut PgConnection, rows: &[StoredEvent], head: Position) -> sqlx::Result<()> {
    let insert = "WITH stored AS (
            INSERT INTO events (position, stream, revision, id, type, data, metadata)
            SELECT * FROM unnest($1::bigint[], $2::text[], $3::bigint[], $4::text[]::uuid[], $5::text[], $6::text[], $7::text[])
        ) SELECT pg_notify($8, $9)";
    let query = sqlx::query(insert)
        .bind(Vec::from_iter(rows.iter().map(|row| row.position.0)))
        .bind(Vec::from_iter(rows.iter().map(|row| row.stream.as_str())))
        .bind(Vec::from_iter(rows.iter().map(|row| row.revision.cast_signed())))
        .bind(Vec::from_iter(rows.iter().map(|row| row.event.id.to_string())))
        .bind(Vec::from_iter(rows.iter().map(|row| row.event.event_type.as_str())))
        .bind(Vec::from_iter(rows.iter().map(|row| row.event.data.as_str())))
        .bind(Vec::from_iter(rows.iter().map(|row| row.event.metadata.as_str())));
    query.bind(CHANNEL).bind(head.to_string()).execute(connection).await.map(drop)
}

async fn listen(database: Database, known: KnownHead) {
    loop {
        let Err(error) = relay(&database.reserved().pool, &known).await;
        // The reads that fail meanwhile report the outage.
        tracing::debug!(%error, "the log's notifications broke off");
        tokio::time::sleep(POLL).await;
    }
}

async fn relay(pool: &PgPool, known: &KnownHead) -> sqlx::Result<std::convert::Infallible> {
    let mut listener = PgListener::connect_with(pool).await?;
    listener.listen(CHANNEL).await?;
    loop {
        let heard = tokio::time::timeout(LONGEST_SILENCE, listener.recv()).await;
        let head = heard.map_err(|late| sqlx::Error::Io(late.into()))??.payload().parse();
        known.raise(head.map_err(|why: &str| sqlx::Error::Decode(why.into()))?);
    }
}
