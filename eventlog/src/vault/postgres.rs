//! The vault's rows in PostgreSQL, where every node can reach them.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use careline_domain::Subject;
use careline_macros::boxed;
use sqlx::postgres::PgArguments;
use sqlx::query::{Query, QueryAs};
use sqlx::{Connection, Executor, Postgres};

use super::KeyName;
use super::rows::{self, KeyRow, KeyRows, REWRAP_PAGE, Rewrap, Root};
use crate::StoreError;
use crate::log::PATIENCE;
use crate::postgres::Database;

/// Whether a transaction, a standby or a replication slot may still see rows as they were before transaction `$1`.
const IS_PAST_IN_SIGHT: &str = "SELECT pg_snapshot_xmin(pg_current_snapshot()) <= $1::text::xid8
    OR EXISTS (SELECT FROM pg_stat_activity WHERE pid != pg_backend_pid()
        AND coalesce(datname = current_database(), true) AND age(backend_xmin) >= age(xid($1::text::xid8)))
    OR EXISTS (SELECT FROM pg_replication_slots WHERE age(xmin) >= age(xid($1::text::xid8)))";
const LOOK_EVERY: Duration = Duration::from_millis(20);

pub(crate) struct PostgresKeys(Database);

#[boxed]
impl PostgresKeys {
    pub(crate) async fn open(url: &str) -> Result<Self, StoreError> {
        Database::open("key vault", url, careline_migrations::postgres_vault()).await.map(Self)
    }
}

#[async_trait]
impl KeyRows for PostgresKeys {
    async fn root(&self) -> Result<Option<Root>, StoreError> {
        let query = sqlx::query_as("SELECT installation, index_key FROM vault_root");
        rows::root_of(self.0.run(|connection| Box::pin(query.fetch_optional(connection))).await?)
    }

    async fn offer_root(&self, root: &Root) -> Result<(), StoreError> {
        let query = sqlx::query("INSERT INTO vault_root VALUES (1, $1, $2) ON CONFLICT DO NOTHING");
        let query = query.bind(root.installation.into_bytes()).bind(&root.index_key);
        self.0.run(|connection| Box::pin(query.execute(connection))).await.map(drop)
    }

    async fn keys_of(&self, subjects: &[Subject]) -> Result<Vec<KeyRow>, StoreError> {
        let query = sqlx::query_as("SELECT * FROM vault_keys WHERE subject = ANY($1) ORDER BY subject, generation");
        let query = query.bind(Vec::from_iter(subjects.iter().map(|subject| subject.0.into_bytes())));
        rows::keys_of(self.0.run(|connection| Box::pin(query.fetch_all(connection))).await?)
    }

    async fn keys_after(&self, after: KeyName, limit: u32) -> Result<Vec<KeyRow>, StoreError> {
        rows::keys_of(self.0.run(|connection| Box::pin(keys_after(after, limit).fetch_all(connection))).await?)
    }

    async fn add(&self, root: &Root, keys: Vec<KeyRow>) -> Result<bool, StoreError> {
        // In one order, or two nodes that add the same keys could each wait for the other. The shared lock
        // keeps a rotation from passing over keys that are yet to be committed.
        let sql = "INSERT INTO vault_keys SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bytea[])
            WHERE EXISTS (SELECT FROM vault_root WHERE index_key = $4 FOR SHARE) ORDER BY 1, 2
            ON CONFLICT (subject, generation) DO UPDATE SET wrapped = NULL WHERE excluded.wrapped IS NULL";
        let query = with_columns(sql, &keys).bind(&root.index_key);
        Ok(self.0.run(|connection| Box::pin(query.execute(connection))).await?.rows_affected() == keys.len() as u64)
    }

    async fn rewrap(&self, old: &Root, new: &Root, each: Rewrap<'_>) -> Result<Option<u64>, StoreError> {
        let failed = |error| self.0.diagnosis.of(error);
        let mut transaction = self.0.begin_long().await?;
        let swap = sqlx::query("UPDATE vault_root SET index_key = $1 WHERE index_key = $2");
        if swap
            .bind(&new.index_key)
            .bind(&old.index_key)
            .execute(&mut *transaction)
            .await
            .map_err(failed)?
            .rows_affected()
            == 0
        {
            return Ok(None);
        }
        let mut after = KeyName::BEFORE_ALL;
        let mut count = 0;
        loop {
            let page =
                rows::keys_of(keys_after(after, REWRAP_PAGE).fetch_all(&mut *transaction).await.map_err(failed)?)?;
            let Some(&(last, _)) = page.last() else { break };
            let sql = "INSERT INTO vault_keys SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bytea[])
                ON CONFLICT (subject, generation) DO UPDATE SET wrapped = excluded.wrapped";
            let update = with_columns(sql, &rows::rewrapped(page, each)?);
            count += update.execute(&mut *transaction).await.map_err(failed)?.rows_affected();
            after = last;
        }
        transaction.commit().await.map(|()| Some(count)).map_err(failed)
    }

    /// A plain `VACUUM` only marks the old rows' space as free. `VACUUM FULL` writes a new file, but copies into it
    /// whatever somebody may still see.
    async fn purge(&self) -> Result<(), StoreError> {
        let failed = |error| self.0.diagnosis.of(error);
        let mut connection = self.0.connect_for_long().await?;
        let marker = sqlx::query_scalar::<_, String>("SELECT pg_current_xact_id()::text");
        let marker = marker.fetch_one(&mut connection).await.map_err(failed)?;
        let started = Instant::now();
        while sqlx::query_scalar(IS_PAST_IN_SIGHT).bind(&marker).fetch_one(&mut connection).await.map_err(failed)? {
            if started.elapsed() > PATIENCE {
                return Err(StoreError::unavailable("key vault", "an old transaction can still see destroyed keys"));
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
        // Every use of the vault queues behind a statement that waits for this lock.
        connection.execute("SET lock_timeout = '500ms'").await.map_err(failed)?;
        let file = || sqlx::query_scalar::<_, String>("SELECT pg_relation_filepath('vault_keys')");
        let old_file = file().fetch_one(&mut connection).await.map_err(failed)?;
        connection.execute("VACUUM FULL vault_keys").await.map_err(failed)?;
        // The server only warns a role that may not vacuum the table.
        if file().fetch_one(&mut connection).await.map_err(failed)? == old_file {
            return Err(StoreError::Fault("vault_keys cannot be rewritten, because this role does not own it".into()));
        }
        connection.close().await.map_err(failed)
    }

    fn known_damage(&self) -> Option<StoreError> {
        self.0.diagnosis.known_damage()
    }

    async fn check_integrity(&self) -> Result<(), StoreError> {
        self.0.check_index("vault_keys", "subject, generation").await
    }

    async fn close(&self) {
        self.0.close().await;
    }
}

type Row = (Vec<u8>, i64, Option<Vec<u8>>);

fn keys_after(after: KeyName, limit: u32) -> QueryAs<'static, Postgres, Row, PgArguments> {
    let sql = "SELECT * FROM vault_keys WHERE (subject, generation) > ($1, $2) ORDER BY subject, generation LIMIT $3";
    sqlx::query_as(sql).bind(after.subject.0.into_bytes()).bind(i64::from(after.generation)).bind(i64::from(limit))
}

fn with_columns(sql: &'static str, keys: &[KeyRow]) -> Query<'static, Postgres, PgArguments> {
    sqlx::query(sql)
        .bind(Vec::from_iter(keys.iter().map(|(name, _)| name.subject.0.into_bytes())))
        .bind(Vec::from_iter(keys.iter().map(|(name, _)| i64::from(name.generation))))
        .bind(Vec::from_iter(keys.iter().map(|(_, wrapped)| wrapped.as_deref())))
}
