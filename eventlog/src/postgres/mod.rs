//! Talking to PostgreSQL, within deadlines of our own.

mod files;
mod log;

use std::str::FromStr;

use futures::future::BoxFuture;
use sqlx::migrate::Migrator;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection, PgPool, PgTransaction, Postgres};
use tokio::time::{Instant, timeout, timeout_at};

pub use files::DatabaseFiles;
pub(crate) use log::PostgresLog;

use crate::StoreError;
use crate::diagnosis::Diagnosis;
use crate::log::PATIENCE;

/// Whatever the server's own settings, a commit must be durable, each statement must see all
/// earlier commits, and a client that has frozen must not keep the write lock.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '10s';
    SET lock_timeout = '10s';";

const BY_INDEX: &str = "SET LOCAL enable_indexscan = on; SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off";

#[derive(Clone)]
pub(crate) struct Database {
    pub(crate) diagnosis: Diagnosis,
    pool: PgPool,
}

/// The pool pings a connection that it is given back, and sets no deadline. One that fell silent just then would keep
/// its place for ever, and the writer has only the one.
struct Borrowed(Option<PoolConnection<Postgres>>);

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let Some(mut connection) = self.0.take() {
            tokio::spawn(timeout(PATIENCE, connection.return_to_pool()));
        }
    }
}

impl Database {
    /// Connects and brings the schema up to date.
    pub(crate) async fn open(name: &'static str, url: &str, schema: Migrator) -> Result<Self, StoreError> {
        let failed = |error| StoreError::unavailable(name, error);
        let options =
            PgConnectOptions::from_str(url).map_err(failed)?.application_name("careline").disable_statement_logging();
        // Not through the pool, which would hide the cause of a failure behind its own time-out.
        let connecting = timeout(PATIENCE * 2, PgConnection::connect_with(&options)).await;
        let mut connection = connecting.map_err(|late| StoreError::unavailable(name, late))?.map_err(failed)?;
        connection.execute("SET client_min_messages = warning").await.map_err(failed)?;
        // The compiler cannot prove that `run`'s future is `Send`.
        schema.run_direct(None, &mut connection, false).await.map_err(|error| StoreError::unavailable(name, error))?;
        connection.close().await.map_err(failed)?;

        let pool = PgPoolOptions::new()
            .max_connections(8)
            .acquire_timeout(PATIENCE)
            .after_connect(|connection, _| Box::pin(async move { connection.execute(SESSION).await.map(drop) }));
        Ok(Self { diagnosis: Diagnosis::new(name), pool: pool.connect_lazy_with(options) })
    }

    /// The same database through one connection of its own, for work that readers must not starve.
    fn reserved(&self) -> Self {
        let options = PgConnectOptions::clone(&self.pool.connect_options());
        let pool = self.pool.options().clone().max_connections(1).connect_lazy_with(options);
        Self { diagnosis: self.diagnosis.clone(), pool }
    }

    pub(crate) async fn run<T>(
        &self,
        work: impl for<'c> FnOnce(&'c mut PgConnection) -> BoxFuture<'c, sqlx::Result<T>>,
    ) -> Result<T, StoreError> {
        let deadline = Instant::now() + PATIENCE;
        let connection = self.pool.acquire().await.map_err(|error| self.diagnosis.of(error))?;
        let mut borrowed = Borrowed(None);
        match timeout_at(deadline, work(borrowed.0.insert(connection))).await {
            Ok(outcome) => outcome.map_err(|error| self.diagnosis.of(error)),
            Err(late) => {
                // Given back, it would hold its place in the pool for a further deadline.
                drop(borrowed.0.take().map(PoolConnection::detach));
                Err(StoreError::unavailable(self.diagnosis.store, late))
            }
        }
    }

    /// A transaction with no deadline, for a command that the operator watches.
    pub(crate) async fn begin_long(&self) -> Result<PgTransaction<'static>, StoreError> {
        self.pool.begin().await.map_err(|error| self.diagnosis.of(error))
    }

    /// A connection of its own with no deadline, for work that takes as long as a table is large.
    pub(crate) async fn connect_for_long(&self) -> Result<PgConnection, StoreError> {
        self.pool.acquire().await.map(PoolConnection::detach).map_err(|error| self.diagnosis.of(error))
    }

    /// Walks the index that orders `table` by `columns`, which must lead to as many rows as the table has.
    pub(crate) async fn check_index(&self, table: &'static str, columns: &'static str) -> Result<(), StoreError> {
        let mut connection = self.connect_for_long().await?;
        let counting = async {
            let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await?;
            let mut counts = Vec::new();
            for (settings, rows) in [
                ("SET LOCAL enable_indexscan = off", format!("SELECT FROM {table}")),
                (BY_INDEX, format!("SELECT {columns} FROM {table} ORDER BY {columns} OFFSET 0")),
            ] {
                transaction.execute(settings).await?;
                let count =
                    sqlx::query_scalar::<_, i64>(AssertSqlSafe(format!("SELECT count(*) FROM ({rows}) AS found")));
                counts.push(count.fetch_one(&mut *transaction).await?);
            }
            Ok(counts)
        };
        match counting.await.map_err(|error| self.diagnosis.of(error))?[..] {
            [rows, indexed] if rows != indexed => Err(self
                .diagnosis
                .damaged(format_args!("{table} has {rows} rows, and its index on ({columns}) has {indexed}"))),
            _ => Ok(()),
        }
    }

    pub(crate) async fn close(&self) {
        if timeout(PATIENCE, self.pool.close()).await.is_err() {
            tracing::warn!("the {} did not answer our goodbye", self.diagnosis.store);
        }
    }
}
