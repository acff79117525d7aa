//! The data folder: opening its log, vault and master key, and making sure that they belong together.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::ids::{Only, TenantId};
use careline_domain::installation::{Installation, InstallationEvent};

use crate::sqlite::SqliteLog;
use crate::vault::{Key, SqliteKeys};
use crate::{Actor, EventLog, EventStore, OpenError, Origin, Position, Proposal, StreamName, Tip, Vault, new_id, now};

/// Where the master key comes from.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum MasterKeySource {
    /// `master.key` in the data folder.
    #[default]
    DataFolder,
    File(PathBuf),
    /// The key itself, in base64.
    Text(String),
}

#[derive(Debug, Clone)]
pub struct DataFolder(PathBuf);

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// Where the disposable read models go.
    pub fn read_models(&self) -> PathBuf {
        self.0.join("read-models")
    }

    /// Where uploads go.
    pub fn files(&self) -> PathBuf {
        self.0.join("files")
    }

    pub fn has_log(&self) -> bool {
        self.log().exists()
    }

    fn log(&self) -> PathBuf {
        self.0.join("log.sqlite")
    }

    fn vault(&self) -> PathBuf {
        self.0.join("vault.sqlite")
    }

    /// Opens the store, and makes a new one only if there is nothing that a new one would orphan.
    pub async fn open(&self, master_key: &MasterKeySource) -> Result<EventStore, OpenError> {
        let _only_opener = self.lock().await?;
        // Opening a file creates it, so a missing one is noticed first.
        if self.has_log() && !self.vault().exists() {
            return Err(OpenError::VaultMissing(self.vault()));
        }
        let keys = SqliteKeys::open(&self.vault()).await?;
        let vault_is_used = keys.holds_keys().await?;
        if vault_is_used && !self.has_log() {
            return Err(OpenError::LogMissing(self.log()));
        }
        let log = SqliteLog::open(&self.log()).await?;
        let log_is_empty = log.head().await? == Position::START;
        let root = keys.root().await?;
        match (log_is_empty, &root) {
            (true, _) if vault_is_used => return Err(OpenError::LogMissing(self.log())),
            (false, None) => return Err(OpenError::VaultMissing(self.vault())),
            _ => {}
        }
        let master = self.master_key(master_key, root.is_none())?;
        let root = match root {
            Some(root) => root,
            None => Vault::initialise(&keys, master).await?,
        };
        let store = EventStore::new(Arc::new(log), Vault::unlock(keys, master, root)?);
        pair(&store, log_is_empty).await?;
        Ok(store)
    }

    /// Keeps two processes that start together from both setting the folder up.
    async fn lock(&self) -> Result<File, OpenError> {
        let folder = self.0.clone();
        let locking = tokio::task::spawn_blocking(move || {
            let mut builder = fs::DirBuilder::new();
            #[cfg(unix)]
            std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
            builder.recursive(true).create(&folder)?;
            let file = File::create(folder.join("open.lock"))?;
            file.lock().map(|()| file)
        });
        locking.await.map_err(OpenError::at(&self.0))?.map_err(OpenError::at(&self.0))
    }

    fn master_key(&self, source: &MasterKeySource, may_create: bool) -> Result<Key, OpenError> {
        let path = match source {
            MasterKeySource::Text(text) => return parse_key(text),
            MasterKeySource::File(path) => path.clone(),
            MasterKeySource::DataFolder => self.0.join("master.key"),
        };
        match fs::read_to_string(&path) {
            Ok(text) => parse_key(&text),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(OpenError::at(path)(error)),
            Err(_) if !may_create => Err(OpenError::MasterKeyMissing(path)),
            Err(_) => {
                let key = Key::generate()?;
                write_secret(&path, &BASE64_STANDARD.encode(key.0)).map_err(OpenError::at(&path))?;
                tracing::warn!(path = %path.display(), "made a master key; back it up, for the data is lost without it");
                Ok(key)
            }
        }
    }
}

/// Makes the vault's installation id the log's first event, or checks that it is.
async fn pair(store: &EventStore, log_is_empty: bool) -> Result<(), OpenError> {
    let stream = StreamName::of::<Installation>(TenantId::PLATFORM, &Only);
    let ours = InstallationEvent::InstallationCreated { installation_id: store.vault().installation() };
    if log_is_empty {
        let proposal = Proposal { stream: stream.clone(), tip: Tip::default(), events: vec![ours.clone()] };
        store.append(&Origin::new(Actor::Operator, new_id()), now(), vec![proposal]).await?;
    }
    if store.read_one(&stream, 0).await?.decode::<InstallationEvent>()?.event != ours {
        return Err(OpenError::Mismatched);
    }
    Ok(())
}

fn parse_key(text: &str) -> Result<Key, OpenError> {
    let bytes = BASE64_STANDARD.decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
    bytes.map(Key).ok_or(OpenError::MasterKeyMalformed)
}

/// Writes a file that only its owner can read, whole or not at all, and durably.
fn write_secret(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_added_extension("new");
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create(true).truncate(true).open(&draft)?;
    writeln!(file, "{text}")?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    #[cfg(unix)]
    if let Some(folder) = std::path::absolute(path)?.parent() {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}
