//! The vault's rows, in a SQLite file of their own: unlike the log's, they can be destroyed.

use std::path::Path;

use async_trait::async_trait;
use careline_domain::Subject;
use careline_macros::boxed;
use serde_json::{Value, json};
use sqlx::SqliteExecutor;
use sqlx::sqlite::SqliteConnectOptions;

use super::KeyName;
use super::rows::{self, KeyRow, KeyRows, REWRAP_PAGE, Rewrap, Root};
use crate::sqlite_file::DurableFile;
use crate::{OpenError, StoreError};

pub(crate) struct SqliteKeys(DurableFile);

#[boxed]
impl SqliteKeys {
    pub(crate) async fn open(path: &Path) -> Result<Self, OpenError> {
        let schema = careline_migrations::sqlite_vault();
        // A vault is too large to be rewritten in memory, and its keys are wrapped.
        let configure =
            |options: SqliteConnectOptions| options.pragma("secure_delete", "ON").pragma("temp_store", "FILE");
        DurableFile::open("key vault", path, schema, configure).await.map(Self)
    }

    async fn page(&self, db: impl SqliteExecutor<'_>, after: KeyName, limit: u32) -> Result<Vec<KeyRow>, StoreError> {
        let sql = "SELECT * FROM keys WHERE (subject, generation) > (?, ?) ORDER BY subject, generation LIMIT ?";
        let query = sqlx::query_as(sql).bind(after.subject.0.as_bytes().as_slice()).bind(after.generation).bind(limit);
        rows::keys_of(self.0.outcome(query.fetch_all(db).await)?)
    }
}

#[async_trait]
impl KeyRows for SqliteKeys {
    async fn root(&self) -> Result<Option<Root>, StoreError> {
        let query = sqlx::query_as("SELECT installation, index_key FROM root");
        rows::root_of(self.0.outcome(query.fetch_optional(&self.0.readers).await)?)
    }

    async fn offer_root(&self, root: &Root) -> Result<(), StoreError> {
        let query =
            sqlx::query("INSERT OR IGNORE INTO root VALUES (1, ?, ?)").bind(root.installation.as_bytes().as_slice());
        self.0.outcome(query.bind(&root.index_key).execute(&self.0.writer).await).map(drop)
    }

    async fn keys_of(&self, subjects: &[Subject]) -> Result<Vec<KeyRow>, StoreError> {
        let sql =
            "SELECT * FROM keys WHERE subject IN (SELECT unhex(value) FROM json_each(?)) ORDER BY subject, generation";
        let subjects = Value::from_iter(subjects.iter().map(|subject| hex::encode(subject.0)));
        let found = sqlx::query_as(sql).bind(subjects.to_string()).fetch_all(&self.0.readers).await;
        rows::keys_of(self.0.outcome(found)?)
    }

    async fn keys_after(&self, after: KeyName, limit: u32) -> Result<Vec<KeyRow>, StoreError> {
        self.page(&self.0.readers, after, limit).await
    }

    async fn add(&self, root: &Root, keys: Vec<KeyRow>) -> Result<bool, StoreError> {
        let sql = "INSERT INTO keys SELECT unhex(value ->> 0), value ->> 1, unhex(value ->> 2) FROM json_each(?)
            WHERE (SELECT index_key FROM root) = ?
            ON CONFLICT DO UPDATE SET wrapped = NULL WHERE excluded.wrapped IS NULL";
        let added = sqlx::query(sql).bind(json_of(&keys)).bind(&root.index_key).execute(&self.0.writer).await;
        Ok(self.0.outcome(added)?.rows_affected() == keys.len() as u64)
    }

    async fn rewrap(&self, old: &Root, new: &Root, each: Rewrap<'_>) -> Result<Option<u64>, StoreError> {
        let mut transaction = self.0.outcome(self.0.writer.begin_with("BEGIN IMMEDIATE").await)?;
        let swap =
            sqlx::query("UPDATE root SET index_key = ? WHERE index_key = ?").bind(&new.index_key).bind(&old.index_key);
        if self.0.outcome(swap.execute(&mut *transaction).await)?.rows_affected() == 0 {
            return Ok(None);
        }
        let mut after = KeyName::BEFORE_ALL;
        let mut count = 0;
        loop {
            let page = self.page(&mut *transaction, after, REWRAP_PAGE).await?;
            let Some(&(last, _)) = page.last() else { break };
            let sql = "REPLACE INTO keys SELECT unhex(value ->> 0), value ->> 1, unhex(value ->> 2) FROM json_each(?)";
            let update = sqlx::query(sql).bind(json_of(&rows::rewrapped(page, each)?));
            count += self.0.outcome(update.execute(&mut *transaction).await)?.rows_affected();
            after = last;
        }
        self.0.outcome(transaction.commit().await).map(|()| Some(count))
    }

    /// `secure_delete` wipes a row, but not the copies that splitting its page once left behind.
    async fn purge(&self) -> Result<(), StoreError> {
        self.0.outcome(sqlx::query("VACUUM").execute(&self.0.writer).await)?;
        let checkpoint = sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)");
        if self.0.outcome(checkpoint.fetch_one(&self.0.writer).await)? {
            return Err(StoreError::unavailable("key vault", "a reader keeps its WAL from being emptied"));
        }
        Ok(())
    }

    fn known_damage(&self) -> Option<StoreError> {
        self.0.diagnosis.known_damage()
    }

    async fn check_integrity(&self) -> Result<(), StoreError> {
        self.0.check_integrity().await
    }

    async fn close(&self) {
        self.0.close().await;
    }
}

fn json_of(keys: &[KeyRow]) -> String {
    let row = |(name, wrapped): &KeyRow| {
        json!([hex::encode(name.subject.0), name.generation, wrapped.as_ref().map(hex::encode)])
    };
    Value::from_iter(keys.iter().map(row)).to_string()
}
