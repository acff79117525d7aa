//! A set of files that one pass over the log feeds: those being served, or those being made.
//!
//! The hospitals' files commit first and the platform's last. Each file passes over what it already
//! holds, so an advance that was cut short is simply run again.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Position, SafeguardFile};
use careline_macros::boxed;
use futures::future::join_all;
use tokio_util::task::AbortOnDropHandle;

use super::file::{ModelFile, OpenMode};
use super::names;
use super::round::{EventSource, Round, Share};
use super::writing::Writing;
use crate::ReadError;

/// Well within a reader's patience.
const LONGEST_TRANSACTION: Duration = Duration::from_secs(2);

pub(super) struct Advance {
    /// Whether it began within a round of the end.
    pub(super) is_caught_up: bool,
    /// Whether there were no events at all.
    pub(super) is_idle: bool,
    /// Whose files may have changed.
    pub(super) touched: BTreeSet<TenantId>,
}

pub(super) struct FileSet {
    pub(super) store: Arc<EventStore>,
    folder: PathBuf,
    pub(super) files: BTreeMap<TenantId, ModelFile>,
    /// The owners whose projection met an event that it cannot apply, or damage, and why.
    pub(super) stopped: BTreeMap<TenantId, String>,
    /// Every file that has not stopped holds all events up to here.
    pub(super) position: Position,
    source: EventSource,
    /// Whose events have been met since the last advance that ended well.
    touched: BTreeSet<TenantId>,
    purpose: OpenMode,
    /// Set for the files being served. It is written before they are, so whatever a reply has waited for is in it.
    pub(super) safeguards: Option<SafeguardFile>,
}

#[boxed]
impl FileSet {
    /// The platform's file in `folder` and every hospital's, made where they are missing.
    pub(super) async fn open(store: Arc<EventStore>, folder: &Path, purpose: OpenMode) -> Result<Self, ReadError> {
        let (mut set, laggards) = Self::open_files(store, folder, purpose).await?;
        set.position = set.earliest_checkpoint(&laggards).unwrap_or(set.position);
        Ok(set)
    }

    /// The same as two sets. The second has the hospitals whose files are behind the platform's, which would otherwise
    /// take everybody back to where they are. They count as stopped in the first until it [`Self::absorb`]s them.
    pub(super) async fn open_apart(
        store: Arc<EventStore>,
        folder: &Path,
        purpose: OpenMode,
    ) -> Result<(Self, Option<Self>), ReadError> {
        let (mut set, laggards) = Self::open_files(store.clone(), folder, purpose.clone()).await?;
        let Some(position) = set.earliest_checkpoint(&laggards) else { return Ok((set, None)) };
        let mut apart = Self { position, purpose, ..Self::empty(store, folder, Some(laggards.clone())) };
        apart.source.held = set.source.held.clone();
        for owner in laggards {
            apart.files.extend(set.files.remove_entry(&owner));
            set.stopped.insert(owner, "its file is catching up".into());
        }
        Ok((set, Some(apart)))
    }

    /// The set at the platform's checkpoint, and the hospitals whose files lack an event before that.
    async fn open_files(
        store: Arc<EventStore>,
        folder: &Path,
        purpose: OpenMode,
    ) -> Result<(Self, BTreeSet<TenantId>), ReadError> {
        let mut set = Self { purpose, ..Self::empty(store, folder, None) };
        let found = names::current(folder)?;
        let platform = set.file_of(TenantId::PLATFORM, found.get(&TenantId::PLATFORM)).await?;
        let position = platform.contents.checkpoint;
        let last_seen = platform.last_seen().await?;
        let mut laggards = BTreeSet::new();
        for owner in found.keys().chain(last_seen.keys()) {
            let checkpoint = set.file_of(*owner, found.get(owner)).await?.contents.checkpoint;
            Arc::make_mut(&mut set.source.held).insert(*owner, checkpoint);
            if last_seen.get(owner).is_some_and(|last_seen| checkpoint < *last_seen) {
                laggards.insert(*owner);
            }
        }
        Ok((Self { position, ..set }, laggards))
    }

    fn earliest_checkpoint(&self, owners: &BTreeSet<TenantId>) -> Option<Position> {
        owners.iter().filter_map(|owner| self.files.get(owner)).map(|file| file.contents.checkpoint).min()
    }

    /// Takes the files of a set that has caught up with this one.
    pub(super) fn absorb(&mut self, other: Self) {
        for (owner, file) in other.files {
            self.replace(owner, file);
        }
        self.stopped.extend(other.stopped);
    }

    /// One hospital's file in `folder`, which lacks none of its events up to `position`.
    pub(super) async fn open_one(
        store: Arc<EventStore>,
        folder: &Path,
        tenant: TenantId,
        position: Position,
    ) -> Result<Self, ReadError> {
        let mut set = Self::empty(store, folder, Some([tenant].into()));
        // One that turns out unsound is started afresh.
        let is_afresh = set.file_of(tenant, None).await?.contents.checkpoint == Position::START;
        Ok(Self { position: if is_afresh { Position::START } else { position }, ..set })
    }

    fn empty(store: Arc<EventStore>, folder: &Path, only: Option<BTreeSet<TenantId>>) -> Self {
        let source = EventSource { store: store.clone(), only: only.map(Arc::new), held: Default::default() };
        Self {
            store,
            folder: folder.to_owned(),
            files: Default::default(),
            stopped: Default::default(),
            position: Default::default(),
            source,
            touched: Default::default(),
            purpose: Default::default(),
            safeguards: None,
        }
    }

    async fn file_of<'a>(
        &'a mut self,
        owner: TenantId,
        found: Option<&PathBuf>,
    ) -> Result<&'a mut ModelFile, ReadError> {
        Ok(match self.files.entry(owner) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let path = found.cloned().unwrap_or_else(|| names::first(&self.folder, owner));
                entry.insert(ModelFile::open(&path, owner, &self.store, &self.purpose).await?)
            }
        })
    }

    /// Goes on until the set holds the event at `position`, and none after it.
    pub(super) async fn advance_to(
        &mut self,
        position: Position,
        mut progress: impl FnMut(Position),
    ) -> Result<(), ReadError> {
        while self.position < position {
            if self.advance(Some(position)).await?.is_idle {
                return Err(ReadError::Fault(format!("the log has no event at position {position}")));
            }
            progress(self.position);
        }
        Ok(())
    }

    /// Goes on until it is within a round of the log's end, which may be moving.
    pub(super) async fn catch_up(&mut self) -> Result<(), ReadError> {
        while !self.advance(None).await?.is_caught_up {}
        Ok(())
    }

    /// Takes the log's next events, up to `end` at most, in one transaction for each file.
    ///
    /// Far behind, that is many rounds: an index's page is then written once for them all, and each round is read and
    /// opened while the one before is written.
    pub(super) async fn advance(&mut self, end: Option<Position>) -> Result<Advance, ReadError> {
        let started = Instant::now();
        let mut writings = BTreeMap::new();
        let mut round = self.source.clone().read(self.position, end).await?;
        let is_caught_up = !round.is_full();
        let mut reached = self.position;
        // Readers wait for the commit, so it is not put off for events that are newer than they are.
        let end = if is_caught_up || end.is_some() { end } else { Some(self.store.log().head().await?) };
        while let Some(last) = round.events.last() {
            reached = last.position;
            let goes_on = round.is_full() && started.elapsed() < LONGEST_TRANSACTION;
            let next = goes_on.then(|| AbortOnDropHandle::new(tokio::spawn(self.source.clone().read(reached, end))));
            self.write(round, &mut writings).await?;
            let Some(next) = next else { break };
            round = next.await.map_err(|error| ReadError::Fault(error.to_string()))??;
        }
        self.commit(writings).await?;
        let is_idle = std::mem::replace(&mut self.position, reached) == reached;
        Ok(Advance { is_caught_up, is_idle, touched: std::mem::take(&mut self.touched) })
    }

    async fn write(&mut self, round: Round, writings: &mut BTreeMap<TenantId, Writing>) -> Result<(), ReadError> {
        let Round { events, shares } = round;
        let store = self.store.clone();
        let mut jobs = Vec::new();
        if let Some(safeguards) = &mut self.safeguards {
            safeguards.follow(&events).await?;
        }
        for (owner, share) in shares {
            self.touched.insert(owner);
            if !self.stopped.contains_key(&owner) {
                let file = self.file_of(owner, None).await?;
                jobs.push((owner, writings.remove(&owner).unwrap_or_else(|| Writing::to(file)), share));
            }
        }
        let events = &events;
        let store = &store;
        let write = async |(owner, writing, share): (TenantId, Writing, Share)| {
            (owner, writing.take(share, (owner == TenantId::PLATFORM).then_some((store.as_ref(), &events[..]))).await)
        };
        for (owner, outcome) in join_all(Vec::from_iter(jobs.into_iter().map(write))).await {
            writings.extend(self.unless_it_stops(owner, outcome)?.map(|writing| (owner, writing)));
        }
        Ok(())
    }

    async fn commit(&mut self, mut writings: BTreeMap<TenantId, Writing>) -> Result<(), ReadError> {
        let platform = BTreeMap::from_iter(writings.remove_entry(&TenantId::PLATFORM));
        for group in [writings, platform] {
            let (owners, commits): (Vec<_>, Vec<_>) = group.into_iter().map(|(owner, it)| (owner, it.commit())).unzip();
            let mut failure = Ok(());
            for (owner, outcome) in owners.into_iter().zip(join_all(commits).await) {
                match (self.unless_it_stops(owner, outcome), self.files.get_mut(&owner)) {
                    (Ok(Some(contents)), Some(file)) => file.contents = contents,
                    (outcome, _) => failure = failure.and(outcome.map(drop)),
                }
            }
            failure?;
        }
        Ok(())
    }

    /// An event that cannot be applied stops its own hospital, which is tried again at start-up. A damaged file stops
    /// until it is replaced.
    fn unless_it_stops<T>(&mut self, owner: TenantId, outcome: Result<T, ReadError>) -> Result<Option<T>, ReadError> {
        let outcome = match self.files.get(&owner) {
            Some(file) => outcome.map_err(|error| file.readers.diagnose(error)),
            None => outcome,
        };
        match outcome {
            Err(error) if error.is_damage() || !(error.is_outage() || owner == TenantId::PLATFORM) => {
                tracing::error!(tenant = %owner, %error, "this hospital's projection has stopped");
                self.stopped.insert(owner, error.to_string());
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Puts a file that is level with the set in the place of its owner's, and gives the old one.
    pub(super) fn replace(&mut self, owner: TenantId, file: ModelFile) -> Option<ModelFile> {
        self.stopped.remove(&owner);
        Arc::make_mut(&mut self.source.held).remove(&owner);
        self.files.insert(owner, file)
    }

    pub(super) async fn close(&self) {
        for file in self.files.values() {
            file.close().await;
        }
    }
}
