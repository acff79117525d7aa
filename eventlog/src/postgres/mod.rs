//! Talking to PostgreSQL, within deadlines of our own.

mod files;
mod log;

use std::str::FromStr;

use futures::future::BoxFuture;
use sqlx::migrate::Migrator;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, PgPool, PgTransaction, Postgres};
use tokio::time::{Instant, timeout, timeout_at};

pub use files::DatabaseFiles;
pub(crate) use log::PostgresLog;

use crate::StoreError;
use crate::log::PATIENCE;

/// Whatever the server's own settings, a commit must be durable, each statement must see all
/// earlier commits, and a client that has frozen must not keep the write lock.
const SESSION: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '10s';
    SET lock_timeout = '10s';";

#[derive(Clone)]
pub(crate) struct Database {
    /// What errors call it.
    name: &'static str,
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
        schema.run(&mut connection).await.map_err(|error| StoreError::unavailable(name, error))?;
        connection.close().await.map_err(failed)?;

        let pool = PgPoolOptions::new()
            .max_connections(8)
            .acquire_timeout(PATIENCE)
            .after_connect(|connection, _| Box::pin(async move { connection.execute(SESSION).await.map(drop) }));
        Ok(Self { name, pool: pool.connect_lazy_with(options) })
    }

    /// The same database through one connection of its own, for work that readers must not starve.
    fn reserved(&self) -> Self {
        let options = PgConnectOptions::clone(&self.pool.connect_options());
        Self { name: self.name, pool: self.pool.options().clone().max_connections(1).connect_lazy_with(options) }
    }

    pub(crate) async fn run<T>(
        &self,
        work: impl for<'c> FnOnce(&'c mut PgConnection) -> BoxFuture<'c, sqlx::Result<T>>,
    ) -> Result<T, StoreError> {
        let deadline = Instant::now() + PATIENCE;
        let connection = self.pool.acquire().await.map_err(|error| StoreError::unavailable(self.name, error))?;
        let mut borrowed = Borrowed(None);
        match timeout_at(deadline, work(borrowed.0.insert(connection))).await {
            Ok(outcome) => outcome.map_err(|error| StoreError::unavailable(self.name, error)),
            Err(late) => {
                // Given back, it would hold its place in the pool for a further deadline.
                drop(borrowed.0.take().map(PoolConnection::detach));
                Err(StoreError::unavailable(self.name, late))
            }
        }
    }

    /// A transaction with no deadline, for a command that the operator watches.
    pub(crate) async fn begin_long(&self) -> Result<PgTransaction<'static>, StoreError> {
        self.pool.begin().await.map_err(|error| StoreError::unavailable(self.name, error))
    }

    pub(crate) async fn close(&self) {
        if timeout(PATIENCE, self.pool.close()).await.is_err() {
            tracing::warn!("the {} did not answer our goodbye", self.name);
        }
    }
}
