//! A data folder's read models, from outside a server: rebuilding them, checking them against a
//! replay, and reading their journals. All of it is safe while servers run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Hash, Position};
use sqlx::{ConnectOptions, Connection, SqliteConnection};

use super::comparison::{self, Difference};
use super::set::FileSet;
use super::slot::{self, Draft, Slot};
use super::{file, names, renewal};
use crate::ReadError;
use crate::journal::Line;

pub struct Shelf {
    store: Arc<EventStore>,
    root: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rebuilt {
    InService,
    /// A server of another release runs, and they wait for a server of this one.
    Waiting,
}

impl Shelf {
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
            let (draft, head) = (Draft::new(&slot)?, self.store.log().head().await?);
            let mut set = FileSet::open(self.store.clone(), &draft.folder, None).await?;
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
        let (mut count, mut differences) = (0, Vec::new());
        for slot in slot::slots(&self.root)? {
            let (copies, fresh) = (Draft::new(&slot)?, Draft::new(&slot)?);
            let snapshots = snapshots(&slot, &copies.folder).await?;
            let end = snapshots.keys().next_back().map_or(0, |(last, _)| Position::START.behind(*last));
            let mut set = FileSet::open(self.store.clone(), &fresh.folder, None).await?;
            for ((checkpoint, owner), (original, copy)) in &snapshots {
                set.advance_to(*checkpoint, |done| progress(Position::START.behind(done), end)).await?;
                if let Some(replayed) = set.files.get(owner) {
                    differences.extend(comparison::compare(original, copy, &replayed.path).await?);
                }
            }
            finish(set).await?;
            count += snapshots.len();
        }
        Ok((count, differences))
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
    pub async fn hashes_in(file: &Path) -> Result<Vec<Hash>, ReadError> {
        let mut db = file::options(file).connect().await?;
        let hashes = sql!("SELECT hash FROM journal ORDER BY number").column(&mut db, "hash").await?;
        Ok(db.close().await.map(|()| hashes)?)
    }

    pub async fn line_in(file: &Path, number: u64) -> Result<Option<Line>, ReadError> {
        let mut db = file::options(file).connect().await?;
        let line = sql!("SELECT * FROM journal WHERE number = ?", number).all(&mut db).await?.pop();
        Ok(db.close().await.map(|()| line)?)
    }
}

async fn connect(file: &Path) -> Result<SqliteConnection, ReadError> {
    let mut db = file::options(file).connect().await?;
    if !file::has_our_schema(&mut db).await? {
        return Err(ReadError::Fault(format!("another release made {}", file.display())));
    }
    Ok(db)
}

/// Copies each of a slot's files. Gives each original and its copy, in the order of their checkpoints.
async fn snapshots(slot: &Path, into: &Path) -> Result<BTreeMap<(Position, TenantId), (PathBuf, PathBuf)>, ReadError> {
    let mut snapshots = BTreeMap::new();
    for (owner, original) in names::current(slot)? {
        let copy = names::first(into, owner);
        connect(&original).await?.close().await?;
        renewal::copy(&original, &copy).await?;
        let mut db = connect(&copy).await?;
        let checkpoint = sql!("SELECT position FROM checkpoint").column(&mut db, "position").await?.pop();
        db.close().await?;
        snapshots.insert((checkpoint.unwrap_or_default(), owner), (original, copy));
    }
    Ok(snapshots)
}

/// Closes the files, and fails if any hospital's projection has stopped.
async fn finish(set: FileSet) -> Result<(), ReadError> {
    for file in set.files.values() {
        file.close_whole().await?;
    }
    let stopped = set.stopped.first_key_value();
    stopped.map_or(Ok(()), |(tenant, why)| Err(ReadError::Fault(format!("hospital {tenant}: {why}"))))
}

/// Offers the draft, and waits until whoever holds the slot has taken it. With nobody there, that is us.
async fn hand_over(draft: Draft, slot: &Path) -> Result<Rebuilt, ReadError> {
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
