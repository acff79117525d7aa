//! The folders that read models are kept and made in.
//!
//! Servers that share a data folder share its log, but each keeps its own read models in a numbered
//! *slot*, as nodes on separate machines would. So a file has one writer. New files are made in a
//! *draft* inside the slot. Another process hands a finished draft over by renaming it to an *offer*.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use uuid::Uuid;

use super::file::release;
use super::names;

const OFFER: &str = "offer-";
const IN_USE: &str = "in-use";

/// The system lets go of a folder's lock when its process ends, however it ends.
fn try_lock(folder: &Path) -> io::Result<Option<File>> {
    let lock = File::create(folder.join("lock"))?;
    match lock.try_lock() {
        Ok(()) => Ok(Some(lock)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(error)) => Err(error),
    }
}

fn remove_unless_held(folder: &Path) -> io::Result<()> {
    names::unless_gone(try_lock(folder).and_then(|lock| lock.map_or(Ok(()), |_held| fs::remove_dir_all(folder))))
}

/// The slots under `root`, the lowest first.
pub(super) fn slots(root: &Path) -> io::Result<Vec<PathBuf>> {
    let number = |path: &Path| path.file_name()?.to_str()?.parse::<u32>().ok();
    let mut slots = Vec::from_iter(names::entries(root)?.into_iter().filter(|path| number(path).is_some()));
    slots.sort_by_key(|path| number(path));
    Ok(slots)
}

pub(super) fn offer_in(slot: &Path) -> PathBuf {
    slot.join(format!("{OFFER}{}", release()))
}

/// Where an offer is while its slot's server catches it up.
pub(super) fn taken_in(slot: &Path) -> PathBuf {
    slot.join("taken")
}

/// Whether the slot's last holder keeps the same read models as this release.
pub(super) fn is_of_our_release(slot: &Path) -> bool {
    fs::read_to_string(slot.join("release")).is_ok_and(|theirs| theirs == release())
}

pub(super) fn is_held(slot: &Path) -> io::Result<bool> {
    Ok(try_lock(slot)?.is_none())
}

pub(super) struct Slot {
    pub(super) folder: PathBuf,
    _lock: File,
}

impl Slot {
    /// Takes the lowest-numbered folder under `root` that no running process holds.
    pub(super) fn take(root: &Path) -> io::Result<Self> {
        let mut number = 0;
        loop {
            if let Some(slot) = Self::try_take(&root.join(number.to_string()))? {
                return Ok(slot);
            }
            number += 1;
        }
    }

    /// Takes the slot if it is free, with any offer that waits in it.
    pub(super) fn try_take(folder: &Path) -> io::Result<Option<Self>> {
        fs::create_dir_all(folder)?;
        let Some(_lock) = try_lock(folder)? else { return Ok(None) };
        let is_upgrade = folder.join("release").exists() && !is_of_our_release(folder);
        fs::write(folder.join("release"), release())?;
        let old = names::current(folder)?;
        for (owner, offered) in names::current(&offer_in(folder))? {
            fs::rename(offered, names::after(folder, owner, old.get(&owner).map(PathBuf::as_path)))?;
        }
        names::unless_gone(fs::remove_dir_all(offer_in(folder)))?;
        names::remove_replaced(folder)?;
        let slot = Self { folder: folder.to_owned(), _lock };
        slot.remove_idle_drafts(|_| true)?;
        // Another release's idle copies are of no more use, and may not be encrypted.
        if is_upgrade {
            slot.remove_idle_copies(true)?;
        }
        Ok(Some(slot))
    }

    /// Leaves a mark until [`Slot::leave`], and says whether the last server's was still there.
    pub(super) fn enter(&self) -> io::Result<bool> {
        let was_abandoned = self.folder.join(IN_USE).try_exists()?;
        File::create(self.folder.join(IN_USE)).map(|_| was_abandoned)
    }

    pub(super) fn leave(&self) -> io::Result<()> {
        fs::remove_file(self.folder.join(IN_USE))
    }

    fn remove_idle_drafts(&self, is_unwanted: impl Fn(&str) -> bool) -> io::Result<()> {
        let is_unwanted = |path: &PathBuf| path.file_name().is_some_and(|name| is_unwanted(&name.to_string_lossy()));
        let drafts =
            names::entries(&self.folder)?.into_iter().filter(|path| path.is_dir() && *path != offer_in(&self.folder));
        drafts.filter(is_unwanted).try_for_each(|draft| remove_unless_held(&draft))
    }

    /// Removes every slot and draft that no process holds, because nothing would ever scrub an erased
    /// person from those. Another release's offer goes only if it may hold one.
    pub(super) fn remove_idle_copies(&self, after_erasure: bool) -> io::Result<()> {
        self.remove_idle_drafts(|name| after_erasure || !name.starts_with(OFFER))?;
        let others = slots(self.folder.parent().unwrap_or(&self.folder))?.into_iter();
        others.filter(|slot| *slot != self.folder).try_for_each(|slot| remove_unless_held(&slot))
    }
}

/// A folder for files in the making. It goes when this is dropped.
pub(super) struct DraftFolder {
    pub(super) folder: PathBuf,
    _lock: Option<File>,
}

impl DraftFolder {
    pub(super) fn new(slot: &Path) -> io::Result<Self> {
        // Until it is locked, a server that is tidying up may take it for an abandoned one.
        loop {
            let folder = slot.join(format!("draft-{}", careline_eventlog::new_id::<Uuid>().simple()));
            fs::create_dir_all(&folder)?;
            match try_lock(&folder) {
                Ok(_lock @ Some(_)) if folder.try_exists()? => return Ok(Self { folder, _lock }),
                lost => names::unless_gone(lost.map(drop))?,
            }
        }
    }

    /// Takes the slot's offer, if there is one.
    pub(super) fn offered_to(slot: &Slot) -> io::Result<Option<Self>> {
        let offer = offer_in(&slot.folder);
        let folder = taken_in(&slot.folder);
        if !offer.exists() {
            return Ok(None);
        }
        fs::rename(offer, &folder)?;
        Ok(Some(Self { _lock: try_lock(&folder)?, folder }))
    }

    /// Its files must be closed.
    pub(super) fn offer_to(self, slot: &Path) -> io::Result<()> {
        names::unless_gone(fs::remove_dir_all(offer_in(slot)))?;
        fs::rename(&self.folder, offer_in(slot))
    }
}

impl Drop for DraftFolder {
    fn drop(&mut self) {
        if let Err(error) = names::unless_gone(fs::remove_dir_all(&self.folder)) {
            tracing::warn!(folder = %self.folder.display(), %error, "a draft of the read models is left behind");
        }
    }
}
