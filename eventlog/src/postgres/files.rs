//! Sealed uploads in the vault's database. Every node reaches that already, so any of them can
//! take an import over with no shared folder.

use careline_macros::boxed;
use chrono::{DateTime, Utc};

use super::Database;
use crate::StoreError;

pub struct DatabaseFiles(Database);

#[boxed]
impl DatabaseFiles {
    pub(crate) async fn open(url: &str) -> Result<Self, StoreError> {
        Database::open("file store", url, careline_migrations::postgres_vault()).await.map(Self)
    }

    pub async fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), StoreError> {
        let sql = "INSERT INTO uploads (name, bytes) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET bytes = $2";
        let query = sqlx::query(sql).bind(name.to_owned()).bind(bytes);
        self.0.run(|connection| Box::pin(query.execute(connection))).await.map(drop)
    }

    pub async fn get(&self, name: &str) -> Result<Vec<u8>, StoreError> {
        let query = sqlx::query_scalar("SELECT bytes FROM uploads WHERE name = $1").bind(name.to_owned());
        let found = self.0.run(|connection| Box::pin(query.fetch_optional(connection))).await?;
        found.ok_or_else(|| StoreError::Fault(format!("the stored file {name} is missing")))
    }

    /// The names of the files under `folder` that were written before `cutoff`.
    pub async fn older_than(&self, folder: &str, cutoff: DateTime<Utc>) -> Result<Vec<String>, StoreError> {
        let sql = "SELECT name FROM uploads WHERE starts_with(name, $1) AND written_at < to_timestamp($2)";
        let query = sqlx::query_scalar(sql).bind(format!("{folder}/")).bind(cutoff.timestamp());
        self.0.run(|connection| Box::pin(query.fetch_all(connection))).await
    }

    pub async fn remove_all(&self, folder: &str) -> Result<(), StoreError> {
        let query = sqlx::query("DELETE FROM uploads WHERE starts_with(name, $1)").bind(format!("{folder}/"));
        self.0.run(|connection| Box::pin(query.execute(connection))).await.map(drop)
    }
}
