//! A SQLite file in which a commit has reached the disk when it returns.

use std::path::{Path, PathBuf};
use std::{fs, io};

use careline_macros::boxed;
use sqlx::migrate::Migrator;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlitePool};

use crate::diagnosis::Diagnosis;
use crate::log::PATIENCE;
use crate::private_files::{make_private, unless_missing};
use crate::{OpenError, StoreError};

pub(crate) struct DurableFile {
    pub(crate) path: PathBuf,
    /// A single connection: SQLite has one writer at a time, and waiting here is fairer.
    pub(crate) writer: SqlitePool,
    pub(crate) readers: SqlitePool,
    pub(crate) diagnosis: Diagnosis,
    /// The file and its WAL, each with the identity that it had when it was opened.
    parts: [(PathBuf, Option<FileId>); 2],
}

/// Device and inode.
type FileId = (u64, u64);

#[boxed]
impl DurableFile {
    /// `store` is what errors call it.
    pub(crate) async fn open(
        store: &'static str,
        path: &Path,
        schema: Migrator,
        configure: fn(SqliteConnectOptions) -> SqliteConnectOptions,
    ) -> Result<Self, OpenError> {
        for part in parts_of(path) {
            if let Err(error) = make_private(&part) {
                tracing::warn!(%error, "other users of this machine can read {}", part.display());
            }
        }
        let options = configure(SqliteConnectOptions::new())
            .filename(path)
            .synchronous(SqliteSynchronous::Full)
            // On macOS a plain fsync stops at the drive's cache.
            .pragma("fullfsync", "ON")
            .busy_timeout(PATIENCE)
            .disable_statement_logging();
        let pool =
            |size| SqlitePoolOptions::new().max_connections(size).acquire_timeout(PATIENCE).test_before_acquire(false);
        let creating =
            options.clone().create_if_missing(true).journal_mode(SqliteJournalMode::Wal).pragma("cache_size", "-16000");
        let writer =
            pool(1).idle_timeout(None).max_lifetime(None).connect_with(creating).await.map_err(OpenError::at(path))?;
        schema.run(&writer).await.map_err(OpenError::at(path))?;

        // SQLite keeps the WAL beside the file that a link leads to.
        let [file, wal, _] = parts_of(&fs::canonicalize(path).map_err(OpenError::at(path))?);
        let identified = |part: PathBuf| identity(&part).map(|id| (part, id)).map_err(OpenError::at(path));
        Ok(Self {
            path: path.to_owned(),
            writer,
            readers: pool(4).connect_lazy_with(options.read_only(true)),
            diagnosis: Diagnosis::new(store),
            parts: [identified(file)?, identified(wal)?],
        })
    }

    /// The outcome of a statement, provided that it went to the file that a restart would open. A deleted file goes on
    /// taking commits for as long as it is open.
    pub(crate) fn outcome<T>(&self, outcome: sqlx::Result<T>) -> Result<T, StoreError> {
        for (part, opened) in &self.parts {
            let found = identity(part).map_err(|error| StoreError::unavailable(self.diagnosis.store, error))?;
            if found != *opened {
                return Err(self.diagnosis.damaged(format_args!("{} has been deleted or replaced", part.display())));
            }
        }
        outcome.map_err(|error| self.diagnosis.of(error))
    }

    /// Reads every page, and holds each index against its table.
    pub(crate) async fn check_integrity(&self) -> Result<(), StoreError> {
        let verdict = sqlx::query_scalar::<_, String>("PRAGMA integrity_check(1)").fetch_one(&self.readers).await;
        match self.outcome(verdict)?.as_str() {
            "ok" => Ok(()),
            finding => Err(self.diagnosis.damaged(finding.replace('\n', " "))),
        }
    }

    /// The writer goes last, because the last connection folds the WAL into the file.
    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

/// The file, its WAL and its shared memory.
pub(crate) fn parts_of(path: &Path) -> [PathBuf; 3] {
    ["", "-wal", "-shm"].map(|ending| {
        let mut name = path.as_os_str().to_owned();
        name.push(ending);
        name.into()
    })
}

/// It does not open the file, because closing it again would drop SQLite's locks.
fn identity(path: &Path) -> io::Result<Option<FileId>> {
    #[cfg(unix)]
    let id = |it: fs::Metadata| (std::os::unix::fs::MetadataExt::dev(&it), std::os::unix::fs::MetadataExt::ino(&it));
    // Elsewhere an open file cannot be replaced.
    #[cfg(not(unix))]
    let id = |_| (0, 0);
    Ok(unless_missing(fs::metadata(path))?.map(id))
}
