//! Keeping the read models up with the log, and waiting until they are.

mod batch;
mod file;
mod projector;
mod slot;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_eventlog::{EventStore, Position};
use sqlx::SqlitePool;
use tokio::sync::watch;

pub(crate) use batch::Batch;
pub use projector::Projector;

use crate::ReadError;
use file::ModelFile;

/// How long a reader waits for the read models before giving up.
const PATIENCE: Duration = Duration::from_secs(5);

/// One hospital's read models. It is a file of their own, so no query can reach another's rows.
#[derive(Clone)]
pub struct HospitalModels {
    pub(crate) db: SqlitePool,
}

/// The read models that belong to no hospital.
#[derive(Clone)]
pub struct PlatformModels {
    pub(crate) db: SqlitePool,
    pub(crate) writer: SqlitePool,
}

/// What the projector tells readers.
#[derive(Default)]
struct Progress {
    /// Every file that has not stopped holds all events up to here.
    position: Position,
    /// `None` for a hospital whose projection has stopped.
    hospitals: HashMap<TenantId, Option<HospitalModels>>,
    platform_stopped: bool,
}

#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Health {
    /// See [`Position::behind`].
    pub lag: i64,
    /// How many projections have stopped at an event that they cannot apply.
    pub stopped: usize,
    /// Whether the read models have reached what the log held at start-up, and are following it.
    pub ready: bool,
}

/// The way in for readers. Whatever it hands out holds every event acknowledged before the call.
#[derive(Clone)]
pub struct ReadModels {
    store: Arc<EventStore>,
    platform: PlatformModels,
    progress: watch::Receiver<Progress>,
    head_at_start: Position,
}

impl ReadModels {
    /// Opens the read models under `folder`. They move only while the projector runs.
    pub async fn open(store: Arc<EventStore>, folder: &Path) -> Result<(Self, Projector), ReadError> {
        let head_at_start = store.log().head().await?;
        let projector = Projector::open(store.clone(), folder).await?;
        let (platform, progress) = projector.outlets();
        Ok((Self { store, platform, progress, head_at_start }, projector))
    }

    pub async fn hospital(&self, tenant: TenantId) -> Result<HospitalModels, ReadError> {
        self.catch_up().await?;
        match self.progress.borrow().hospitals.get(&tenant) {
            Some(models) => models.clone().ok_or(ReadError::Stopped),
            None => Err(careline_domain::Refusal::NotFound("hospital").into()),
        }
    }

    pub async fn platform(&self) -> Result<&PlatformModels, ReadError> {
        self.catch_up().await.map(|()| &self.platform)
    }

    /// Waits until the read models hold the event at `position`.
    pub async fn wait_for(&self, position: Position) -> Result<(), ReadError> {
        let mut progress = self.progress.clone();
        let reached = progress.wait_for(|progress| progress.position >= position || progress.platform_stopped);
        match tokio::time::timeout(PATIENCE, reached).await {
            Ok(Ok(progress)) if progress.platform_stopped => Err(ReadError::Stopped),
            Ok(Ok(_)) => Ok(()),
            // Out of time, or the projector has shut down.
            Ok(Err(_)) | Err(_) => Err(ReadError::Behind),
        }
    }

    /// Asking the log, and not our own memory, covers what other processes have acknowledged too.
    async fn catch_up(&self) -> Result<(), ReadError> {
        self.wait_for(self.store.log().head().await?).await
    }

    pub async fn health(&self) -> Result<Health, ReadError> {
        let head = self.store.log().head().await?;
        let following = self.progress.has_changed().is_ok();
        let progress = self.progress.borrow();
        let stopped_hospitals = progress.hospitals.values().filter(|models| models.is_none()).count();
        Ok(Health {
            lag: progress.position.behind(head),
            stopped: stopped_hospitals + usize::from(progress.platform_stopped),
            // One hospital's trouble must not take the node away from all the others.
            ready: following && !progress.platform_stopped && progress.position >= self.head_at_start,
        })
    }
}

impl From<&ModelFile> for HospitalModels {
    fn from(file: &ModelFile) -> Self {
        Self { db: file.readers.clone() }
    }
}
