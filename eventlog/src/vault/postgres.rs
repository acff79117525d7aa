//! The vault's rows in PostgreSQL, where every node can reach them.

use async_trait::async_trait;
use careline_domain::Subject;

use super::KeyName;
use super::rows::{self, KeyRow, KeyRows, Root};
use crate::StoreError;
use crate::postgres::Database;

pub(crate) struct PostgresKeys(Database);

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
        let sql =
            "SELECT * FROM vault_keys WHERE (subject, generation) > ($1, $2) ORDER BY subject, generation LIMIT $3";
        let query = sqlx::query_as(sql)
            .bind(after.subject.0.into_bytes())
            .bind(i64::from(after.generation))
            .bind(i64::from(limit));
        rows::keys_of(self.0.run(|connection| Box::pin(query.fetch_all(connection))).await?)
    }

    async fn add(&self, keys: Vec<KeyRow>) -> Result<bool, StoreError> {
        // In one order, or two nodes that add the same keys could each wait for the other.
        let sql = "INSERT INTO vault_keys SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bytea[]) ORDER BY 1, 2
            ON CONFLICT (subject, generation) DO UPDATE SET wrapped = NULL WHERE excluded.wrapped IS NULL";
        let query = sqlx::query(sql)
            .bind(Vec::from_iter(keys.iter().map(|(name, _)| name.subject.0.into_bytes())))
            .bind(Vec::from_iter(keys.iter().map(|(name, _)| i64::from(name.generation))))
            .bind(Vec::from_iter(keys.iter().map(|(_, wrapped)| wrapped.as_deref())));
        Ok(self.0.run(|connection| Box::pin(query.execute(connection))).await?.rows_affected() == keys.len() as u64)
    }

    /// Old row versions and the WAL are the server's own affair.
    async fn purge(&self) -> Result<(), StoreError> {
        Ok(())
    }

    async fn close(&self) {
        self.0.close().await;
    }
}
