//! Backing up the one-machine set-up while it serves, and restoring it.
//!
//! A backup is a folder with the log, the vault and the stored files. Its manifest,
//! which lists their hashes, is written last: a backup without one was cut short. The master key
//! is never in it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};

use ring::digest::{Context, SHA256};
use serde::{Deserialize, Serialize};
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqliteConnection};

use super::TransferError;
use crate::folder::{FILES, LOG, VAULT};
use crate::private_files::{make_private_folder, private_file, sync_folder_of};
use crate::{Address, DataFolder, OpenError};

const MANIFEST: &str = "manifest.json";
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    /// Each file's SHA-256 in hex, by its path in the backup.
    files: BTreeMap<PathBuf, String>,
}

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
        Ok(write_manifest(folder).map_err(OpenError::at(folder))?)
    }

    /// Checks the backup in `folder`, and makes it this data folder's. It overwrites no log or vault.
    pub async fn restore(&self, folder: &Path) -> Result<(), TransferError> {
        let (log, vault) = self.sqlite_files()?;
        let bad = |why: String| TransferError::BadBackup { folder: folder.to_owned(), why };
        let manifest = read_manifest(folder).map_err(bad)?;
        let _only_opener = self.lock().await?;
        // A stale WAL would be replayed into the restored file.
        let places = [log, vault].map(|file| [file.to_owned(), PathBuf::from(format!("{}-wal", file.display()))]);
        if let Some(taken) = places.into_iter().flatten().find(|place| place.exists()) {
            return Err(TransferError::Occupied(taken));
        }
        let uploads = manifest
            .files
            .keys()
            .filter_map(|name| Some((name.as_path(), self.files.join(name.strip_prefix(FILES).ok()?))));
        for (name, place) in uploads.chain([(Path::new(VAULT), vault.to_owned()), (Path::new(LOG), log.to_owned())]) {
            copy_durably(&folder.join(name), &place).map_err(OpenError::at(&place))?;
        }
        Ok(())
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
    let (mut source, draft) = (File::open(from)?, to.with_added_extension("new"));
    to.parent().map_or(Ok(()), make_private_folder)?;
    let mut copy = private_file().truncate(true).open(&draft)?;
    io::copy(&mut source, &mut copy)?;
    copy.sync_all()?;
    fs::rename(draft, to)?;
    sync_folder_of(to)
}

fn write_manifest(folder: &Path) -> io::Result<()> {
    let hashed = |name: PathBuf| hash_of(&folder.join(&name)).map(|hash| (name, hash));
    let files = files_under(folder, Path::new(""))?.into_iter().map(hashed).collect::<io::Result<_>>()?;
    let (path, text) = (folder.join(MANIFEST), serde_json::to_vec_pretty(&Manifest { format: FORMAT, files })?);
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
    let (mut file, mut digest, mut buffer) = (File::open(path)?, Context::new(&SHA256), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hex::encode(digest.finish())),
            length => digest.update(&buffer[..length]),
        }
    }
}
