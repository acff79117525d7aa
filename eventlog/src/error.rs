use std::path::PathBuf;
use std::sync::Arc;

use crate::{Address, StreamName};

/// Why the log or the vault could not do as asked. A lost race is no error: see [`crate::Appended`].
#[derive(Debug, Clone, thiserror::Error)]
pub enum StoreError {
    /// Trying again later may work. An append that failed this way may still have been committed.
    #[error("the {store} is unavailable: {cause}")]
    Unavailable { store: &'static str, cause: Arc<dyn std::error::Error + Send + Sync> },
    /// The database's own files are corrupt or gone. Trying again will not help.
    #[error("the {store} is damaged: {why}")]
    Damaged { store: &'static str, why: String },
    /// Trying again will not help. `why` never holds personal data.
    #[error("event {revision} of stream {stream} cannot be read: {why}")]
    Unreadable { stream: StreamName, revision: u64, why: String },
    #[error("{0}")]
    Fault(String),
}

impl StoreError {
    pub(crate) fn unavailable(store: &'static str, cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Unavailable { store, cause: cause.into().into() }
    }

    pub fn is_outage(&self) -> bool {
        matches!(self, Self::Unavailable { .. })
    }
}

/// Why a log and its vault cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot use {}: {cause}", path.display())]
    File { path: PathBuf, cause: Box<dyn std::error::Error + Send + Sync> },
    #[error("cannot use {address}: {cause}")]
    Server { address: Address, cause: StoreError },
    #[error(
        "the master key {} is missing, and the data is sealed with it. Restore it from your backup, \
         or give --master-key-file or CARELINE_MASTER_KEY",
        .0.display()
    )]
    MasterKeyMissing(PathBuf),
    #[error(
        "{why}. Give a new master key in CARELINE_MASTER_KEY (`openssl rand -base64 32` makes one), or a lasting \
         place for one outside the data folder with --master-key-file"
    )]
    NoPlaceForMasterKey { why: String },
    #[error("the master key must be 32 bytes in base64, as `openssl rand -base64 32` prints")]
    MasterKeyMalformed,
    #[error("this master key does not open the key vault; it is not the one that the data was sealed with")]
    MasterKeyWrong,
    #[error("the new master key is the same as the old one")]
    SameMasterKey,
    #[error(
        "the key vault {0} is missing or empty, and the log's personal data is sealed with its keys. \
         Check --vault, or restore it from your backup. If that is older than the log, then run `careline write-off-keys`"
    )]
    VaultMissing(Address),
    #[error(
        "the key vault is older than the log, and lacks keys that it needs. Restore a newer one. If there is none, run \
         `careline write-off-keys`"
    )]
    VaultOutdated,
    #[error("the key vault {0} is another installation's, or is wrapped under another master key")]
    ForeignVault(Address),
    #[error("a restore into {} was cut short. Run `careline restore` again", .0.display())]
    RestoreCutShort(PathBuf),
    #[error(
        "the log {0} is missing or empty, but the key vault has been used. Check --log, or restore it from your backup"
    )]
    LogMissing(Address),
    #[error("the log and the key vault come from different installations. Restore both from the same backup")]
    Mismatched,
    #[error(
        "the read models in {} were made from another installation than this log and vault. Check --log and \
         --vault, or delete that folder if the change is meant",
        .0.display()
    )]
    ForeignReadModels(PathBuf),
    #[error(
        "the log {log} has been superseded by {by}. Give that as --log. To go back, run `careline migrate-log` the \
         other way"
    )]
    Superseded { log: Address, by: String },
    #[error("the key vault cannot be in EventStoreDB, because keys must be destroyable; use postgres:// or sqlite:")]
    VaultInLog,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl OpenError {
    pub(crate) fn at<E>(path: impl Into<PathBuf>) -> impl FnOnce(E) -> Self
    where
        E: Into<Box<dyn std::error::Error + Send + Sync>>,
    {
        |cause| Self::File { path: path.into(), cause: cause.into() }
    }
}
