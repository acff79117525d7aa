//! The data folder: opening its log, vault and master key, and making sure that they belong together.

use std::fs::File;
use std::path::{Path, PathBuf};

use careline_domain::ids::{Only, TenantId};
use careline_domain::platform::installation::{Installation, InstallationEvent};
use careline_macros::boxed;

use crate::private_files::{make_private_folder, read_line, remove, write_private};
use crate::vault::KeyName;
use crate::{
    Actor, Address, EventLog, EventStore, MasterKeySource, OpenError, Origin, Position, Proposal, RestoreMark,
    RestoreStage, SafeguardFile, StoreError, StreamName, Tip, Vault, new_id, now,
};

pub(crate) const LOG: &str = "log.sqlite";
pub(crate) const VAULT: &str = "vault.sqlite";
pub(crate) const FILES: &str = "files";
/// With less than this many bytes free, a commit may fail.
const LEAST_FREE_SPACE: u64 = 4 << 20;

/// A node's own folder, and the stores that are in it unless they are set to be elsewhere.
#[derive(Debug, Clone)]
pub struct DataFolder {
    path: PathBuf,
    pub log: Address,
    pub vault: Address,
    /// Where uploads go.
    pub files: PathBuf,
}

#[boxed]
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

    pub fn safeguards(&self) -> SafeguardFile {
        SafeguardFile::in_folder(&self.checkpoints())
    }

    pub fn restore_mark(&self) -> Result<Option<RestoreMark>, OpenError> {
        RestoreMark::read(&self.checkpoints()).map_err(OpenError::at(self.checkpoints()))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Fails if the disk under this folder, or under a SQLite log or vault, is full.
    pub fn require_free_space(&self) -> Result<(), StoreError> {
        let files = [&self.log, &self.vault].into_iter().filter_map(Address::file);
        for place in files.chain([self.path()]) {
            let free = fs4::available_space(place).map_err(|error| StoreError::unavailable("disk", error))?;
            if free < LEAST_FREE_SPACE {
                return Err(StoreError::unavailable("disk", format!("{} has no space left", place.display())));
            }
        }
        Ok(())
    }

    /// Notes which log and vault this folder is served with, if they are not its own. See [`Self::remembered`].
    pub fn remember_stores(&self) -> Result<(), OpenError> {
        for (name, address) in [(LOG, &self.log), (VAULT, &self.vault)] {
            let note = address_note(&self.path.join(name));
            let is_own = address.is_file(&self.path.join(name));
            let noted = if is_own { remove(&note) } else { write_private(&note, &address.absolute().to_string()) };
            noted.map_err(OpenError::at(note))?;
        }
        Ok(())
    }

    /// The log and the vault that this folder was last served with in place of its own, without their passwords.
    pub fn remembered(&self) -> Result<[Option<String>; 2], OpenError> {
        let [log, vault] = [LOG, VAULT].map(|name| read_line(&address_note(&self.path.join(name))));
        Ok([log.map_err(OpenError::at(&self.path))?, vault.map_err(OpenError::at(&self.path))?])
    }

    /// Whether there is a log with anything in it.
    pub async fn has_log(&self) -> Result<bool, OpenError> {
        if self.log.is_missing_file() {
            return Ok(false);
        }
        let log = self.open_current_log().await?;
        let head = log.head().await;
        log.close().await;
        Ok(head? > Position::START)
    }

    /// Refuses a log that has been moved elsewhere, where whatever is written to it would be lost.
    async fn open_current_log(&self) -> Result<std::sync::Arc<dyn EventLog>, OpenError> {
        let log = self.log.open_log().await?;
        let Some(by) = log.successor().await? else { return Ok(log) };
        log.close().await;
        Err(OpenError::Superseded { log: self.log.clone(), by })
    }

    /// Opens the store, and makes a new one only if there is nothing that a new one would orphan.
    pub async fn open(&self, master_key: &MasterKeySource) -> Result<EventStore, OpenError> {
        let _only_opener = self.lock().await?;
        if self.restore_mark()?.is_some_and(|mark| mark.stage == RestoreStage::Copying) {
            return Err(OpenError::RestoreCutShort(self.path.clone()));
        }
        // Opening a file creates it, so a missing one is noticed first.
        if self.vault.is_missing_file() && self.has_log().await? {
            return Err(OpenError::VaultMissing(self.vault.clone()));
        }
        let keys = self.vault.open_vault().await?;
        let vault_is_used = match keys.keys_after(KeyName::BEFORE_ALL, 1).await {
            // It holds only some people's keys, and everybody else is served.
            Err(StoreError::Damaged { .. }) => true,
            first => !first?.is_empty(),
        };
        if vault_is_used && self.log.is_missing_file() {
            return Err(OpenError::LogMissing(self.log.clone()));
        }
        // Asked in this order, the three cannot be misled by another node that is setting them up.
        let log = self.open_current_log().await?;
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
        let root = match root {
            Some(root) => root,
            None => self.initialise(keys.as_ref(), master_key).await?,
        };
        let master = self.master_key(master_key, &root)?;
        let store = EventStore::new(log, Vault::unlock(keys, master, root)?, self.path.join("snapshots"));
        pair(&store, log_is_empty).await?;
        self.claim_read_models(known_here, store.vault().installation().to_string())?;
        Ok(store)
    }

    fn marker(&self) -> PathBuf {
        self.read_models().join("installation")
    }

    fn installation_of_read_models(&self) -> Result<Option<String>, OpenError> {
        read_line(&self.marker()).map_err(OpenError::at(self.marker()))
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
}

/// The file that says where the store is which would otherwise be `own_file`.
pub(crate) fn address_note(own_file: &Path) -> PathBuf {
    own_file.with_extension("address")
}

/// Makes the vault's installation id the log's first event, or checks that it is.
async fn pair(store: &EventStore, log_is_empty: bool) -> Result<(), OpenError> {
    let stream = installation_stream();
    let ours = InstallationEvent::InstallationCreated { installation_id: store.vault().installation() };
    if log_is_empty {
        let proposal = Proposal { stream, tip: Tip::default(), events: vec![ours] };
        store.append(&Origin::new(Actor::Operator, new_id()), now(), vec![proposal]).await?;
    }
    if installation_of(store.log()).await? != Some(store.vault().installation()) {
        return Err(OpenError::Mismatched);
    }
    Ok(())
}

pub(crate) fn installation_stream() -> StreamName {
    StreamName::of::<Installation>(TenantId::PLATFORM, &Only)
}

/// It reads no index, so that a log whose index is damaged can still be checked and copied.
pub(crate) async fn installation_of(log: &dyn EventLog) -> Result<Option<uuid::Uuid>, StoreError> {
    let first = log.read_all(Position::START, 1).await?.pop().filter(|first| first.stream == installation_stream());
    let Some(first) = first else { return Ok(None) };
    let InstallationEvent::InstallationCreated { installation_id } = crate::Unsealed::parse(first)?.decode()?.event
    else {
        return Ok(None);
    };
    Ok(Some(installation_id))
}
