//! The data folder: opening its log, vault and master key, and making sure that they belong together.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::ids::{Only, TenantId};
use careline_domain::installation::{Installation, InstallationEvent};

use crate::vault::{Key, KeyName};
use crate::{Actor, Address, EventStore, OpenError, Origin, Position, Proposal, StreamName, Tip, Vault, new_id, now};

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

pub(crate) const LOG: &str = "log.sqlite";
pub(crate) const VAULT: &str = "vault.sqlite";
pub(crate) const FILES: &str = "files";

/// A node's own folder, and the stores that are in it unless they are set to be elsewhere.
#[derive(Debug, Clone)]
pub struct DataFolder {
    path: PathBuf,
    pub log: Address,
    pub vault: Address,
    /// Where uploads go.
    pub files: PathBuf,
}

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self {
            log: Address::Sqlite(path.join(LOG)),
            vault: Address::Sqlite(path.join(VAULT)),
            files: path.join(FILES),
            path,
        }
    }

    /// Where the disposable read models go.
    pub fn read_models(&self) -> PathBuf {
        self.path.join("read-models")
    }

    /// Where a copy of each checkpoint that this node signs goes, so that it does not vanish with the log's tail.
    pub fn checkpoints(&self) -> PathBuf {
        self.path.join("checkpoints")
    }

    /// The master key's file, unless it is said to be elsewhere.
    pub fn master_key_file(&self) -> PathBuf {
        self.path.join("master.key")
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether there is a log with anything in it.
    pub async fn has_log(&self) -> Result<bool, OpenError> {
        if self.log.is_missing_file() {
            return Ok(false);
        }
        let log = self.log.open_log().await?;
        let head = log.head().await;
        log.close().await;
        Ok(head? > Position::START)
    }

    /// Opens the store, and makes a new one only if there is nothing that a new one would orphan.
    pub async fn open(&self, master_key: &MasterKeySource) -> Result<EventStore, OpenError> {
        let _only_opener = self.lock().await?;
        // Opening a file creates it, so a missing one is noticed first.
        if self.vault.is_missing_file() && self.has_log().await? {
            return Err(OpenError::VaultMissing(self.vault.clone()));
        }
        let keys = self.vault.open_vault().await?;
        let vault_is_used = !keys.keys_after(KeyName::BEFORE_ALL, 1).await?.is_empty();
        if vault_is_used && self.log.is_missing_file() {
            return Err(OpenError::LogMissing(self.log.clone()));
        }
        // Asked in this order, the three cannot be misled by another node that is setting them up.
        let log = self.log.open_log().await?;
        let log_is_empty = log.head().await? == Position::START;
        let root = keys.root().await?;
        match (log_is_empty, &root) {
            (true, _) if vault_is_used => return Err(OpenError::LogMissing(self.log.clone())),
            (false, None) => return Err(OpenError::VaultMissing(self.vault.clone())),
            _ => {}
        }
        let known_here = self.installation_of_read_models()?;
        if root.is_none() && known_here.is_some() {
            return Err(OpenError::ForeignReadModels(self.read_models()));
        }
        let master = self.master_key(master_key, root.is_none())?;
        let root = match root {
            Some(root) => root,
            None => Vault::initialise(keys.as_ref(), master).await?,
        };
        let store = EventStore::new(log, Vault::unlock(keys, master, root)?, self.path.join("snapshots"));
        pair(&store, log_is_empty).await?;
        self.claim_read_models(known_here, store.vault().installation().to_string())?;
        Ok(store)
    }

    fn marker(&self) -> PathBuf {
        self.read_models().join("installation")
    }

    fn installation_of_read_models(&self) -> Result<Option<String>, OpenError> {
        match fs::read_to_string(self.marker()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            text => Ok(Some(text.map_err(OpenError::at(self.marker()))?.trim().to_owned())),
        }
    }

    /// Read models of another installation could simply be rebuilt. But they mean that this node
    /// was pointed at the wrong log, and it would then serve that as if nothing were amiss.
    fn claim_read_models(&self, known_here: Option<String>, installation: String) -> Result<(), OpenError> {
        match known_here {
            Some(known) if known == installation => Ok(()),
            Some(_) => Err(OpenError::ForeignReadModels(self.read_models())),
            None => make_private_folder(&self.read_models())
                .and_then(|()| write_private(&self.marker(), &installation))
                .map_err(OpenError::at(self.marker())),
        }
    }

    /// Keeps two processes that start together from both setting the folder up.
    pub(crate) async fn lock(&self) -> Result<File, OpenError> {
        let folder = self.path.clone();
        let locking = tokio::task::spawn_blocking(move || {
            make_private_folder(&folder)?;
            let file = File::create(folder.join("open.lock"))?;
            file.lock().map(|()| file)
        });
        locking.await.map_err(OpenError::at(&self.path))?.map_err(OpenError::at(&self.path))
    }

    fn master_key(&self, source: &MasterKeySource, may_create: bool) -> Result<Key, OpenError> {
        match source {
            MasterKeySource::Text(text) => parse_key(text),
            MasterKeySource::File(path) => key_in_file(path, may_create),
            MasterKeySource::DataFolder => key_in_file(&self.master_key_file(), may_create),
        }
    }
}

pub(crate) fn key_in_file(path: &Path, may_create: bool) -> Result<Key, OpenError> {
    match fs::read_to_string(path) {
        Ok(text) => parse_key(&text),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(OpenError::at(path)(error)),
        Err(_) if !may_create => Err(OpenError::MasterKeyMissing(path.into())),
        Err(_) => {
            let key = Key::generate()?;
            write_private(path, &BASE64_STANDARD.encode(key.0)).map_err(OpenError::at(path))?;
            tracing::warn!(path = %path.display(), "made a master key; back it up, for the data is lost without it");
            Ok(key)
        }
    }
}

/// Makes the vault's installation id the log's first event, or checks that it is.
async fn pair(store: &EventStore, log_is_empty: bool) -> Result<(), OpenError> {
    let stream = installation_stream();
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

pub(crate) fn installation_stream() -> StreamName {
    StreamName::of::<Installation>(TenantId::PLATFORM, &Only)
}

pub(crate) fn make_private_folder(path: &Path) -> io::Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)
}

fn parse_key(text: &str) -> Result<Key, OpenError> {
    let bytes = BASE64_STANDARD.decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
    bytes.map(Key).ok_or(OpenError::MasterKeyMalformed)
}

/// Writes a file that only its owner can read, whole or not at all, and durably.
fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_added_extension("new");
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create(true).truncate(true).open(&draft)?;
    writeln!(file, "{text}")?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    sync_folder_of(path)
}

/// Makes the name of a new file durable.
pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    #[cfg(unix)]
    if let Some(folder) = std::path::absolute(path)?.parent() {
        File::open(folder)?.sync_all()?;
    }
    Ok(())
}
