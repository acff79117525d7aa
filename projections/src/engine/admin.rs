//! A data folder's read models, from outside a server: rebuilding them, checking them against a
//! replay, and reading their journals. All of it is safe while servers run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Hash, Position};
use careline_macros::boxed;
use sqlx::{ConnectOptions, Connection, SqliteConnection};

use super::comparison::{self, Difference};
use super::set::FileSet;
use super::slot::{self, DraftFolder, Slot};
use super::{file, names, renewal};
use crate::ReadError;
use crate::journal::JournalRow;

pub struct ReadModelAdmin {
    store: Arc<EventStore>,
    root: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rebuilt {
    InService,
    /// A server of another release runs, and they wait for a server of this one.
    Waiting,
}

#[boxed]
impl ReadModelAdmin {
    pub fn new(store: Arc<EventStore>, root: impl Into<PathBuf>) -> Self {
        Self { store, root: root.into() }
    }

    /// Makes new read models for each running server, or for the next to start. `progress` is told how far
    /// they have got, and how far they have to go, in the unit of [`Position::behind`].
    pub async fn rebuild(&self, mut progress: impl FnMut(i64, i64)) -> Result<Rebuilt, ReadError> {
        let mut slots = Vec::new();
        for slot in slot::slots(&self.root)? {
            slots.extend(slot::is_held(&slot)?.then_some(slot));
        }
        if slots.is_empty() {
            slots.push(self.root.join("0"));
        }
        let mut outcome = Rebuilt::InService;
        for slot in slots {
            let draft = DraftFolder::new(&slot)?;
            let head = self.store.log().head().await?;
            let mut set = FileSet::open(self.store.clone(), &draft.folder, file::OpenMode::Draft).await?;
            set.advance_to(head, |done| progress(Position::START.behind(done), Position::START.behind(head))).await?;
            finish(set).await?;
            if hand_over(draft, &slot).await? == Rebuilt::Waiting {
                outcome = Rebuilt::Waiting;
            }
        }
        Ok(outcome)
    }

    /// Compares each file with a replay of the log up to that file's own checkpoint. Gives how many files
    /// there were, and the tables that differ.
    pub async fn compare(&self, mut progress: impl FnMut(i64, i64)) -> Result<(usize, Vec<Difference>), ReadError> {
        let mut count = 0;
        let mut differences = Vec::new();
        for slot in slot::slots(&self.root)? {
            let copies = DraftFolder::new(&slot)?;
            let fresh = DraftFolder::new(&slot)?;
            let snapshots = self.snapshots(&slot, &copies.folder).await?;
            let end = snapshots.keys().next_back().map_or(0, |(last, _)| Position::START.behind(*last));
            let mut set = FileSet::open(self.store.clone(), &fresh.folder, file::OpenMode::Draft).await?;
            for ((checkpoint, owner), (original, copy)) in &snapshots {
                set.advance_to(*checkpoint, |done| progress(Position::START.behind(done), end)).await?;
                if let Some(replayed) = set.files.get(owner) {
                    let found = comparison::compare(&self.store, original, copy, &replayed.path).await?;
                    if !found.is_empty() && self.has_erasure_after(*checkpoint, *owner).await? {
                        let why = "they had yet to apply an erasure; run this again once a server has done so";
                        return Err(ReadError::Fault(why.into()));
                    }
                    differences.extend(found);
                }
            }
            finish(set).await?;
            count += snapshots.len();
        }
        Ok((count, differences))
    }

    /// A replay lacks the keys that such an erasure has destroyed, and so differs from a file that is right.
    async fn has_erasure_after(&self, mut position: Position, owner: TenantId) -> Result<bool, ReadError> {
        let erases = |name: &str| name.starts_with("Erasure") || name.ends_with("Erased");
        let head = self.store.log().head().await?;
        while position < head {
            let page = self.store.log().read_all(position, 2_000).await?;
            for stored in page.iter().filter(|stored| erases(&stored.event.event_type)) {
                if stored.envelope()?.tenant == owner {
                    return Ok(true);
                }
            }
            position = page.last().map_or(head, |last| last.position);
        }
        Ok(false)
    }

    /// Every file that has a journal, with its owner: those in use, and the copies in the `evidence` folder.
    pub fn journals(&self, evidence: &Path) -> Result<Vec<(TenantId, PathBuf)>, ReadError> {
        let mut files = Vec::from_iter(names::all(evidence)?.into_iter().map(|((owner, _), path)| (owner, path)));
        for slot in slot::slots(&self.root)? {
            files.extend(names::current(&slot)?);
        }
        Ok(files)
    }

    /// The hashes of the events in a file's journal: what the log held when a server first read it.
    pub async fn hashes_in(&self, file: &Path) -> Result<Vec<Hash>, ReadError> {
        let (_, mut db) = self.open_latest(file).await?;
        let hashes = sql!("SELECT hash FROM journal ORDER BY number").long_column(&mut db, "hash").await?;
        Ok(db.close().await.map(|()| hashes)?)
    }

    pub async fn line_in(&self, file: &Path, number: u64) -> Result<Option<JournalRow>, ReadError> {
        let (_, mut db) = self.open_latest(file).await?;
        let line = sql!("SELECT * FROM journal WHERE number = ?", number).all(&mut db).await?.pop();
        Ok(db.close().await.map(|()| line)?)
    }

    /// A server may replace a file at any moment, as after an erasure. One that has been opened stays readable.
    async fn open_latest(&self, file: &Path) -> Result<(PathBuf, SqliteConnection), ReadError> {
        let mut path = file.to_owned();
        loop {
            let opening = async {
                // The copies in the evidence folder hold no personal data.
                let is_copy = !path.starts_with(&self.root);
                let options = if is_copy { file::unencrypted(&path) } else { file::options(&path, &self.store) };
                let mut db = options.connect().await?;
                // SQLite opens the WAL at the first read.
                sql!("SELECT 1 FROM sqlite_schema LIMIT 1").rows(&mut db).await?;
                Ok::<_, ReadError>(db)
            };
            match opening.await {
                Ok(db) => return Ok((path, db)),
                Err(error) => path = names::successor(&path)?.ok_or(error)?,
            }
        }
    }

    /// Copies each of a slot's files. Gives each original and its copy, in the order of their checkpoints.
    async fn snapshots(
        &self,
        slot: &Path,
        into: &Path,
    ) -> Result<BTreeMap<(Position, TenantId), (PathBuf, PathBuf)>, ReadError> {
        let mut snapshots = BTreeMap::new();
        for (owner, listed) in names::current(slot)? {
            let (original, mut live) = self.open_latest(&listed).await?;
            let copy = names::first(into, owner);
            if !file::has_our_schema(&mut live).await? {
                return Err(ReadError::Fault(format!("another release made {}", original.display())));
            }
            renewal::copy_open(live, &copy).await?;
            let mut db = file::options(&copy, &self.store).connect().await?;
            let checkpoint = sql!("SELECT position FROM checkpoint").column(&mut db, "position").await?.pop();
            db.close().await?;
            snapshots.insert((checkpoint.unwrap_or_default(), owner), (original, copy));
        }
        Ok(snapshots)
    }
}

/// Closes the files, and fails if any hospital's projection has stopped.
async fn finish(set: FileSet) -> Result<(), ReadError> {
    for file in set.files.values() {
        file.finish().await?;
    }
    let stopped = set.stopped.first_key_value();
    stopped.map_or(Ok(()), |(tenant, why)| Err(ReadError::Fault(format!("hospital {tenant}: {why}"))))
}

/// Offers the draft, and waits until whoever holds the slot has taken it. With nobody there, that is us.
async fn hand_over(draft: DraftFolder, slot: &Path) -> Result<Rebuilt, ReadError> {
    let platform = || Ok::<_, ReadError>(names::current(slot)?.remove(&TenantId::PLATFORM));
    let old = platform()?;
    draft.offer_to(slot)?;
    while Slot::try_take(slot)?.is_none() && (slot::offer_in(slot).exists() || slot::taken_in(slot).exists()) {
        if !slot::is_of_our_release(slot) {
            return Ok(Rebuilt::Waiting);
        }
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    if platform()? == old {
        return Err(ReadError::Fault("the server did not take the new files; its log says why".into()));
    }
    Ok(Rebuilt::InService)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_file_that_is_replaced_once_it_has_been_listed_is_read_from_its_successor() {
        let bench = super::super::tests::Bench::new().await;
        let folder = &bench.folder;
        let admin = ReadModelAdmin::new(bench.store.clone(), bench.folder.path());
        let listed = names::first(folder.path(), TenantId::PLATFORM);
        assert!(admin.open_latest(&listed).await.is_err());

        let successor = names::after(folder.path(), TenantId::PLATFORM, Some(&listed));
        file::options(&successor, &bench.store).create_if_missing(true).connect().await.unwrap().close().await.unwrap();
        assert_eq!(admin.open_latest(&listed).await.unwrap().0, successor);

        std::fs::write(&listed, [b'x'; 4096]).unwrap();
        assert!(admin.open_latest(&listed).await.is_err(), "a damaged file is not passed over");
    }
}
