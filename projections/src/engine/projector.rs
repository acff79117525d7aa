//! The one reader of the log, which feeds every file.
//!
//! A round writes the hospitals' files first and the platform's last. Each file passes over what
//! it already holds, so a round that was cut short is simply run again.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Position, StoredEvent};
use careline_migrations::{HOSPITAL_MODELS, PLATFORM_MODELS};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::file::ModelFile;
use super::slot::Slot;
use super::{Batch, PlatformModels, Progress};
use crate::{ReadError, platform};

const EVENTS_PER_ROUND: u32 = 2_000;
const PAUSE_AFTER_OUTAGE: Duration = Duration::from_millis(500);

pub struct Projector {
    store: Arc<EventStore>,
    slot: Slot,
    platform: ModelFile,
    hospitals: HashMap<TenantId, ModelFile>,
    progress: watch::Sender<Progress>,
}

impl Projector {
    pub(super) async fn open(store: Arc<EventStore>, folder: &Path) -> Result<Self, ReadError> {
        let slot = Slot::take(folder)?;
        let platform = ModelFile::open(&slot.file("platform"), PLATFORM_MODELS, store.log()).await?;
        let (mut position, last_seen) = (platform.checkpoint, platform::last_seen(&platform.writer).await?);
        let mut projector =
            Self { store, slot, platform, hospitals: HashMap::new(), progress: watch::Sender::default() };
        for (tenant, last_seen) in last_seen {
            let checkpoint = projector.file_of(tenant).await?.checkpoint;
            if checkpoint < last_seen {
                position = position.min(checkpoint);
            }
        }
        projector.progress.send_modify(|progress| progress.position = position);
        Ok(projector)
    }

    pub(super) fn outlets(&self) -> (PlatformModels, watch::Receiver<Progress>) {
        let platform = PlatformModels { db: self.platform.readers.clone(), writer: self.platform.writer.clone() };
        (platform, self.progress.subscribe())
    }

    /// Follows the log until `stop`, and closes the files.
    pub async fn run(mut self, stop: CancellationToken) {
        while !stop.is_cancelled() {
            match self.round().await {
                Ok(()) => {}
                Err(error) if error.is_outage() => {
                    tracing::warn!(%error, "the read models cannot advance; trying again");
                    stop.run_until_cancelled(tokio::time::sleep(PAUSE_AFTER_OUTAGE)).await;
                }
                Err(error) => {
                    tracing::error!(%error, "the platform's projection has stopped, and all others with it");
                    self.progress.send_modify(|progress| progress.platform_stopped = true);
                    stop.cancelled().await;
                }
            }
        }
        for file in self.hospitals.values().chain([&self.platform]) {
            file.close().await;
        }
    }

    async fn round(&mut self) -> Result<(), ReadError> {
        let position = self.progress.borrow().position;
        let events = self.store.log().read_all(position, EVENTS_PER_ROUND).await?;
        let Some(last) = events.last() else {
            self.store.log().wait_past(position).await;
            return Ok(());
        };
        for (tenant, events) in by_hospital(&events) {
            self.feed(tenant, events).await?;
        }
        let unseen = &events[events.partition_point(|event| event.position <= self.platform.checkpoint)..];
        if !unseen.is_empty() {
            let mut transaction = self.platform.begin_through(last).await?;
            platform::apply(&mut transaction, &self.store, unseen).await?;
            transaction.commit().await?;
            self.platform.checkpoint = last.position;
        }
        self.progress.send_modify(|progress| progress.position = last.position);
        Ok(())
    }

    /// An event that cannot be applied stops its own hospital, which is tried again at start-up.
    async fn feed(&mut self, tenant: TenantId, events: Vec<&StoredEvent>) -> Result<(), ReadError> {
        if matches!(self.progress.borrow().hospitals.get(&tenant), Some(None)) {
            return Ok(());
        }
        let store = self.store.clone();
        match apply(self.file_of(tenant).await?, &store, events).await {
            Err(error) if !error.is_outage() => {
                tracing::error!(%tenant, %error, "this hospital's projection has stopped");
                self.progress.send_modify(|progress| progress.hospitals.extend([(tenant, None)]));
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn file_of(&mut self, tenant: TenantId) -> Result<&mut ModelFile, ReadError> {
        Ok(match self.hospitals.entry(tenant) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let file = ModelFile::open(&self.slot.file(tenant), HOSPITAL_MODELS, self.store.log()).await?;
                self.progress.send_modify(|progress| progress.hospitals.extend([(tenant, Some((&file).into()))]));
                entry.insert(file)
            }
        })
    }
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

async fn apply(file: &mut ModelFile, store: &EventStore, mut events: Vec<&StoredEvent>) -> Result<(), ReadError> {
    events.retain(|event| event.position > file.checkpoint);
    let Some(&last) = events.last() else { return Ok(()) };
    let wanted = events.into_iter().filter(|event| Batch::wants(event)).cloned().collect();
    let unsealed = store.unseal(wanted).await?;

    let mut transaction = file.begin_through(last).await?;
    let mut batch = Batch::new(&mut transaction);
    for event in unsealed {
        let position = event.stored().position;
        batch.apply(event).await.map_err(|error| blame(error, position))?;
    }
    batch.db().await?;
    transaction.commit().await?;
    file.checkpoint = last.position;
    Ok(())
}

fn blame(error: ReadError, position: Position) -> ReadError {
    if error.is_outage() { error } else { ReadError::Fault(format!("at position {position}: {error}")) }
}
