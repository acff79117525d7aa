use std::path::{Path, PathBuf};

use careline_eventlog::{StoreError, TransferError};
use careline_projections::ReadError;

/// Why a whole log could not be checked, exported or copied.
#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error("cannot use {}: {why}", path.display())]
    File { path: PathBuf, why: String },
    #[error("the history does not verify. {0}")]
    Tampered(String),
    #[error("the hospital did not exist yet at that time")]
    TooEarly,
    #[error("the log has not reached that position")]
    TooLate,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Models(#[from] ReadError),
    #[error(transparent)]
    Transfer(#[from] TransferError),
}

impl ReplayError {
    pub(crate) fn at<E: ToString>(path: &Path) -> impl FnOnce(E) -> Self {
        |why| Self::File { path: path.to_owned(), why: why.to_string() }
    }
}
