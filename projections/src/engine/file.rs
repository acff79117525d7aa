//! One SQLite file of read models, and its checkpoint.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Position, RestoreMark};
use careline_macros::boxed;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqliteConnection, SqlitePool};
use uuid::Uuid;

use super::names;
use crate::engine::contexts::{PLATFORM_SCHEMA, hospital_schema};
use crate::engine::platform;
use crate::sql::{Column, Readers};
use crate::{ReadError, journal};

/// Raise this when an `apply` changes what it writes. Older files go on serving while new ones are built.
const PROJECTIONS_VERSION: i32 = 1;
/// How long a replaced file waits for its last readers.
const LONGEST_READ: Duration = Duration::from_secs(60);

pub(super) struct ModelFile {
    pub(super) path: PathBuf,
    store: Arc<EventStore>,
    pub(super) writer: SqlitePool,
    pub(super) readers: Readers,
    /// Each reader holds a copy, so its count tells when the last has left.
    pub(super) lease: Arc<()>,
    pub(super) contents: Contents,
    /// Whether another release's projections filled it.
    pub(super) is_outdated: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    pub(super) checkpoint: Position,
    /// How many events its journal has.
    pub(super) length: u64,
    /// Whether erased data may linger in it.
    pub(super) is_unswept: bool,
}

/// What a file is opened for.
#[derive(Clone, Default)]
pub(super) enum OpenMode {
    /// Nobody reads it yet, and it is thrown away unless it is finished. So it needs no journal, and no sync till then.
    #[default]
    Draft,
    /// If the log has lost events that the file knows of, its journal is first copied to the `evidence` folder.
    Service { evidence: PathBuf },
}

/// How a file stands to the log.
enum Standing {
    Sound,
    /// The log has its last event, at another position.
    Moved,
    /// The log lacks its last event.
    Ahead(Uuid),
}

#[boxed]
impl ModelFile {
    /// Opens the file, or starts its successor unless it is sound, of this schema and made from this log.
    pub(super) async fn open(
        path: &Path,
        owner: TenantId,
        store: &Arc<EventStore>,
        purpose: &OpenMode,
    ) -> Result<Self, ReadError> {
        let is_draft = matches!(purpose, OpenMode::Draft);
        if !path.exists() {
            return Self::create(path, owner, store, is_draft).await;
        }
        let mut file = Self::connect(path, store, is_draft);
        let why = match file.resume(owner).await {
            Ok(Standing::Sound) => return Ok(file),
            Ok(Standing::Ahead(lost)) => {
                tracing::error!(%owner, "the log has lost events that were read from it; run `careline verify`");
                if let OpenMode::Service { evidence } = purpose {
                    RestoreMark::note_loss(evidence, lost)?;
                    file.keep_journal(evidence, owner).await?;
                }
                "they hold an event that this log does not".to_owned()
            }
            Ok(Standing::Moved) => "the log's positions have changed".to_owned(),
            Err(error @ ReadError::Store(_)) => return Err(error),
            Err(error) if error.is_outage() && !error.is_damage() => return Err(error),
            Err(error) if error.is_damage() => "they are damaged, or not encrypted with this key".to_owned(),
            Err(error) => error.to_string(),
        };
        tracing::warn!(path = %path.display(), %why, "rebuilding from the log");
        file.retire().await?;
        // A connection that has failed may still be closing, and then removes the WAL of the old name.
        let successor = names::after(path.parent().unwrap_or(path), owner, Some(path));
        Self::create(&successor, owner, store, is_draft).await
    }

    async fn create(path: &Path, owner: TenantId, store: &Arc<EventStore>, is_draft: bool) -> Result<Self, ReadError> {
        names::remove(path)?;
        // No connection creates it, or a file that was deleted would come back empty and pass for sound.
        std::fs::File::create(path)?;
        let file = Self::connect(path, store, is_draft);
        let mut transaction = file.writer.begin().await?;
        sqlx::raw_sql(schema_of(owner)).execute(&mut *transaction).await?;
        let stamp = format!("PRAGMA user_version = {}; PRAGMA application_id = {PROJECTIONS_VERSION}", fingerprint());
        sqlx::raw_sql(sqlx::AssertSqlSafe(stamp)).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(file)
    }

    /// Connections come and go with use, so that a quiet hospital costs no threads.
    fn connect(path: &Path, store: &Arc<EventStore>, is_draft: bool) -> Self {
        let writing = match is_draft {
            true => options(path, store).journal_mode(SqliteJournalMode::Off).synchronous(SqliteSynchronous::Off),
            // Readers wait for the commit that sets off a checkpoint, so it must be short.
            false => options(path, store).journal_mode(SqliteJournalMode::Wal).pragma("wal_autocheckpoint", "2000"),
        };
        let writing = writing.pragma("cache_size", "-16000");
        let reading = options(path, store).pragma("query_only", "ON");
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
            readers: Readers::new(pool(4).connect_lazy_with(reading), Some(path)),
            store: store.clone(),
            lease: Arc::default(),
            contents: Contents::default(),
            is_outdated: false,
        }
    }

    async fn resume(&mut self, owner: TenantId) -> Result<Standing, ReadError> {
        // Not the pool's, which would keep a connection for each of a thousand hospitals.
        let mut db = options(&self.path, &self.store).connect().await?;
        if !has_our_schema(&mut db).await? {
            return Err(ReadError::Fault("they are unfinished, or another release made them".into()));
        }
        let version: i32 = sqlx::query_scalar("PRAGMA application_id").fetch_one(&mut db).await?;
        self.is_outdated = version != PROJECTIONS_VERSION;
        self.contents.is_unswept = !sql!("SELECT 1 FROM unswept").rows(&mut db).await?.is_empty();
        self.contents.length = journal::length(&mut db).await?;
        if owner == TenantId::PLATFORM {
            // Start-up cannot go on without these.
            platform::last_seen(&mut db).await?;
        }
        let checkpoint = sql!("SELECT * FROM checkpoint").rows(&mut db).await?.pop();
        db.close().await?;

        let Some(row) = checkpoint else { return Ok(Standing::Sound) };
        let stream = String::read(&row, "stream")?.into();
        let revision = Column::read(&row, "revision")?;
        let id = Uuid::read(&row, "event_id")?;
        let position = Position::read(&row, "position")?;
        self.contents.checkpoint = position;
        let found = self.store.log().read_stream(&stream, revision, 1).await?.pop();
        Ok(match found.filter(|stored| stored.event.id == id) {
            Some(stored) if stored.position == position => Standing::Sound,
            Some(_) => Standing::Moved,
            None => Standing::Ahead(id),
        })
    }

    /// The journal holds no personal data, so this copy needs no key, and no erasure needs to find it.
    async fn keep_journal(&self, folder: &Path, owner: TenantId) -> Result<(), ReadError> {
        std::fs::create_dir_all(folder)?;
        let copy = names::after(folder, owner, names::current(folder)?.get(&owner).map(PathBuf::as_path));
        // The connection may open files, and not make them.
        std::fs::File::create_new(&copy)?;
        let mut db = self.writer.acquire().await?;
        sql!("ATTACH ? AS kept KEY ''", super::renewal::text_of(&copy)?).run(&mut *db).await?;
        sql!("CREATE TABLE kept.journal AS SELECT * FROM journal").run(&mut *db).await.map(drop)
    }

    /// Of the platform's file: each hospital, and the position of its latest event.
    pub(super) async fn last_seen(&self) -> Result<HashMap<TenantId, Position>, ReadError> {
        platform::last_seen(&mut *self.writer.acquire().await?).await
    }

    /// A draft, finished and put in service under another name.
    pub(super) async fn move_to(self, path: &Path) -> Result<Self, ReadError> {
        self.finish().await?;
        std::fs::rename(&self.path, path)?;
        Ok(Self { contents: self.contents, is_outdated: self.is_outdated, ..Self::connect(path, &self.store, false) })
    }

    /// Closes a draft, fit for service and whole on the disk.
    pub(super) async fn finish(&self) -> Result<(), ReadError> {
        sqlx::raw_sql("PRAGMA journal_mode = WAL").execute(&self.writer).await?;
        self.close().await;
        let file = std::fs::File::options().write(true).open(&self.path)?;
        Ok(tokio::task::spawn_blocking(move || file.sync_all()).await.map_err(std::io::Error::other)??)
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
        self.readers.pool.close().await;
        self.writer.close().await;
    }
}

/// The file and its WAL are encrypted, and so is whatever is attached to it or copied from it.
pub(super) fn options(path: &Path, store: &EventStore) -> SqliteConnectOptions {
    unencrypted(path).pragma("key", store.vault().read_models_key())
}

pub(super) fn unencrypted(path: &Path) -> SqliteConnectOptions {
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
    if owner == TenantId::PLATFORM { PLATFORM_SCHEMA } else { hospital_schema() }
}

fn fingerprint() -> i32 {
    let hash = Uuid::new_v5(&Uuid::nil(), [PLATFORM_SCHEMA, hospital_schema()].concat().as_bytes());
    hash.as_fields().0.cast_signed()
}
