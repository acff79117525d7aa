//! Where uploaded files are kept. Callers seal what is personal before it gets here.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures::TryStreamExt;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StorageError {
    #[error("the stored file {0} is missing")]
    Missing(String),
    #[error("the file store is unavailable: {0}")]
    Unavailable(Box<dyn std::error::Error + Send + Sync>),
}

impl From<object_store::Error> for StorageError {
    fn from(error: object_store::Error) -> Self {
        Self::Unavailable(error.into())
    }
}

pub struct Files(Arc<dyn ObjectStore>);

impl Files {
    pub fn in_folder(folder: &std::path::Path) -> Result<Self, StorageError> {
        std::fs::create_dir_all(folder).map_err(|error| StorageError::Unavailable(error.into()))?;
        Ok(Self(Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true).with_automatic_cleanup(true))))
    }

    /// The file is durable when this returns.
    pub async fn put(&self, name: &str, bytes: Vec<u8>) -> Result<(), StorageError> {
        self.0.put(&Path::from(name), bytes.into()).await?;
        Ok(())
    }

    pub async fn get(&self, name: &str) -> Result<Vec<u8>, StorageError> {
        match self.0.get(&Path::from(name)).await {
            Err(object_store::Error::NotFound { .. }) => Err(StorageError::Missing(name.to_owned())),
            found => Ok(found?.bytes().await?.into()),
        }
    }

    /// The names of the files under `folder` that were written before `cutoff`.
    pub async fn older_than(&self, folder: &str, cutoff: DateTime<Utc>) -> Result<Vec<String>, StorageError> {
        let old = self.list(folder).await?.into_iter().filter(|file| file.last_modified < cutoff);
        Ok(old.map(|file| file.location.to_string()).collect())
    }

    /// Removes every file under `folder`. It is no error if somebody else does so first.
    pub async fn remove_all(&self, folder: &str) -> Result<(), StorageError> {
        for file in self.list(folder).await? {
            match self.0.delete(&file.location).await {
                Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, StorageError> {
        Ok(self.0.list(Some(&Path::from(folder))).try_collect().await?)
    }
}
