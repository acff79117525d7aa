//! The one command handler: load the stream, decide, append at the revision that was loaded.
//!
//! Only the log's revision check keeps an invariant. The cache and its locks save reads and lost
//! races, and every command would be as right without them.

mod bulk;
mod loaded;
mod snapshots;
#[cfg(test)]
mod tests;

use std::any::Any;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use careline_domain::ids::TenantId;
use careline_domain::{Aggregate, Decision, Loading};
use careline_eventlog::{Appended, EventStore, Position, Proposal, Recorded, StreamName, Tip, Vault, now};
use careline_macros::boxed;
use careline_projections::ReadModels;
use chrono::{DateTime, Utc};
use lru::LruCache;
use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};

use crate::compliance::access::Recorder;
use crate::{CommandError, Context, Result};
use loaded::Loaded;

const CACHED_STREAMS: NonZeroUsize = NonZeroUsize::new(4_096).unwrap();
/// How long a command keeps trying against other processes' writes.
const CONTENTION_LIMIT: Duration = Duration::from_secs(4);
/// How old a state may be for [`Streams::recent`].
const RECENT: Duration = Duration::from_millis(200);

/// What tells decisions the time.
pub type Clock = Arc<dyn Fn() -> DateTime<Utc> + Send + Sync>;

/// A decision that may be asked more than once.
pub(crate) type Decide<'a, A> = &'a (dyn Fn(&A, DateTime<Utc>) -> Decision<<A as Aggregate>::Event> + Sync);

pub struct Streams {
    clock: Clock,
    store: Arc<EventStore>,
    /// They find where to start reading, for [`Loading::FromLast`]. Without them such a stream is read whole.
    models: Option<ReadModels>,
    cache: Mutex<Cache>,
    furthest: Mutex<Position>,
    pub(crate) recorder: Recorder,
}

pub(crate) struct Cache {
    /// Each value is an `AsyncMutex<Loaded<A>>`, for the `A` that the stream's name begins with.
    streams: LruCache<StreamName, Arc<dyn Any + Send + Sync>>,
    /// The vault's, when these were opened.
    epoch: u64,
}

/// What a command did.
pub(crate) struct Executed<A: Aggregate> {
    /// The stream's state with the command's events in it.
    pub(crate) state: Arc<A>,
    /// Empty if the command was already satisfied.
    pub(crate) events: Vec<Recorded<A::Event>>,
}

/// Whether a command that can be sent many times made a new record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Effect {
    Created,
    Existed,
}

/// Chooses between [`Streams::recent`] and [`Streams::load`].
#[derive(Clone, Copy)]
pub(crate) enum Age {
    Recent,
    Current,
}

#[boxed]
impl Streams {
    pub fn new(store: Arc<EventStore>) -> Self {
        let cache = Mutex::new(Cache { streams: LruCache::sparse(CACHED_STREAMS), epoch: 0 });
        Self {
            clock: Arc::new(now),
            store,
            models: None,
            cache,
            furthest: Mutex::default(),
            recorder: Recorder::default(),
        }
    }

    pub(crate) fn with_models(self, models: ReadModels) -> Self {
        Self { models: Some(models), ..self }
    }

    /// For testing the rules that go by time. It must count whole microseconds, as events do.
    pub fn with_clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    pub fn now(&self) -> DateTime<Utc> {
        (self.clock)()
    }

    pub fn vault(&self) -> &Vault {
        self.store.vault()
    }

    /// A position at or after every event that this process has written or decided on.
    pub fn position(&self) -> Position {
        *self.furthest.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn store(&self) -> &EventStore {
        &self.store
    }

    /// Returns once the decision's events are durable. `decide` may be asked more than once.
    pub(crate) async fn execute<A: Aggregate>(
        &self,
        context: &Context,
        id: &A::Id,
        decide: impl Fn(&A, DateTime<Utc>) -> Decision<A::Event> + Sync,
    ) -> Result<Executed<A>> {
        self.execute_dyn(context, id, &decide).await
    }

    /// This is compiled once for each aggregate, and not for each closure.
    async fn execute_dyn<A: Aggregate>(
        &self,
        context: &Context,
        id: &A::Id,
        decide: Decide<'_, A>,
    ) -> Result<Executed<A>> {
        let mut stream = self.open::<A>(context.tenant, id).await?;
        let outcome = self.execute_locked(&mut stream, context, decide).await;
        self.save_snapshot_if_due(&mut stream);
        outcome
    }

    async fn execute_locked<A: Aggregate>(
        &self,
        stream: &mut Loaded<A>,
        context: &Context,
        decide: Decide<'_, A>,
    ) -> Result<Executed<A>> {
        // A cached state is tried as it is: if it is stale, the append will say so.
        let mut is_current = stream.is_cold();
        if is_current {
            self.catch_up(stream).await?;
        }
        let started = Instant::now();
        while started.elapsed() < CONTENTION_LIMIT {
            if let Some(events) = stream.earlier_attempt(&self.store, context.origin.idempotency_key).await? {
                return Ok(Executed { state: stream.state(), events });
            }
            let time = self.now();
            // Not within the `match`, which would hold on to the state and so have the append copy it.
            let decision = decide(&stream.state(), time);
            match decision {
                Ok(events) if !events.is_empty() => {
                    context.check_unchanged::<A>(&self.store, &stream.name, stream.tip.length(), &events).await?;
                    if let Some(events) = self.append(stream, context, time, events).await? {
                        return Ok(Executed { state: stream.state(), events });
                    }
                }
                Ok(_) if is_current => return Ok(Executed { state: stream.state(), events: Vec::new() }),
                Err(refusal) if is_current => return Err(refusal.into()),
                // With no append to check it, only the current state may say "nothing to do" or "no".
                Ok(_) | Err(_) => {}
            }
            self.catch_up(stream).await?;
            is_current = true;
        }
        Err(CommandError::Contended)
    }

    /// The stream's state as the log has it now.
    pub(crate) async fn load<A: Aggregate>(&self, tenant: TenantId, id: &A::Id) -> Result<Arc<A>> {
        let mut stream = self.open::<A>(tenant, id).await?;
        self.catch_up(&mut stream).await?;
        self.save_snapshot_if_due(&mut stream);
        Ok(stream.state())
    }

    /// The stream's state with all of this process's writes, and those of others up to a moment
    /// ago. It spares every request a trip to the log for its credential.
    pub(crate) async fn recent<A: Aggregate>(&self, tenant: TenantId, id: &A::Id) -> Result<Arc<A>> {
        let mut stream = self.open::<A>(tenant, id).await?;
        if !stream.was_current_within(RECENT) {
            self.catch_up(&mut stream).await?;
        }
        Ok(stream.state())
    }

    pub(crate) async fn aged<A: Aggregate>(&self, tenant: TenantId, id: &A::Id, age: Age) -> Result<Arc<A>> {
        match age {
            Age::Recent => self.recent(tenant, id).await,
            Age::Current => self.load(tenant, id).await,
        }
    }

    /// The recorded events, or `None` if another writer got there first.
    async fn append<A: Aggregate>(
        &self,
        stream: &mut Loaded<A>,
        context: &Context,
        time: DateTime<Utc>,
        events: Vec<A::Event>,
    ) -> Result<Option<Vec<Recorded<A::Event>>>> {
        let proposal = Proposal { stream: stream.name.clone(), tip: stream.tip, events };
        let appended = self.store.append(&context.origin, time, vec![proposal]).await;
        let Some(Appended::At(committed)) = stream.noting_outage(appended)?.pop() else {
            return Ok(None);
        };
        self.reached(committed.position);
        stream.extend(&committed);
        Ok(Some(committed.events))
    }

    async fn catch_up<A: Aggregate>(&self, stream: &mut Loaded<A>) -> Result<()> {
        let caught_up = stream.catch_up(&self.store).await;
        self.reached(stream.noting_outage(caught_up)?);
        Ok(())
    }

    fn reached(&self, position: Position) {
        let mut furthest = self.furthest.lock().unwrap_or_else(PoisonError::into_inner);
        *furthest = position.max(*furthest);
    }

    pub(crate) fn forget<A: Aggregate>(&self, tenant: TenantId, id: &A::Id) {
        self.cache().streams.pop(&StreamName::of::<A>(tenant, id));
    }

    /// The cache, without the streams of any hospital that has erased somebody since they were read.
    pub(crate) fn cache(&self) -> MutexGuard<'_, Cache> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let epoch = self.vault().epoch();
        let filled_in = std::mem::replace(&mut cache.epoch, epoch);
        if filled_in != epoch {
            let is_outdated =
                |name: &&StreamName| name.tenant().is_none_or(|it| self.vault().has_forgotten(it, filled_in));
            let outdated = Vec::from_iter(cache.streams.iter().map(|(name, _)| name).filter(is_outdated).cloned());
            outdated.iter().for_each(|name| _ = cache.streams.pop(name));
        }
        cache
    }

    /// Locks the stream. One that has not been read yet is set to start where its aggregate says.
    async fn open<A: Aggregate>(&self, tenant: TenantId, id: &A::Id) -> Result<OwnedMutexGuard<Loaded<A>>> {
        let mut stream = self.lock::<A>(tenant, id).await?;
        if stream.is_cold() && stream.tip.length() == 0 {
            match A::LOADING {
                Loading::Whole => {}
                Loading::FromLast(event_type) => {
                    stream.tip = self.tip_before_last(tenant, &stream.name, event_type).await?
                }
                Loading::FromSnapshot(format) => self.start_from_snapshot(&mut stream, format).await?,
            }
        }
        Ok(stream)
    }

    /// The journal may be behind, which only means that more is read.
    async fn tip_before_last(&self, tenant: TenantId, stream: &StreamName, event_type: &str) -> Result<Tip> {
        let Some(models) = &self.models else { return Ok(Tip::default()) };
        match models.journal_so_far(tenant)?.last_revision(stream, event_type).await? {
            Some(revision) => Ok(Tip::before(&self.store.read_one(stream, revision).await?)),
            None => Ok(Tip::default()),
        }
    }

    async fn lock<A: Aggregate>(&self, tenant: TenantId, id: &A::Id) -> Result<OwnedMutexGuard<Loaded<A>>> {
        let name = StreamName::of::<A>(tenant, id);
        let new = || Arc::new(AsyncMutex::new(Loaded::<A>::new(name.clone()))) as _;
        let entry = self.cache().streams.get_or_insert_ref(&name, new).clone();
        let stream = entry.downcast::<AsyncMutex<Loaded<A>>>();
        let stream = stream.map_err(|_| CommandError::fault(format!("two aggregates claim stream {name}")))?;
        let queued_at = Instant::now();
        let stream = stream.lock_owned().await;
        // In an outage each would otherwise wait out the time-outs of all those ahead of it.
        stream.outage_since(queued_at).map_or(Ok(stream), |outage| Err(outage.into()))
    }
}
