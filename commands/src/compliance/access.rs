//! Recording who read what. A read joins a queue, and its reply waits until the queue is in the log. The reads that
//! arrive during one append share the next.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use careline_domain::compliance::access::{AccessEvent, AccessLog};
use careline_domain::ids::TenantId;
use careline_domain::{Event, Record};
use careline_eventlog::{Appended, Origin, Proposal, StreamName, Tip, new_id, now};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use lru::LruCache;
use tokio::sync::{Notify, watch};
use uuid::Uuid;

use crate::{CommandError, Context, Result, Streams};

/// How soon an append is tried again if nobody waits for it.
const FLUSH_EVERY: Duration = Duration::from_millis(500);
/// A little longer than the log may take over an append.
const PATIENCE: Duration = Duration::from_secs(5);
/// For this long, a login that sees a record again on the same route is not recorded again.
const SAME_READ: Duration = Duration::from_secs(5 * 60);
const READS_REMEMBERED: NonZeroUsize = NonZeroUsize::new(100_000).unwrap();
// Weights are roughly bytes. EventStoreDB takes at most 1 MiB in one append.
const MOST_PER_APPEND: usize = 512 * 1024;
const MOST_QUEUED: usize = 32 * 1024 * 1024;

#[derive(Default)]
pub(crate) struct Recorder {
    queue: Mutex<Queue>,
    writers: tokio::sync::Mutex<HashMap<TenantId, AccessLogWriter>>,
    flushed: watch::Sender<Flushed>,
    somebody_waits: Notify,
}

/// How the last flush ended.
#[derive(Default)]
struct Flushed {
    /// How many accesses are in the log.
    durable: u64,
    failure: Option<String>,
}

struct Queue {
    accesses: Vec<(TenantId, PendingAccess)>,
    /// Of all that is not in the log yet, here or in a writer.
    weight: usize,
    /// How many accesses there have been, which numbers them.
    noted: u64,
    /// The number of the last access that each request needs in the log, until it is there.
    awaited: HashMap<Uuid, u64>,
    /// When each recent read was noted, and its number, by a hash of its reader, route and record.
    recent: LruCache<u64, (Instant, u64)>,
    /// Its key is secret, so nobody can make two reads look alike.
    hasher: RandomState,
}

impl Default for Queue {
    fn default() -> Self {
        Self {
            accesses: Default::default(),
            weight: Default::default(),
            noted: Default::default(),
            awaited: Default::default(),
            recent: LruCache::sparse(READS_REMEMBERED),
            hasher: Default::default(),
        }
    }
}

impl Queue {
    /// Gives the access's number.
    fn push(&mut self, context: &Context, event: AccessEvent) -> Result<u64> {
        if self.weight > MOST_QUEUED {
            return Err(CommandError::Outage("reads cannot be recorded, because the log takes no writes".into()));
        }
        let weight = 512 + 150 * event.about().len();
        self.weight += weight;
        self.noted += 1;
        self.accesses
            .push((context.tenant, PendingAccess { origin: context.without_key().origin, time: now(), event, weight }));
        self.awaited.insert(context.origin.correlation_id, self.noted);
        Ok(self.noted)
    }
}

struct PendingAccess {
    origin: Origin,
    time: DateTime<Utc>,
    event: AccessEvent,
    weight: usize,
}

/// One hospital's stream, which no other process writes to.
struct AccessLogWriter {
    stream: StreamName,
    tip: Tip,
    waiting: VecDeque<PendingAccess>,
    /// How many of those are in an append whose outcome is not known.
    offered: usize,
}

impl AccessLogWriter {
    fn new(tenant: TenantId) -> Self {
        let stream = StreamName::of::<AccessLog>(tenant, &new_id());
        Self { stream, tip: Tip::default(), waiting: VecDeque::new(), offered: 0 }
    }

    /// After an outage it offers the same again, so that a conflict can only mean that they are in.
    fn offer(&mut self) -> impl Iterator<Item = &PendingAccess> {
        if self.offered == 0 {
            let mut weight = 0;
            let fits = |access: &&PendingAccess| {
                weight += access.weight;
                weight <= MOST_PER_APPEND
            };
            self.offered = self.waiting.iter().take_while(fits).count().max(1);
        }
        self.waiting.iter().take(self.offered)
    }

    /// Gives the weight that is now in the log.
    fn settle(&mut self, tenant: TenantId, tip: Option<Tip>) -> usize {
        match tip {
            Some(tip) => self.tip = tip,
            None => {
                self.stream = Self::new(tenant).stream;
                self.tip = Tip::default();
            }
        }
        self.waiting.drain(..std::mem::take(&mut self.offered)).map(|access| access.weight).sum()
    }
}

impl Recorder {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[boxed]
impl Streams {
    /// Whoever reveals anything because of it must first wait for [`Streams::accesses_recorded`].
    pub fn note_access(&self, context: &Context, event: AccessEvent) -> Result<()> {
        self.recorder.queue().push(context, event).map(drop)
    }

    /// The same for a read by a login or a credential, without the records that it has just been shown.
    pub fn note_read(&self, context: &Context, reader: Uuid, route: &str, records: Vec<Record>) -> Result<()> {
        let mut queue = self.recorder.queue();
        let mut new = Vec::new();
        let mut keys = Vec::new();
        let mut last_earlier = 0;
        for record in records {
            let key = queue.hasher.hash_one((reader, context.address(), route, &record));
            match queue.recent.peek(&key).filter(|(noted_at, _)| noted_at.elapsed() < SAME_READ) {
                Some(&(_, number)) => last_earlier = last_earlier.max(number),
                None => {
                    new.push(record);
                    keys.push(key);
                }
            }
        }
        if !new.is_empty() {
            let number = queue.push(context, AccessEvent::RecordsRead { route: route.into(), records: new })?;
            keys.into_iter().for_each(|key| _ = queue.recent.put(key, (Instant::now(), number)));
        } else if last_earlier > self.recorder.flushed.borrow().durable {
            let awaited = queue.awaited.entry(context.origin.correlation_id).or_default();
            *awaited = last_earlier.max(*awaited);
        }
        Ok(())
    }

    /// Returns once all that was noted for a request is durable. [`crate::Commands::run`] must be running.
    pub async fn accesses_recorded(&self, request: Uuid) -> Result<()> {
        let Some(number) = self.recorder.queue().awaited.get(&request).copied() else { return Ok(()) };
        let mut flushed = self.recorder.flushed.subscribe();
        self.recorder.somebody_waits.notify_one();
        let waiting = async {
            while flushed.borrow_and_update().durable < number {
                flushed.changed().await.map_err(CommandError::fault)?;
                if let Some(why) = &flushed.borrow().failure {
                    return Err(CommandError::Outage(format!("a read cannot be recorded: {why}")));
                }
            }
            Ok(())
        };
        let late = |_| CommandError::Outage("a read could not be recorded in time".into());
        tokio::time::timeout(PATIENCE, waiting).await.map_err(late)?
    }

    /// Returns once everything that was noted before the call is durable.
    pub async fn flush_accesses(&self) -> Result<()> {
        let mut writers = self.recorder.writers.lock().await;
        let (accesses, noted) = {
            let mut queue = self.recorder.queue();
            (std::mem::take(&mut queue.accesses), queue.noted)
        };
        for (tenant, access) in accesses {
            writers.entry(tenant).or_insert_with(|| AccessLogWriter::new(tenant)).waiting.push_back(access);
        }
        let outcome = self.flush_writers(&mut writers).await;
        match &outcome {
            Ok(()) => {
                let mut queue = self.recorder.queue();
                queue.awaited.retain(|_, number| *number > noted);
                self.recorder.flushed.send_replace(Flushed { durable: noted, failure: None });
            }
            Err(error) => self.recorder.flushed.send_modify(|flushed| flushed.failure = Some(error.to_string())),
        }
        outcome
    }

    async fn flush_writers(&self, writers: &mut HashMap<TenantId, AccessLogWriter>) -> Result<()> {
        loop {
            let mut busy = Vec::from_iter(writers.iter_mut().filter(|(_, writer)| !writer.waiting.is_empty()));
            if busy.is_empty() {
                return Ok(());
            }
            let mut origins = Vec::new();
            let mut proposals = Vec::new();
            for (_, writer) in &mut busy {
                origins.extend(writer.offer().map(|access| (access.origin, access.time)));
                let events = writer.offer().map(|access| access.event.clone()).collect();
                proposals.push(Proposal { stream: writer.stream.clone(), tip: writer.tip, events });
            }
            let outcomes = self.store().append_from(&mut origins.into_iter(), proposals).await?;
            for ((tenant, writer), outcome) in busy.into_iter().zip(outcomes) {
                let tip = if let Appended::At(committed) = outcome { Some(committed.tip) } else { None };
                self.recorder.queue().weight -= writer.settle(*tenant, tip);
            }
        }
    }

    /// Appends the reads as they come, and drops what an erasure has outdated even while no command runs.
    pub(crate) async fn keep_up(&self) {
        loop {
            tokio::select! {
                () = self.recorder.somebody_waits.notified() => {}
                () = tokio::time::sleep(FLUSH_EVERY) => self.probe_log(),
            }
            drop(self.cache());
            if let Err(error) = self.flush_accesses().await {
                tracing::warn!(%error, "reads cannot be recorded just now; they are kept in memory");
            }
        }
    }

    /// A node whose writes fail is not ready, and is sent no more. So it needs a write of its own to learn that they work.
    fn probe_log(&self) {
        let mut queue = self.recorder.queue();
        if self.store().refuses_writes() && queue.weight == 0 {
            // Only a full queue refuses an access.
            let _ = queue.push(&Context::server(TenantId::PLATFORM), AccessEvent::WritesResumed {});
        }
    }
}
