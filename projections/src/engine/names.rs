//! What the files are called: `<owner>.sqlite`, and `<owner>.<n>.sqlite` once it has been replaced `n`
//! times. A new file never takes an old one's name, because SQLite finds a file's WAL by its name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{fs, io};

use careline_domain::ids::TenantId;

const PLATFORM: &str = "platform";

pub(super) fn first(folder: &Path, owner: TenantId) -> PathBuf {
    named(folder, owner, 0)
}

/// The name in `folder` for the file that replaces `old`, if there is one.
pub(super) fn after(folder: &Path, owner: TenantId, old: Option<&Path>) -> PathBuf {
    named(folder, owner, old.and_then(parse).map_or(0, |(_, generation)| generation + 1))
}

fn named(folder: &Path, owner: TenantId, generation: u64) -> PathBuf {
    let owner = if owner == TenantId::PLATFORM { PLATFORM.into() } else { owner.to_string() };
    folder.join(if generation == 0 { format!("{owner}.sqlite") } else { format!("{owner}.{generation}.sqlite") })
}

fn parse(path: &Path) -> Option<(TenantId, u64)> {
    let stem = path.file_name()?.to_str()?.strip_suffix(".sqlite")?;
    let (owner, generation) = stem.split_once('.').unwrap_or((stem, "0"));
    Some((if owner == PLATFORM { TenantId::PLATFORM } else { owner.parse().ok()? }, generation.parse().ok()?))
}

/// What is in a folder. One that is not there holds nothing.
pub(super) fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.path())).collect(),
    }
}

/// Every file, by its owner and how many it has replaced.
pub(super) fn all(folder: &Path) -> io::Result<BTreeMap<(TenantId, u64), PathBuf>> {
    Ok(entries(folder)?.into_iter().filter_map(|path| Some((parse(&path)?, path))).collect())
}

/// Each owner's newest file.
pub(super) fn current(folder: &Path) -> io::Result<BTreeMap<TenantId, PathBuf>> {
    Ok(all(folder)?.into_iter().map(|((owner, _), path)| (owner, path)).collect())
}

/// The file that has taken the place of one that is gone.
pub(super) fn successor(path: &Path) -> io::Result<Option<PathBuf>> {
    match (path.parent(), parse(path)) {
        (Some(folder), Some((owner, _))) if !path.try_exists()? => Ok(current(folder)?.remove(&owner)),
        _ => Ok(None),
    }
}

/// Removes the files, or what is left of them, that a crash kept from being removed when they were replaced.
pub(super) fn remove_replaced(folder: &Path) -> io::Result<()> {
    let current = current(folder)?;
    for file in entries(folder)?.iter().map(|path| path.with_extension("sqlite")) {
        if parse(&file).is_some_and(|(owner, _)| current.get(&owner) != Some(&file)) {
            remove(&file)?;
        }
    }
    Ok(())
}

/// The WAL goes first: a stale one must never meet a new file.
pub(super) fn remove(path: &Path) -> io::Result<()> {
    let parts = ["sqlite-wal", "sqlite-shm", "sqlite"];
    parts.into_iter().try_for_each(|extension| unless_gone(fs::remove_file(path.with_extension(extension))))
}

pub(super) fn unless_gone(removal: io::Result<()>) -> io::Result<()> {
    removal.or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
