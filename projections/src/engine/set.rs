//! A set of files that one pass over the log feeds: those being served, or those being made.
//!
//! A round writes the hospitals' files first and the platform's last. Each file passes over what
//! it already holds, so a round that was cut short is simply run again.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use careline_domain::Aggregate;
use careline_domain::ids::TenantId;
use careline_domain::mail::Mail;
use careline_domain::privacy::erasures::Erasure;
use careline_domain::requests::Request;
use careline_domain::staff::accounts::Account;
use careline_domain::theme::images::Image;
use careline_eventlog::{EventStore, Position, StoredEvent, Unsealed};

use super::file::ModelFile;
use super::{Batch, names};
use crate::journal::Additions;
use crate::{ReadError, platform};

const EVENTS_PER_ROUND: u32 = 2_000;

pub(super) struct FileSet {
    pub(super) store: Arc<EventStore>,
    folder: PathBuf,
    pub(super) files: BTreeMap<TenantId, ModelFile>,
    /// The hospitals whose projection met an event that it cannot apply, and why.
    pub(super) stopped: BTreeMap<TenantId, String>,
    /// Every file that has not stopped holds all events up to here.
    pub(super) position: Position,
    /// Set if there is to be no file but this hospital's.
    only: Option<TenantId>,
    /// See [`ModelFile::open`].
    evidence: Option<PathBuf>,
}

impl FileSet {
    /// The platform's file in `folder` and every hospital's, made where they are missing.
    pub(super) async fn open(
        store: Arc<EventStore>,
        folder: &Path,
        evidence: Option<&Path>,
    ) -> Result<Self, ReadError> {
        let mut set = Self { evidence: evidence.map(Path::to_owned), ..Self::empty(store, folder, None) };
        let found = names::current(folder)?;
        let platform = set.file_of(TenantId::PLATFORM, found.get(&TenantId::PLATFORM)).await?;
        let (mut position, last_seen) = (platform.checkpoint, platform::last_seen(&platform.writer).await?);
        for owner in found.keys().chain(last_seen.keys()) {
            let checkpoint = set.file_of(*owner, found.get(owner)).await?.checkpoint;
            if last_seen.get(owner).is_some_and(|last_seen| checkpoint < *last_seen) {
                position = position.min(checkpoint);
            }
        }
        Ok(Self { position, ..set })
    }

    /// One hospital's file in `folder`, which lacks none of its events up to `position`.
    pub(super) async fn open_one(
        store: Arc<EventStore>,
        folder: &Path,
        (tenant, position): (TenantId, Position),
    ) -> Result<Self, ReadError> {
        let mut set = Self::empty(store, folder, Some(tenant));
        // One that turns out unsound is started afresh.
        let is_afresh = set.file_of(tenant, None).await?.checkpoint == Position::START;
        Ok(Self { position: if is_afresh { Position::START } else { position }, ..set })
    }

    fn empty(store: Arc<EventStore>, folder: &Path, only: Option<TenantId>) -> Self {
        let (files, stopped) = (BTreeMap::new(), BTreeMap::new());
        Self { store, folder: folder.to_owned(), files, stopped, position: Position::START, only, evidence: None }
    }

    async fn file_of(&mut self, owner: TenantId, found: Option<&PathBuf>) -> Result<&mut ModelFile, ReadError> {
        Ok(match self.files.entry(owner) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let path = found.cloned().unwrap_or_else(|| names::first(&self.folder, owner));
                entry.insert(ModelFile::open(&path, owner, self.store.log(), self.evidence.as_deref()).await?)
            }
        })
    }

    /// The log's next events.
    pub(super) async fn read(&self) -> Result<Vec<StoredEvent>, ReadError> {
        Ok(self.store.log().read_all(self.position, EVENTS_PER_ROUND).await?)
    }

    /// Goes on until the set holds the event at `position`, and none after it.
    pub(super) async fn advance_to(
        &mut self,
        position: Position,
        mut progress: impl FnMut(Position),
    ) -> Result<(), ReadError> {
        while self.position < position {
            let mut events = self.read().await?;
            events.retain(|event| event.position <= position);
            if events.is_empty() {
                return Err(ReadError::Fault(format!("the log has no event at position {position}")));
            }
            self.take(&events).await?;
            progress(self.position);
        }
        Ok(())
    }

    /// Goes on until it is within a round of the log's end, which may be moving.
    pub(super) async fn catch_up(&mut self) -> Result<(), ReadError> {
        loop {
            let events = self.read().await?;
            self.take(&events).await?;
            if is_last_round(&events) {
                return Ok(());
            }
        }
    }

    /// One round, of the events that [`FileSet::read`] gave.
    pub(super) async fn take(&mut self, events: &[StoredEvent]) -> Result<(), ReadError> {
        let Some(last) = events.last() else { return Ok(()) };
        if events.iter().any(|event| event.stream.category() == Erasure::CATEGORY) {
            self.store.vault().forget();
        }
        for (tenant, events) in by_hospital(events) {
            if self.only.is_none_or(|only| only == tenant) && !self.stopped.contains_key(&tenant) {
                self.feed(tenant, &events).await?;
            }
        }
        if self.only.is_none() {
            let store = self.store.clone();
            let platform = self.file_of(TenantId::PLATFORM, None).await?;
            apply(platform, TenantId::PLATFORM, &store, &Vec::from_iter(events)).await?;
        }
        self.position = last.position;
        Ok(())
    }

    /// An event that cannot be applied stops its own hospital, which is tried again at start-up.
    async fn feed(&mut self, tenant: TenantId, events: &[&StoredEvent]) -> Result<(), ReadError> {
        let store = self.store.clone();
        match apply(self.file_of(tenant, None).await?, tenant, &store, events).await {
            Err(error) if !error.is_outage() => {
                tracing::error!(%tenant, %error, "this hospital's projection has stopped");
                self.stopped.insert(tenant, error.to_string());
                Ok(())
            }
            outcome => outcome,
        }
    }

    pub(super) async fn close(&self) {
        for file in self.files.values() {
            file.close().await;
        }
    }
}

pub(super) fn is_last_round(events: &[StoredEvent]) -> bool {
    events.len() < EVENTS_PER_ROUND as usize
}

fn by_hospital(events: &[StoredEvent]) -> BTreeMap<TenantId, Vec<&StoredEvent>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for event in events {
        if let Some(tenant) = event.stream.tenant().filter(|tenant| *tenant != TenantId::PLATFORM) {
            groups.entry(tenant).or_default().push(event);
        }
    }
    groups
}

/// The platform's file is given everybody's events, and a hospital's only its own.
async fn apply(
    file: &mut ModelFile,
    owner: TenantId,
    store: &EventStore,
    events: &[&StoredEvent],
) -> Result<(), ReadError> {
    let unseen = &events[events.partition_point(|event| event.position <= file.checkpoint)..];
    let Some(&last) = unseen.last() else { return Ok(()) };
    let own = Vec::from_iter(unseen.iter().copied().filter(|event| event.stream.tenant() == Some(owner)));
    let opened = open(store, &own).await?;

    let (mut transaction, mut journal) = (file.begin_through(last).await?, Additions::after(file.length));
    let mut batch = Batch::new(&mut transaction);
    for (stored, event) in own.into_iter().zip(opened) {
        let recorded = event.decode_any()?;
        journal.add(stored, &recorded);
        batch.apply(recorded).await.map_err(|error| blame(error, stored.position))?;
    }
    batch.db().await?;
    if owner == TenantId::PLATFORM {
        platform::apply(&mut transaction, store, unseen).await?;
    }
    let (length, has_erasure) = (journal.length(), journal.has_erasure());
    journal.write(&mut transaction).await?;
    transaction.commit().await?;
    (file.checkpoint, file.length) = (last.position, length);
    file.is_unswept |= has_erasure;
    Ok(())
}

/// No table holds a password's hash, a request's answer, a letter or an image, so those stay sealed.
async fn open(store: &EventStore, events: &[&StoredEvent]) -> Result<Vec<Unsealed>, ReadError> {
    const SEALED: [&str; 4] = [Account::CATEGORY, Request::CATEGORY, Mail::CATEGORY, Image::CATEGORY];
    let needs_keys = |event: &StoredEvent| !SEALED.contains(&event.stream.category());
    let sealed = events.iter().copied().filter(|event| needs_keys(event)).cloned().collect();
    let mut opened = store.unseal(sealed).await?.into_iter();
    let next = |&event: &&StoredEvent| {
        needs_keys(event).then(|| opened.next()).flatten().map_or_else(|| Unsealed::without_keys(event.clone()), Ok)
    };
    Ok(events.iter().map(next).collect::<Result<_, _>>()?)
}

fn blame(error: ReadError, position: Position) -> ReadError {
    if error.is_outage() { error } else { ReadError::Fault(format!("at position {position}: {error}")) }
}
