//! One SQLite file of read models, and its checkpoint.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::ids::TenantId;
use careline_eventlog::{EventLog, Position, StoredEvent};
use careline_migrations::{HOSPITAL_MODELS, PLATFORM_MODELS};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Sqlite, SqliteConnection, SqlitePool, Transaction};
use uuid::Uuid;

use super::names;
use crate::sql::Column;
use crate::{ReadError, journal};

/// Raise this when an `apply` changes what it writes. Older files go on serving while new ones are built.
const PROJECTIONS_VERSION: i32 = 1;
/// How long a replaced file waits for its last readers.
const LONGEST_READ: Duration = Duration::from_secs(60);

pub(super) struct ModelFile {
    pub(super) path: PathBuf,
    pub(super) writer: SqlitePool,
    pub(super) readers: SqlitePool,
    /// Each reader holds a copy, so its count tells when the last has left.
    pub(super) lease: Arc<()>,
    pub(super) checkpoint: Position,
    /// How many events its journal has.
    pub(super) length: u64,
    /// Whether another release's projections filled it.
    pub(super) is_outdated: bool,
    /// Whether erased data may linger in it.
    pub(super) is_unswept: bool,
}

/// How a file stands to the log.
enum Standing {
    Sound,
    /// The log has its last event, at another position.
    Moved,
    /// The log lacks its last event.
    Ahead,
}

impl ModelFile {
    /// Opens the file, or starts it afresh unless it is sound, of this schema and made from this log.
    /// If the log has lost events that the file knows of, its journal is first copied to the `evidence` folder.
    pub(super) async fn open(
        path: &Path,
        owner: TenantId,
        log: &dyn EventLog,
        evidence: Option<&Path>,
    ) -> Result<Self, ReadError> {
        if path.exists() {
            let mut file = Self::connect(path);
            let why = match file.resume(log).await {
                Ok(Standing::Sound) => return Ok(file),
                Ok(Standing::Ahead) => {
                    tracing::error!(%owner, "the log has lost events that were read from it; run `careline verify`");
                    if let Some(folder) = evidence {
                        file.keep_journal(folder, owner).await?;
                    }
                    "they hold an event that this log does not".to_owned()
                }
                Ok(Standing::Moved) => "the log's positions have changed".to_owned(),
                Err(error) if error.is_outage() => return Err(error),
                Err(error) => error.to_string(),
            };
            tracing::warn!(path = %path.display(), %why, "rebuilding from the log");
            file.close().await;
        }
        names::remove(path)?;
        let file = Self::connect(path);
        let mut transaction = file.writer.begin().await?;
        sqlx::raw_sql(schema_of(owner)).execute(&mut *transaction).await?;
        let stamp = format!("PRAGMA user_version = {}; PRAGMA application_id = {PROJECTIONS_VERSION}", fingerprint());
        sqlx::raw_sql(sqlx::AssertSqlSafe(stamp)).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(file)
    }

    /// Connections come and go with use, so that a quiet hospital costs no threads.
    fn connect(path: &Path) -> Self {
        let writing = options(path).create_if_missing(true).journal_mode(SqliteJournalMode::Wal);
        let writing = writing.pragma("cache_size", "-16000").pragma("wal_autocheckpoint", "8000");
        let pool = |size| {
            SqlitePoolOptions::new()
                .max_connections(size)
                .test_before_acquire(false)
                .acquire_timeout(super::PATIENCE)
                .idle_timeout(Duration::from_secs(30))
        };
        Self {
            path: path.to_owned(),
            writer: pool(1).connect_lazy_with(writing),
            readers: pool(4).connect_lazy_with(options(path).pragma("query_only", "ON")),
            lease: Arc::default(),
            checkpoint: Position::START,
            length: 0,
            is_outdated: false,
            is_unswept: false,
        }
    }

    async fn resume(&mut self, log: &dyn EventLog) -> Result<Standing, ReadError> {
        let mut db = self.writer.acquire().await?;
        if !has_our_schema(&mut db).await? {
            return Err(ReadError::Fault("another release made them".into()));
        }
        let version: i32 = sqlx::query_scalar("PRAGMA application_id").fetch_one(&mut *db).await?;
        self.is_outdated = version != PROJECTIONS_VERSION;
        self.is_unswept = !sql!("SELECT 1 FROM unswept").rows(&mut *db).await?.is_empty();
        self.length = journal::length(&mut *db).await?;

        let Some(row) = sql!("SELECT * FROM checkpoint").rows(&mut *db).await?.pop() else {
            return Ok(Standing::Sound);
        };
        let (stream, revision) = (String::read(&row, "stream")?.into(), Column::read(&row, "revision")?);
        let (id, position) = (Uuid::read(&row, "event_id")?, Position::read(&row, "position")?);
        self.checkpoint = position;
        Ok(match log.read_stream(&stream, revision, 1).await?.pop().filter(|stored| stored.event.id == id) {
            Some(stored) if stored.position == position => Standing::Sound,
            Some(_) => Standing::Moved,
            None => Standing::Ahead,
        })
    }

    /// The journal holds no personal data, so no erasure needs to find this copy.
    async fn keep_journal(&self, folder: &Path, owner: TenantId) -> Result<(), ReadError> {
        std::fs::create_dir_all(folder)?;
        let copy = names::after(folder, owner, names::current(folder)?.get(&owner).map(PathBuf::as_path));
        let mut db = self.writer.acquire().await?;
        sql!("ATTACH ? AS kept", super::renewal::text_of(&copy)?).run(&mut *db).await?;
        sql!("CREATE TABLE kept.journal AS SELECT * FROM journal").run(&mut *db).await.map(drop)
    }

    /// Starts a transaction that, if it commits, moves the checkpoint to `last`.
    pub(super) async fn begin_through(&self, last: &StoredEvent) -> Result<Transaction<'static, Sqlite>, ReadError> {
        let mut transaction = self.writer.begin().await?;
        let replace = "REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?)";
        sql!(replace, last.position, last.stream.as_str(), last.revision, last.event.id).run(&mut *transaction).await?;
        Ok(transaction)
    }

    /// The same file under another name. It must have no readers yet.
    pub(super) async fn move_to(self, path: &Path) -> Result<Self, ReadError> {
        self.close_whole().await?;
        std::fs::rename(&self.path, path)?;
        let Self { checkpoint, length, is_outdated, is_unswept, .. } = self;
        Ok(Self { checkpoint, length, is_outdated, is_unswept, ..Self::connect(path) })
    }

    /// Closes a file that has no readers, with nothing left in its WAL.
    pub(super) async fn close_whole(&self) -> Result<(), ReadError> {
        let busy: bool = sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(&self.writer).await?;
        self.close().await;
        if busy { Err(ReadError::Fault(format!("{} is in use", self.path.display()))) } else { Ok(()) }
    }

    /// Removes a file that another has replaced, once the reads under way are done with it.
    pub(super) async fn retire(self) -> Result<(), ReadError> {
        let since = Instant::now();
        while Arc::strong_count(&self.lease) > 1 && since.elapsed() < LONGEST_READ {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        self.close().await;
        Ok(names::remove(&self.path)?)
    }

    pub(super) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

pub(super) fn options(path: &Path) -> SqliteConnectOptions {
    // A power cut may cost the last commits but not the file, and the log has them.
    SqliteConnectOptions::new().filename(path).synchronous(SqliteSynchronous::Normal).disable_statement_logging()
}

pub(super) async fn has_our_schema(db: &mut SqliteConnection) -> Result<bool, ReadError> {
    Ok(sqlx::query_scalar::<_, i32>("PRAGMA user_version").fetch_one(db).await? == fingerprint())
}

/// Tells this release's read models from any that differ.
pub(super) fn release() -> String {
    format!("{:08x}-{PROJECTIONS_VERSION}", fingerprint())
}

fn schema_of(owner: TenantId) -> &'static str {
    if owner == TenantId::PLATFORM { PLATFORM_MODELS } else { HOSPITAL_MODELS }
}

fn fingerprint() -> i32 {
    let hash = Uuid::new_v5(&Uuid::nil(), [PLATFORM_MODELS, HOSPITAL_MODELS].concat().as_bytes());
    hash.as_fields().0.cast_signed()
}
