//! Where uploaded files are kept. Callers seal what is personal before it gets here.

use std::sync::Arc;
use std::time::Duration;

use careline_macros::boxed;
use chrono::{DateTime, Utc};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};

#[derive(Debug, thiserror::Error)]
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

#[derive(Clone)]
pub struct Files(Arc<dyn ObjectStore>);

#[boxed]
impl Files {
    /// A folder, `s3://bucket/prefix` or `az://container/prefix`. The vendors' usual `AWS_` and `AZURE_` variables say
    /// where those are, and how to get in.
    pub fn at(place: &str) -> Result<Self, StorageError> {
        let Some((scheme, rest)) = place.split_once("://") else {
            // Uploads share folders, and one's tidying would take a folder from under another.
            return Ok(Self(Arc::new(local(place.as_ref())?)));
        };
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        // Somebody is waiting for the answer.
        let retries = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(15), ..RetryConfig::default() };
        crate::outbound::install_tls();
        let store: Arc<dyn ObjectStore> = match scheme {
            "s3" => Arc::new(AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retries).build()?),
            "az" => {
                Arc::new(MicrosoftAzureBuilder::from_env().with_container_name(bucket).with_retry(retries).build()?)
            }
            _ => {
                return Err(StorageError::Unavailable(
                    "give a folder, s3://bucket/prefix or az://container/prefix".into(),
                ));
            }
        };
        Ok(Self(Arc::new(PrefixStore::new(store, prefix))))
    }

    pub fn in_folder(folder: &std::path::Path) -> Result<Self, StorageError> {
        Ok(Self(Arc::new(local(folder)?.with_automatic_cleanup(true))))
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

    pub async fn remove_all(&self, folder: &str) -> Result<(), StorageError> {
        self.remove(self.list(folder).await?.iter().map(|file| file.location.to_string()).collect()).await
    }

    /// It is no error if somebody else does so first.
    pub async fn remove(&self, names: Vec<String>) -> Result<(), StorageError> {
        let mut removals = self.0.delete_stream(stream::iter(names).map(|name| Ok(Path::from(name))).boxed());
        while let Some(removal) = removals.next().await {
            match removal {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, StorageError> {
        Ok(self.0.list(Some(&Path::from(folder))).try_collect().await?)
    }
}

fn local(folder: &std::path::Path) -> Result<LocalFileSystem, StorageError> {
    std::fs::create_dir_all(folder).map_err(|error| StorageError::Unavailable(error.into()))?;
    Ok(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true))
}
