//! A folder of read models that one process has to itself.
//!
//! Servers that share a data folder share its log, but each keeps its own read models, as nodes on
//! separate machines would. So a file has one writer, and can be rebuilt without asking anyone.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

pub(super) struct Slot {
    folder: PathBuf,
    /// The system lets go of the lock when the process ends, however it ends.
    _lock: File,
}

impl Slot {
    /// Takes the lowest-numbered folder under `root` that no running process holds.
    pub(super) fn take(root: &Path) -> io::Result<Self> {
        let mut number = 0;
        loop {
            let folder = root.join(number.to_string());
            fs::create_dir_all(&folder)?;
            let lock = File::create(folder.join("lock"))?;
            match lock.try_lock() {
                Ok(()) => return Ok(Self { folder, _lock: lock }),
                Err(TryLockError::WouldBlock) => number += 1,
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }

    pub(super) fn file(&self, name: impl std::fmt::Display) -> PathBuf {
        self.folder.join(format!("{name}.sqlite"))
    }
}
