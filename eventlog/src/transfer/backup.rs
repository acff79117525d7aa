//! Backing up the one-machine set-up while it serves, and restoring it.
//!
//! A backup is a folder with the log, the vault and the stored files. Its manifest,
//! which lists their hashes, is written last: a backup without one was cut short. The master key
//! is never in it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};

use careline_macros::boxed;
use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqliteConnection};

use super::TransferError;
use crate::folder::{FILES, LOG, VAULT, address_note};
use crate::private_files::{make_private_folder, private_file, read_line, remove, sync_folder_of, unless_missing};
use crate::sqlite::successor_note;
use crate::sqlite_file::parts_of;
use crate::{Address, DataFolder, OpenError, RestoreMark, RestoreStage, new_id};

const MANIFEST: &str = "manifest.json";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Manifest {
    format: u32,
    /// The one that it was taken from.
    data_folder: Option<PathBuf>,
    /// Each file's SHA-256 in hex, by its path in the backup.
    files: BTreeMap<PathBuf, String>,
}

impl Manifest {
    fn log_hash(&self) -> Option<&String> {
        self.files.get(Path::new(LOG))
    }

    fn mark(&self, stage: RestoreStage, note: Option<PathBuf>) -> RestoreMark {
        RestoreMark {
            id: new_id(),
            stage,
            backup: self.log_hash().cloned(),
            lost_at: None,
            notes: note.into_iter().collect(),
        }
    }
}

#[boxed]
impl DataFolder {
    /// Writes a backup into `folder`, which must be new or empty.
    pub async fn back_up(&self, folder: &Path) -> Result<(), TransferError> {
        let (log, vault) = self.sqlite_files()?;
        match (log.exists(), vault.exists()) {
            (false, _) => return Err(TransferError::NoLog(self.log.clone())),
            (_, false) => return Err(OpenError::VaultMissing(self.vault.clone()).into()),
            _ => {}
        }
        // This also refuses a log that has been superseded.
        if !self.has_log().await? {
            return Err(TransferError::NoLog(self.log.clone()));
        }
        super::make_empty_folder(folder)?;
        // Uploads come and go, so they are gathered on both sides of the log's snapshot.
        let uploads = || copy_new_files(&self.files, &folder.join(FILES)).map_err(OpenError::at(&self.files));
        uploads()?;
        snapshot(log, &folder.join(LOG)).await.map_err(OpenError::at(log))?;
        uploads()?;
        // Last, so that it has the key of everything above.
        snapshot(vault, &folder.join(VAULT)).await.map_err(OpenError::at(vault))?;
        Ok(write_manifest(folder, self.path()).map_err(OpenError::at(folder))?)
    }

    /// Checks the backup in `folder`, and makes it this data folder's. It overwrites no log or vault, except those of the same
    /// restore if that was cut short. Until the release, a repeat only takes further notes. `notes` is the data
    /// folder that has the safeguards since the backup, by default the one that it was taken from.
    pub async fn restore(&self, folder: &Path, notes: Option<&Path>) -> Result<(), TransferError> {
        let (log, vault) = self.sqlite_files()?;
        let bad = |why: String| TransferError::BadBackup { folder: folder.to_owned(), why };
        let manifest = read_manifest(folder).map_err(bad)?;
        let _only_opener = self.lock().await?;
        let places = [log, vault].map(parts_of).concat();
        let begun = self.restore_mark()?.filter(|mark| mark.backup.as_ref() == manifest.log_hash());
        let mut mark = match (begun, places.iter().find(|place| place.exists())) {
            (Some(mark), _) if mark.stage == RestoreStage::Copying => mark,
            (Some(mark), Some(_)) => RestoreMark { stage: RestoreStage::Pending, ..mark },
            (_, Some(taken)) => return Err(TransferError::Occupied(taken.clone())),
            (_, None) => manifest.mark(RestoreStage::Copying, self.safeguards().path_if_there()),
        };
        let write = |mark: RestoreMark| mark.write(&self.checkpoints()).map_err(OpenError::at(self.checkpoints()));
        mark.notes.extend(self.take_notes(notes, &manifest)?);
        write(mark.clone())?;
        if mark.stage == RestoreStage::Pending {
            return Ok(());
        }

        // A stale WAL would be replayed into the restored file, and the notes are about the stores that were here before.
        for stale in places.into_iter().chain([address_note(log), address_note(vault), successor_note(log)]) {
            remove(&stale).map_err(OpenError::at(stale))?;
        }
        unless_missing(fs::remove_dir_all(self.read_models())).map_err(OpenError::at(self.read_models()))?;
        let uploads = manifest
            .files
            .keys()
            .filter_map(|name| Some((name.as_path(), self.files.join(name.strip_prefix(FILES).ok()?))));
        for (name, place) in uploads.chain([(Path::new(VAULT), vault.to_owned()), (Path::new(LOG), log.to_owned())]) {
            copy_durably(&folder.join(name), &place).map_err(OpenError::at(&place))?;
        }
        Ok(write(RestoreMark { stage: RestoreStage::Pending, ..mark })?)
    }

    /// A backup that is served as a data folder has been restored, though by hand. It is no backup afterwards.
    pub fn notice_backup(&self) -> Result<(), TransferError> {
        let file = self.path().join(MANIFEST);
        let Some(text) = read_line(&file).map_err(OpenError::at(&file))? else { return Ok(()) };
        let manifest: Manifest = serde_json::from_str(&text).map_err(OpenError::at(&file))?;
        let mark = manifest.mark(RestoreStage::Pending, self.take_notes(None, &manifest)?);
        mark.write(&self.checkpoints()).map_err(OpenError::at(self.checkpoints()))?;
        Ok(remove(&file).map_err(OpenError::at(file))?)
    }

    /// Gives their file, if there is one.
    fn take_notes(&self, named: Option<&Path>, manifest: &Manifest) -> Result<Option<PathBuf>, TransferError> {
        let Some(folder) = named.or(manifest.data_folder.as_deref()) else { return Ok(None) };
        let theirs = Self::new(folder).safeguards();
        let is_there = self.safeguards().take_from(&theirs).map_err(OpenError::at(theirs.path()))?;
        if named.is_some() && !is_there {
            return Err(OpenError::at(theirs.path())("there is no such file").into());
        }
        Ok(is_there.then(|| theirs.path()))
    }

    fn sqlite_files(&self) -> Result<(&Path, &Path), TransferError> {
        match (&self.log, &self.vault) {
            (Address::Sqlite(log), Address::Sqlite(vault)) => Ok((log, vault)),
            (Address::Sqlite(_), other) | (other, _) => Err(TransferError::NotOneMachine(other.clone())),
        }
    }
}

/// Copies a database as it stands at one moment, without holding up its writers.
async fn snapshot(from: &Path, to: &Path) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut database = SqliteConnection::connect_with(&SqliteConnectOptions::new().filename(from)).await?;
    let name = std::path::absolute(to)?.into_os_string().into_string().map_err(|_| "the backup's path is not UTF-8")?;
    sqlx::query("VACUUM INTO ?").bind(name).execute(&mut database).await?;
    database.close().await?;
    Ok(File::options().write(true).open(to)?.sync_all()?)
}

fn copy_new_files(from: &Path, to: &Path) -> io::Result<()> {
    for name in files_under(from, Path::new(""))?.into_iter().filter(|name| !to.join(name).exists()) {
        match copy_durably(&from.join(&name), &to.join(&name)) {
            // Its import has just ended.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            copied => copied?,
        }
    }
    Ok(())
}

/// The files in the folder `under` of `root`, relative to `root`. A folder that is not there has none.
fn files_under(root: &Path, under: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(root.join(under)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut names = Vec::new();
    for entry in entries {
        let entry = entry?;
        let name = under.join(entry.file_name());
        names.extend(if entry.file_type()?.is_dir() { files_under(root, &name)? } else { vec![name] });
    }
    Ok(names)
}

/// The copy appears whole or not at all.
fn copy_durably(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = File::open(from)?;
    let draft = to.with_added_extension("new");
    to.parent().map_or(Ok(()), make_private_folder)?;
    let mut copy = private_file().truncate(true).open(&draft)?;
    io::copy(&mut source, &mut copy)?;
    copy.sync_all()?;
    fs::rename(draft, to)?;
    sync_folder_of(to)
}

fn write_manifest(folder: &Path, data_folder: &Path) -> io::Result<()> {
    let hashed = |name: PathBuf| hash_of(&folder.join(&name)).map(|hash| (name, hash));
    let files = files_under(folder, Path::new(""))?.into_iter().map(hashed).collect::<io::Result<_>>()?;
    let data_folder = Some(std::path::absolute(data_folder)?).filter(|path| path.to_str().is_some());
    let path = folder.join(MANIFEST);
    let text = serde_json::to_vec_pretty(&Manifest { format: FORMAT, data_folder, files })?;
    let mut file = private_file().create_new(true).open(&path)?;
    file.write_all(&text)?;
    file.sync_all()?;
    sync_folder_of(&path)
}

/// The manifest, if every file that it lists is there and unchanged.
fn read_manifest(folder: &Path) -> Result<Manifest, String> {
    let text = fs::read(folder.join(MANIFEST)).map_err(|error| format!("{MANIFEST}: {error}"))?;
    let manifest: Manifest = serde_json::from_slice(&text).map_err(|error| format!("{MANIFEST}: {error}"))?;
    if manifest.format != FORMAT {
        return Err(format!("a newer release made it, in format {}", manifest.format));
    }
    if ![LOG, VAULT].iter().all(|name| manifest.files.contains_key(Path::new(name))) {
        return Err(format!("{MANIFEST} lacks the log or the vault"));
    }
    for (name, hash) in &manifest.files {
        if !name.components().all(|part| matches!(part, Component::Normal(_))) {
            return Err(format!("{} lies outside it", name.display()));
        }
        if hash_of(&folder.join(name)).map_err(|error| format!("{}: {error}", name.display()))? != *hash {
            return Err(format!("{} has changed since it was written", name.display()));
        }
    }
    Ok(manifest)
}

fn hash_of(path: &Path) -> io::Result<String> {
    let mut file = File::open(path)?;
    let mut digest = Context::new(&SHA256);
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hex::encode(digest.finish())),
            length => digest.update(&buffer[..length]),
        }
    }
}
