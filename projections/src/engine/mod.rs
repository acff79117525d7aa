//! Keeping the read models up with the log, and waiting until they are.

mod admin;
mod batch;
mod comparison;
pub(crate) mod contexts;
mod file;
mod names;
pub(crate) mod past;
pub(crate) mod platform;
mod projector;
pub(crate) mod records;
mod renewal;
mod round;
mod set;
mod slot;
#[cfg(test)]
mod tests;
mod writing;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use careline_domain::Opaque;
use careline_domain::ids::TenantId;
use careline_eventlog::{DataFolder, EventStore, Position};
use careline_macros::boxed;
use sqlx::SqlitePool;
use tokio::sync::watch;

pub use admin::{ReadModelAdmin, Rebuilt};
pub(crate) use batch::{Batch, Project, journal_only, project};
pub use comparison::Difference;
pub use projector::Projector;

use crate::ReadError;
use crate::identity::reach::Reach;
use crate::journal::Journal;
use crate::sql::Readers;
use file::ModelFile;

/// How long a reader waits for the read models before giving up.
const PATIENCE: Duration = Duration::from_secs(5);

/// One hospital's read models. It is a file of their own, so no query can reach another's rows.
///
/// Hold it for one request or one batch: the file may be replaced, and then lasts only a minute more.
#[derive(Clone)]
pub struct HospitalModels {
    pub(crate) db: Readers,
    /// Lists leave out what lies beyond it.
    pub(crate) reach: Reach,
    pub(crate) _lease: Arc<()>,
}

/// The read models that belong to no hospital.
#[derive(Clone)]
pub struct PlatformModels {
    pub(crate) db: Readers,
    pub(crate) writer: SqlitePool,
    _lease: Arc<()>,
}

/// The way to one file.
#[derive(Clone)]
struct FileHandle {
    readers: Readers,
    writer: SqlitePool,
    lease: Arc<()>,
    length: watch::Receiver<u64>,
}

impl FileHandle {
    fn of(file: &ModelFile, length: watch::Receiver<u64>) -> Self {
        Self { readers: file.readers.clone(), writer: file.writer.clone(), lease: file.lease.clone(), length }
    }
}

/// How one owner's file stands.
enum FileState {
    Running(FileHandle),
    /// It is being made again, or brought up to the others.
    CatchingUp,
    /// At an event that it cannot apply.
    Stopped,
}

impl FileState {
    fn outlet(&self) -> Option<&FileHandle> {
        if let Self::Running(outlet) = self { Some(outlet) } else { None }
    }
}

/// What the projector tells readers.
#[derive(Default)]
struct ProjectorProgress {
    /// Every file that has not stopped holds all events up to here.
    position: Position,
    outlets: HashMap<TenantId, FileState>,
    platform_stopped: bool,
    /// Whether the last round failed, as on a full disk.
    is_stalled: bool,
    /// Whether erased data may linger in any file.
    is_unswept: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct ProjectorHealth {
    /// See [`Position::behind`].
    pub lag: i64,
    /// How many projections are out of service: stopped at an event that they cannot apply, or being made again.
    pub stopped: usize,
    /// Whether the read models have reached what the log held at start-up, and are following it.
    pub ready: bool,
}

/// The way in for readers. Whatever it hands out holds every event acknowledged before the call.
#[derive(Clone)]
pub struct ReadModels(Opaque<Sources>);

struct Sources {
    store: Arc<EventStore>,
    progress: watch::Receiver<ProjectorProgress>,
    head_at_start: Position,
}

#[boxed]
impl ReadModels {
    /// Opens the data folder's read models. They move only while the projector runs.
    pub async fn open(store: Arc<EventStore>, folder: &DataFolder) -> Result<(Self, Projector), ReadError> {
        let head_at_start = store.log().head().await?;
        let projector = Projector::open(store.clone(), folder).await?;
        Ok((Self(Opaque::new(Sources { store, progress: projector.progress(), head_at_start })), projector))
    }

    /// How far the read models have got.
    pub fn position(&self) -> Position {
        self.0.progress.borrow().position
    }

    pub fn store(&self) -> &Arc<EventStore> {
        &self.0.store
    }

    pub async fn hospital(&self, tenant: TenantId) -> Result<HospitalModels, ReadError> {
        self.catch_up_for(tenant).await?;
        self.hospital_so_far(tenant)
    }

    /// The same without waiting, for a further batch of work that has waited once.
    pub fn hospital_so_far(&self, tenant: TenantId) -> Result<HospitalModels, ReadError> {
        self.outlet(tenant).map(|outlet| HospitalModels {
            db: outlet.readers,
            reach: Reach::default(),
            _lease: outlet.lease,
        })
    }

    pub async fn platform(&self) -> Result<PlatformModels, ReadError> {
        self.catch_up().await?;
        self.platform_so_far()
    }

    /// The same without waiting, for a reader who will look again.
    pub fn platform_so_far(&self) -> Result<PlatformModels, ReadError> {
        let FileHandle { readers, writer, lease, .. } = self.outlet(TenantId::PLATFORM)?;
        Ok(PlatformModels { db: readers, writer, _lease: lease })
    }

    /// A hospital's journal, or the platform's.
    pub async fn journal(&self, owner: TenantId) -> Result<Journal, ReadError> {
        self.catch_up_for(owner).await?;
        self.journal_so_far(owner)
    }

    /// The same without waiting, for a reader who follows [`ReadModels::journal_length`].
    pub fn journal_so_far(&self, owner: TenantId) -> Result<Journal, ReadError> {
        self.outlet(owner).map(|outlet| Journal {
            db: outlet.readers,
            store: self.0.store.clone(),
            _lease: outlet.lease,
        })
    }

    /// How many events a journal has, as that changes.
    pub fn journal_length(&self, owner: TenantId) -> Result<watch::Receiver<u64>, ReadError> {
        self.outlet(owner).map(|outlet| outlet.length)
    }

    /// The same just now, for the platform and every hospital whose projection is running.
    pub fn journal_lengths(&self) -> Vec<(TenantId, u64)> {
        let progress = self.0.progress.borrow();
        progress
            .outlets
            .iter()
            .filter_map(|(owner, service)| Some((*owner, *service.outlet()?.length.borrow())))
            .collect()
    }

    fn outlet(&self, owner: TenantId) -> Result<FileHandle, ReadError> {
        match self.0.progress.borrow().outlets.get(&owner) {
            Some(service) => service.outlet().cloned().ok_or(ReadError::Stopped),
            None => Err(careline_domain::Refusal::NotFound("hospital").into()),
        }
    }

    /// Waits a while for this node's files to be rid of all that has been erased, and says whether they are.
    pub async fn swept_within(&self, patience: Duration) -> Result<bool, ReadError> {
        self.catch_up().await?;
        let mut progress = self.0.progress.clone();
        let swept = tokio::time::timeout(patience, progress.wait_for(|progress| !progress.is_unswept)).await;
        Ok(matches!(swept, Ok(Ok(_))))
    }

    /// Waits until the read models hold the event at `position`.
    pub async fn wait_for(&self, position: Position) -> Result<(), ReadError> {
        let mut progress = self.0.progress.clone();
        let reached = progress.wait_for(|progress| progress.position >= position || progress.platform_stopped);
        match tokio::time::timeout(PATIENCE, reached).await {
            Ok(Ok(progress)) if progress.platform_stopped => Err(ReadError::Stopped),
            Ok(Ok(_)) => Ok(()),
            // Out of time, or the projector has shut down.
            Ok(Err(_)) | Err(_) => Err(ReadError::Behind),
        }
    }

    /// Returns once the read models have got further than `position`. Never, if the projector has shut down.
    pub async fn moved_past(&self, position: Position) {
        let mut progress = self.0.progress.clone();
        if progress.wait_for(|progress| progress.position > position).await.is_err() {
            std::future::pending().await
        }
    }

    /// Asking the log, and not our own memory, covers what other processes have acknowledged too.
    async fn catch_up(&self) -> Result<(), ReadError> {
        self.wait_for(self.0.store.log().head().await?).await
    }

    /// The same, with a further wait if this owner's file is catching up on its own.
    async fn catch_up_for(&self, owner: TenantId) -> Result<(), ReadError> {
        self.catch_up().await?;
        let mut progress = self.0.progress.clone();
        let is_back =
            progress.wait_for(|progress| !matches!(progress.outlets.get(&owner), Some(FileState::CatchingUp)));
        if matches!(tokio::time::timeout(PATIENCE, is_back).await, Ok(Ok(_))) { Ok(()) } else { Err(ReadError::Behind) }
    }

    /// Waits for as long as it takes every file to reach the log's head, or to stop.
    pub async fn until_current(&self) -> Result<(), ReadError> {
        let head = self.0.store.log().head().await?;
        let mut progress = self.0.progress.clone();
        let is_current = |it: &ProjectorProgress| {
            it.position >= head && !it.outlets.values().any(|service| matches!(service, FileState::CatchingUp))
        };
        let reached =
            progress.wait_for(|it| is_current(it) || it.platform_stopped).await.map_err(|_| ReadError::Behind)?;
        if reached.platform_stopped { Err(ReadError::Stopped) } else { Ok(()) }
    }

    pub async fn health(&self) -> Result<ProjectorHealth, ReadError> {
        let head = self.0.store.log().head().await?;
        let following = self.0.progress.has_changed().is_ok();
        let progress = self.0.progress.borrow();
        let is_out = |owner: &TenantId| progress.outlets[owner].outlet().is_none();
        let hospitals = Vec::from_iter(progress.outlets.keys().filter(|owner| **owner != TenantId::PLATFORM));
        let stopped_hospitals = hospitals.iter().filter(|owner| is_out(owner)).count();
        let platform_stopped = progress.platform_stopped || is_out(&TenantId::PLATFORM);
        // One hospital's trouble must not take the node away from all the others.
        let serves_anybody = !platform_stopped && (hospitals.is_empty() || stopped_hospitals < hospitals.len());
        Ok(ProjectorHealth {
            lag: progress.position.behind(head),
            stopped: stopped_hospitals + usize::from(platform_stopped),
            ready: following && serves_anybody && !progress.is_stalled && progress.position >= self.0.head_at_start,
        })
    }
}
