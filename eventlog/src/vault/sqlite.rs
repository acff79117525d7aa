//! The vault's rows, in a SQLite file of their own: unlike the log's, they can be destroyed.

use std::path::Path;

use careline_domain::Subject;
use serde_json::{Value, json};
use uuid::Uuid;

use super::KeyName;
use crate::sqlite::DurableFile;
use crate::{OpenError, StoreError};

pub(crate) struct SqliteKeys(DurableFile);

impl SqliteKeys {
    pub(crate) async fn open(path: &Path) -> Result<Self, OpenError> {
        let schema = careline_migrations::sqlite_vault();
        DurableFile::open(path, schema, |options| options.pragma("secure_delete", "ON")).await.map(Self)
    }

    /// The installation's id and its wrapped index key, once there are any.
    pub(crate) async fn root(&self) -> Result<Option<(Uuid, Vec<u8>)>, StoreError> {
        let query = sqlx::query_as("SELECT installation, index_key FROM root");
        let row: Option<(Vec<u8>, Vec<u8>)> = query.fetch_optional(&self.0.readers).await.map_err(unavailable)?;
        row.map(|(installation, key)| Ok((uuid(&installation)?, key))).transpose()
    }

    pub(super) async fn set_root(&self, installation: Uuid, index_key: &[u8]) -> Result<(), StoreError> {
        let query = sqlx::query("INSERT INTO root VALUES (1, ?, ?)").bind(installation.as_bytes().as_slice());
        query.bind(index_key).execute(&self.0.writer).await.map(drop).map_err(unavailable)
    }

    pub(crate) async fn holds_keys(&self) -> Result<bool, StoreError> {
        let query = sqlx::query_scalar("SELECT EXISTS (SELECT 1 FROM keys)");
        query.fetch_one(&self.0.readers).await.map_err(unavailable)
    }

    /// Every generation of each subject's key, oldest first.
    pub(super) async fn keys_of(&self, subjects: &[Subject]) -> Result<Vec<(KeyName, Option<Vec<u8>>)>, StoreError> {
        let sql = "SELECT subject, generation, wrapped FROM keys
                   WHERE subject IN (SELECT unhex(value) FROM json_each(?)) ORDER BY subject, generation";
        let subjects = Value::from_iter(subjects.iter().map(|subject| hex::encode(subject.0)));
        let rows: Vec<(Vec<u8>, u32, Option<Vec<u8>>)> =
            sqlx::query_as(sql).bind(subjects.to_string()).fetch_all(&self.0.readers).await.map_err(unavailable)?;
        rows.into_iter()
            .map(|(subject, generation, wrapped)| {
                Ok((KeyName { subject: Subject(uuid(&subject)?), generation }, wrapped))
            })
            .collect()
    }

    /// Stores the keys whose names are free, and says whether that was all of them.
    pub(super) async fn add(&self, keys: Vec<(KeyName, Vec<u8>)>) -> Result<bool, StoreError> {
        let sql =
            "INSERT OR IGNORE INTO keys SELECT unhex(value ->> 0), value ->> 1, unhex(value ->> 2) FROM json_each(?)";
        let rows = keys
            .iter()
            .map(|(name, wrapped)| json!([hex::encode(name.subject.0), name.generation, hex::encode(wrapped)]));
        let added = sqlx::query(sql).bind(Value::from_iter(rows).to_string()).execute(&self.0.writer).await;
        Ok(added.map_err(unavailable)?.rows_affected() == keys.len() as u64)
    }

    pub(super) async fn close(&self) {
        self.0.close().await;
    }
}

fn uuid(bytes: &[u8]) -> Result<Uuid, StoreError> {
    Uuid::from_slice(bytes).map_err(|error| StoreError::Fault(format!("a row of the key vault is damaged: {error}")))
}

fn unavailable(error: sqlx::Error) -> StoreError {
    StoreError::unavailable("key vault", error)
}
