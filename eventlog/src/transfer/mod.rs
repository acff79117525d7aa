//! Moving an installation: to another log, into a backup and out again, or in part to a folder of its own.

mod backup;
mod extract;
mod migration;

pub use extract::Extract;
pub use migration::{Migration, Stage};

use crate::{Address, OpenError, StoreError};

#[derive(Debug, thiserror::Error)]
pub enum TransferError {
    #[error("{0} is both where the copy comes from and where it goes")]
    SamePlace(Address),
    #[error("there is no Careline log at {0}")]
    NoLog(Address),
    #[error("{target} holds other events than the source, from its event number {number} on; give an empty log")]
    Diverged { target: Address, number: u64 },
    #[error("the key vault {0} holds other keys than the source; give an empty one")]
    OtherKeys(Address),
    #[error("the source was written to during the copy. Stop every server, and run this again to copy the rest")]
    SourceMoved,
    #[error("only a SQLite log and vault can be backed up this way; for {0}, use the database's own tools")]
    NotOneMachine(Address),
    #[error("{} exists already, and is left as it is", .0.display())]
    Occupied(std::path::PathBuf),
    #[error("{} is no whole backup: {why}", folder.display())]
    BadBackup { folder: std::path::PathBuf, why: String },
    #[error(transparent)]
    Open(#[from] OpenError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Makes a folder that only its owner can enter. One that is there already must be empty.
pub fn make_empty_folder(folder: &std::path::Path) -> Result<(), TransferError> {
    crate::private_files::make_private_folder(folder).map_err(OpenError::at(folder))?;
    if std::fs::read_dir(folder).map_err(OpenError::at(folder))?.next().is_some() {
        return Err(TransferError::Occupied(folder.to_owned()));
    }
    Ok(())
}
