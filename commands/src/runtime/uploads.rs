//! Where a running import's file is kept.

use careline_connectors::storage::Files;
use careline_eventlog::DatabaseFiles;
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use crate::Result;

pub enum Uploads {
    Folder(Files),
    Database(DatabaseFiles),
}

#[boxed]
impl Uploads {
    pub(crate) async fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        match self {
            Self::Folder(files) => Ok(files.put(name, bytes).await?),
            Self::Database(files) => Ok(files.put(name, bytes).await?),
        }
    }

    pub(crate) async fn get(&self, name: &str) -> Result<Vec<u8>> {
        match self {
            Self::Folder(files) => Ok(files.get(name).await?),
            Self::Database(files) => Ok(files.get(name).await?),
        }
    }

    pub(crate) async fn older_than(&self, folder: &str, cutoff: DateTime<Utc>) -> Result<Vec<String>> {
        match self {
            Self::Folder(files) => Ok(files.older_than(folder, cutoff).await?),
            Self::Database(files) => Ok(files.older_than(folder, cutoff).await?),
        }
    }

    pub(crate) async fn remove_all(&self, folder: &str) -> Result<()> {
        match self {
            Self::Folder(files) => Ok(files.remove_all(folder).await?),
            Self::Database(files) => Ok(files.remove_all(folder).await?),
        }
    }
}
