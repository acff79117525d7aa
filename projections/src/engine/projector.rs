//! The one reader of the log, which feeds the files being served and swaps new ones in.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::ids::TenantId;
use careline_eventlog::{DataFolder, EventStore};
use careline_macros::boxed;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::file::OpenMode;
use super::renewal::{self, PAUSE_AFTER_OUTAGE, Renewal};
use super::set::{Advance, FileSet};
use super::slot::{DraftFolder, Slot};
use super::{FileHandle, FileState, ProjectorProgress, names};
use crate::ReadError;

const PAUSE_AFTER_FAILED_RENEWAL: Duration = Duration::from_secs(30);
/// Shorter, because the old file cannot serve meanwhile.
const PAUSE_AFTER_FAILED_REPAIR: Duration = Duration::from_secs(2);
/// And after a server that did not stop in good order.
const INSPECT_EVERY: Duration = Duration::from_secs(24 * 60 * 60);
/// How often to look for an offer from `careline rebuild`.
const LOOK_EVERY: Duration = Duration::from_millis(200);
const TIDY_EVERY: Duration = Duration::from_secs(60 * 60);

pub struct Projector {
    slot: Arc<Slot>,
    live: FileSet,
    progress: watch::Sender<ProjectorProgress>,
    lengths: HashMap<TenantId, watch::Sender<u64>>,
    /// At most one: inspecting the files, making new ones, or removing those that they replaced.
    jobs: JoinSet<Result<Option<Renewal>, ReadError>>,
    /// At most one: bringing the files that were behind at the start up to the others.
    laggards: JoinSet<Result<FileSet, ReadError>>,
    next_job: Instant,
    next_tidying: Instant,
    next_inspection: Instant,
}

#[boxed]
impl Projector {
    pub(super) async fn open(store: Arc<EventStore>, folder: &DataFolder) -> Result<Self, ReadError> {
        let slot = Arc::new(Slot::take(&folder.read_models())?);
        let purpose = OpenMode::Service { evidence: folder.checkpoints() };
        let safeguards = folder.safeguards().resume(store.log()).await?;
        let (mut live, behind) = FileSet::open_apart(store, &slot.folder, purpose).await?;
        live.safeguards = Some(safeguards);
        let progress = watch::Sender::default();
        let lengths = HashMap::new();
        let jobs = JoinSet::new();
        let next_job = Instant::now();
        let next_tidying = Instant::now() + TIDY_EVERY;
        let next_inspection = Instant::now() + if slot.enter()? { Duration::ZERO } else { INSPECT_EVERY };
        let laggards = JoinSet::from_iter(behind.map(renewal::catch_up_in_place));
        let mut projector =
            Self { slot, live, progress, lengths, jobs, laggards, next_job, next_tidying, next_inspection };
        projector.publish(projector.live.files.keys().chain(projector.live.stopped.keys()).copied().collect());
        Ok(projector)
    }

    pub(super) fn progress(&self) -> watch::Receiver<ProjectorProgress> {
        self.progress.subscribe()
    }

    /// Follows the log until `stop`, and closes the files.
    pub async fn run(mut self, stop: CancellationToken) {
        while !stop.is_cancelled() {
            match self.round().await {
                Ok(()) => self.note_stall(false),
                Err(error) if error.is_outage() => {
                    self.note_stall(true);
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
        self.jobs.shutdown().await;
        self.laggards.shutdown().await;
        self.live.close().await;
        // With the mark left there, the next server finds the damage again.
        if self.damaged().is_none()
            && let Err(error) = self.slot.leave()
        {
            tracing::warn!(%error, "the read models cannot be marked as closed");
        }
    }

    fn note_stall(&self, is_stalled: bool) {
        self.progress
            .send_if_modified(|progress| std::mem::replace(&mut progress.is_stalled, is_stalled) != is_stalled);
    }

    fn damaged(&self) -> Option<TenantId> {
        self.live.files.iter().find(|(_, file)| file.readers.is_damaged()).map(|(owner, _)| *owner)
    }

    async fn round(&mut self) -> Result<(), ReadError> {
        let Advance { is_caught_up, is_idle, touched } = self.live.advance(None).await?;
        if !is_idle {
            self.publish(touched);
        }
        self.take_back_laggards().await?;
        if let Err(error) = self.tend(is_caught_up).await {
            tracing::error!(%error, "new read models could not be made; the old ones go on serving");
            if error.is_damage() {
                self.next_inspection = Instant::now();
            }
            let is_urgent = error.is_damage() || error.is_outage() || self.damaged().is_some();
            self.next_job =
                Instant::now() + if is_urgent { PAUSE_AFTER_FAILED_REPAIR } else { PAUSE_AFTER_FAILED_RENEWAL };
        }
        if is_idle {
            self.live.store.log().wait_past(self.live.position).await;
        }
        Ok(())
    }

    async fn take_back_laggards(&mut self) -> Result<(), ReadError> {
        let Some(ended) = self.laggards.try_join_next() else { return Ok(()) };
        let mut set = ended.map_err(|error| ReadError::Fault(error.to_string()))??;
        if let Err(error) = set.advance_to(self.live.position, drop).await {
            self.laggards.spawn(renewal::catch_up_in_place(set));
            return Err(error);
        }
        let owners = set.files.keys().copied().collect();
        self.live.absorb(set);
        self.publish(owners);
        Ok(())
    }

    /// Tells readers how far the files have got, and of any change to those of `owners`.
    fn publish(&mut self, owners: BTreeSet<TenantId>) {
        let Self { live, progress, lengths, .. } = self;
        let files = Vec::from_iter(owners.iter().filter_map(|owner| live.files.get_key_value(owner)));
        // The lengths first, so that whoever has waited for the position finds them too.
        for &(owner, file) in &files {
            lengths.entry(*owner).or_default().send_replace(file.contents.length);
        }
        progress.send_modify(|progress| {
            progress.position = live.position;
            for owner in owners.iter().filter(|owner| !live.files.contains_key(owner)) {
                progress.outlets.insert(*owner, FileState::CatchingUp);
            }
            for (owner, file) in files {
                let length = lengths.entry(*owner).or_default().subscribe();
                let service = match live.stopped.contains_key(owner) {
                    false => FileState::Running(FileHandle::of(file, length)),
                    true if file.readers.is_damaged() => FileState::CatchingUp,
                    true => FileState::Stopped,
                };
                progress.outlets.insert(*owner, service);
                progress.is_unswept |= file.contents.is_unswept;
            }
        });
    }

    /// Takes what the job has made, or starts the next.
    async fn tend(&mut self, is_caught_up: bool) -> Result<(), ReadError> {
        if let Some(ended) = self.jobs.try_join_next() {
            match ended.map_err(|error| ReadError::Fault(error.to_string()))?? {
                Some(renewal) => return self.swap_in(renewal).await,
                None => {
                    let is_unswept = self.live.files.values().any(|file| file.contents.is_unswept);
                    self.progress.send_modify(|progress| progress.is_unswept = is_unswept);
                }
            }
        }
        if self.jobs.is_empty() && is_caught_up && Instant::now() >= self.next_job {
            self.next_job = Instant::now() + LOOK_EVERY;
            self.start_job()?;
        }
        Ok(())
    }

    fn start_job(&mut self) -> Result<(), ReadError> {
        let store = self.live.store.clone();
        let live = &self.live;
        let running = || live.files.iter().filter(|(owner, _)| !live.stopped.contains_key(owner));
        let rebuild = |draft| async { renewal::rebuild(store, draft).await.map(Some) };
        // A rebuild replaces every file, so it waits until the set has them all.
        let is_whole = self.laggards.is_empty();
        if is_whole && let Some(offer) = DraftFolder::offered_to(&self.slot)? {
            self.jobs.spawn(rebuild(offer));
        } else if let Some(owner) = self.damaged() {
            tracing::error!(%owner, "a file of read models is damaged; making it again from the log");
            let repair = renewal::repair(live.store.clone(), DraftFolder::new(&self.slot.folder)?, owner);
            self.jobs.spawn(async { repair.await.map(Some) });
        } else if Instant::now() >= self.next_inspection {
            self.next_inspection = Instant::now() + INSPECT_EVERY;
            let files = live.files.values().map(|it| (it.path.clone(), it.readers.clone())).collect();
            let inspection = renewal::inspect(live.store.clone(), files);
            self.jobs.spawn(async { inspection.await.map(|()| None) });
        } else if let Some((tenant, file)) = running().find(|(_, file)| file.contents.is_unswept) {
            let draft = DraftFolder::new(&self.slot.folder)?;
            let sweep = renewal::sweep(live.store.clone(), draft, file.path.clone(), *tenant, live.position);
            self.jobs.spawn(async { sweep.await.map(Some) });
        } else if is_whole && running().any(|(_, file)| file.is_outdated) {
            tracing::info!("this release has other projections; rebuilding beside the old read models");
            self.jobs.spawn(rebuild(DraftFolder::new(&self.slot.folder)?));
        } else if Instant::now() >= self.next_tidying {
            self.next_tidying = Instant::now() + TIDY_EVERY;
            self.slot.remove_idle_copies(false)?;
        }
        Ok(())
    }

    /// No reader notices: the new files are first brought as far as the old, which stay until their last read ends.
    async fn swap_in(&mut self, Renewal { mut set, _draft }: Renewal) -> Result<(), ReadError> {
        set.advance_to(self.live.position, drop).await?;
        let mut replaced = Vec::new();
        let mut outcome = Ok(());
        for (owner, new) in set.files {
            if let Some(why) = set.stopped.get(&owner) {
                outcome = Err(ReadError::Fault(format!("hospital {owner}: {why}")));
                continue;
            }
            let path =
                names::after(&self.slot.folder, owner, self.live.files.get(&owner).map(|old| old.path.as_path()));
            match new.move_to(&path).await {
                Ok(new) => {
                    replaced.extend(self.live.replace(owner, new));
                    self.publish([owner].into());
                }
                Err(error) => outcome = Err(error),
            }
        }
        tracing::info!(files = replaced.len(), "new read models are in service");
        let slot = self.slot.clone();
        self.jobs.spawn(async move {
            let held_erased_data = replaced.iter().any(|old| old.contents.is_unswept);
            for old in replaced {
                old.retire().await?;
            }
            if held_erased_data {
                slot.remove_idle_copies(true)?;
            }
            Ok(None)
        });
        outcome
    }
}
