//! Finding, making and moving the master key.
//!
//! A copy of the data folder must open nothing, so a new key goes into the user's configuration folder, under the id
//! of its installation.

use std::fs;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_macros::boxed;
use uuid::Uuid;

use crate::private_files::{make_private_folder, read_line, remove, write_private};
use crate::vault::{Key, KeyRows, Root};
use crate::{DataFolder, OpenError, Vault};

const IN_DATA_FOLDER: &str = "master.key";

/// Where the master key comes from.
#[derive(Clone)]
pub enum MasterKeySource {
    /// `master.key` in the data folder if there is one, or else the user's configuration folder.
    Usual,
    File(PathBuf),
    /// The key itself, in base64.
    Text(String),
}

#[boxed]
impl DataFolder {
    /// The master key's file, if it lies beside the data that it protects.
    pub fn exposed_master_key(&self) -> Option<PathBuf> {
        Some(self.path().join(IN_DATA_FOLDER)).filter(|file| file.exists())
    }

    /// The file that `source` stands for, unless it is the key itself.
    pub async fn master_key_file(&self, source: &MasterKeySource) -> Result<Option<PathBuf>, OpenError> {
        match source {
            MasterKeySource::Text(_) => Ok(None),
            MasterKeySource::File(file) => Ok(Some(file.clone())),
            MasterKeySource::Usual => self.usual_file(self.vault_root().await?.installation).map(Some),
        }
    }

    /// Moves the data folder's key, and the retired ones beside it, to `to` or else to the usual place. Gives that place.
    pub async fn move_master_key(&self, from: &Path, to: Option<PathBuf>) -> Result<PathBuf, OpenError> {
        let store = self.open(&MasterKeySource::File(from.into())).await?;
        let installation = store.vault().installation();
        store.close().await;
        let to = to.map_or_else(|| file_in_configuration(installation), Ok)?;
        self.require_outside(&to)?;

        let names = fs::read_dir(self.path()).and_then(|entries| entries.map(|it| Ok(it?.file_name())).collect());
        let names: Vec<_> = names.map_err(OpenError::at(self.path()))?;
        let endings = names.iter().filter_map(|name| name.to_str()?.strip_prefix(IN_DATA_FOLDER)?.strip_prefix('.'));
        for ending in endings {
            move_file(&from.with_added_extension(ending), &to.with_added_extension(ending))?;
        }
        // Last, so that a move that was interrupted can be run again.
        move_file(from, &to)?;
        Ok(to)
    }

    pub(crate) fn master_key(&self, source: &MasterKeySource, root: &Root) -> Result<Key, OpenError> {
        match source {
            MasterKeySource::Text(text) => parse_key(text),
            MasterKeySource::File(file) => key_in_file(file),
            MasterKeySource::Usual => key_in_file(&self.usual_file(root.installation)?),
        }
    }

    /// Gives an unused vault its root. The master key is durable before anything depends on it.
    pub(crate) async fn initialise(&self, vault: &dyn KeyRows, source: &MasterKeySource) -> Result<Root, OpenError> {
        let installation = Uuid::new_v4();
        let master = match source {
            MasterKeySource::Text(text) => parse_key(text)?,
            MasterKeySource::File(file) => key_in_file_or_new(file)?,
            MasterKeySource::Usual => match self.exposed_master_key() {
                Some(file) => key_in_file(&file)?,
                None => self.new_key_for(installation)?,
            },
        };
        Ok(Vault::initialise(vault, installation, master).await?)
    }

    fn new_key_for(&self, installation: Uuid) -> Result<Key, OpenError> {
        let file = file_in_configuration(installation)?;
        self.require_outside(&file)?;
        key_in_file_or_new(&file).map_err(|why| OpenError::NoPlaceForMasterKey { why: why.to_string() })
    }

    fn usual_file(&self, installation: Uuid) -> Result<PathBuf, OpenError> {
        self.exposed_master_key().map_or_else(|| file_in_configuration(installation), Ok)
    }

    fn require_outside(&self, file: &Path) -> Result<(), OpenError> {
        let data = fs::canonicalize(self.path()).map_err(OpenError::at(self.path()))?;
        let file = std::path::absolute(file).map_err(OpenError::at(file))?;
        let nearest_that_exists = file.ancestors().find_map(|path| fs::canonicalize(path).ok());
        if nearest_that_exists.is_some_and(|path| path.starts_with(&data)) {
            return Err(OpenError::NoPlaceForMasterKey { why: format!("{} is in the data folder", file.display()) });
        }
        Ok(())
    }

    async fn vault_root(&self) -> Result<Root, OpenError> {
        let missing = || OpenError::VaultMissing(self.vault.clone());
        if self.vault.is_missing_file() {
            return Err(missing());
        }
        let vault = self.vault.open_vault().await?;
        let root = vault.root().await;
        vault.close().await;
        root?.ok_or_else(missing)
    }
}

fn file_in_configuration(installation: Uuid) -> Result<PathBuf, OpenError> {
    let none = || OpenError::NoPlaceForMasterKey { why: "this user has no configuration folder".into() };
    Ok(dirs::config_dir().ok_or_else(none)?.join("careline").join(installation.to_string()).join("master.key"))
}

/// It never overwrites another key.
fn move_file(from: &Path, to: &Path) -> Result<(), OpenError> {
    let text = fs::read_to_string(from).map_err(OpenError::at(from))?;
    match read_line(to).map_err(OpenError::at(to))? {
        Some(there) if there == text.trim() => {}
        Some(_) => return Err(OpenError::at(to)("it holds another key")),
        None => write_key(to, text.trim())?,
    }
    remove(from).map_err(OpenError::at(from))
}

fn key_in_file(file: &Path) -> Result<Key, OpenError> {
    let text = read_line(file).map_err(OpenError::at(file))?;
    parse_key(&text.ok_or_else(|| OpenError::MasterKeyMissing(file.into()))?)
}

pub(crate) fn key_in_file_or_new(file: &Path) -> Result<Key, OpenError> {
    match key_in_file(file) {
        Err(OpenError::MasterKeyMissing(_)) => {}
        found => return found,
    }
    let key = Key::generate()?;
    write_key(file, &BASE64_STANDARD.encode(key.0))?;
    tracing::warn!("made a master key in {}. Back it up apart from the data, which is lost without it", file.display());
    Ok(key)
}

fn write_key(file: &Path, text: &str) -> Result<(), OpenError> {
    let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty());
    folder.map_or(Ok(()), make_private_folder).and_then(|()| write_private(file, text)).map_err(OpenError::at(file))
}

fn parse_key(text: &str) -> Result<Key, OpenError> {
    let bytes = BASE64_STANDARD.decode(text.trim()).ok().and_then(|bytes| bytes.try_into().ok());
    bytes.map(Key).ok_or(OpenError::MasterKeyMalformed)
}
