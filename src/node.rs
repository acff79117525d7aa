//! What a server runs on: the store, read models that follow it, and the command handlers.

use std::sync::Arc;

use careline_commands::{Clock, Commands, Settings, Streams};
use careline_eventlog::now;
use careline_eventlog::{DataFolder, EventStore};
use careline_projections::ReadModels;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::store::Places;

pub(crate) struct Node {
    pub(crate) commands: Commands,
    pub(crate) store: Arc<EventStore>,
    pub(crate) folder: DataFolder,
    projecting: JoinHandle<()>,
    working: Option<JoinHandle<()>>,
    stop_work: CancellationToken,
    stop_projector: CancellationToken,
}

impl Node {
    /// It does no background work yet.
    pub(crate) async fn open(store: Arc<EventStore>, places: &Places, settings: Settings) -> anyhow::Result<Self> {
        Self::open_with_clock(store, places, settings, Arc::new(now)).await
    }

    pub(crate) async fn open_with_clock(
        store: Arc<EventStore>,
        places: &Places,
        settings: Settings,
        clock: Clock,
    ) -> anyhow::Result<Self> {
        let folder = places.folder();
        let uploads = places.uploads().await?;
        let (models, projector) = ReadModels::open(store.clone(), &folder).await?;
        let stop_work = CancellationToken::new();
        let stop_projector = CancellationToken::new();
        let commands =
            Commands::new(Streams::new(store.clone()).with_clock(clock), models, uploads, settings, stop_work.clone());
        let projecting = tokio::spawn(projector.run(stop_projector.clone()));
        Ok(Self { commands, store, folder, projecting, working: None, stop_work, stop_projector })
    }

    pub(crate) fn start_work(&mut self) {
        self.working = Some(tokio::spawn(self.commands.clone().run()));
    }

    /// The background work stops before the projector that it waits for.
    pub(crate) async fn close(self) -> anyhow::Result<()> {
        self.stop_work.cancel();
        if let Some(working) = self.working {
            working.await?;
        }
        self.stop_projector.cancel();
        self.projecting.await?;
        self.store.close().await;
        Ok(())
    }
}
