//! Recording who read what. A read only joins a queue in memory, and the queue is appended twice a
//! second, so a crash loses at most the reads of that long and the append under way.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use careline_domain::Event;
use careline_domain::access::{AccessEvent, AccessLog};
use careline_domain::ids::TenantId;
use careline_eventlog::{Appended, Origin, Proposal, StreamName, Tip, new_id, now};
use chrono::{DateTime, Utc};

use crate::{CommandError, Context, Result, Streams};

const FLUSH_EVERY: Duration = Duration::from_millis(500);
// Weights are roughly bytes. EventStoreDB takes at most 1 MiB in one append.
const MOST_PER_APPEND: usize = 512 * 1024;
const MOST_QUEUED: usize = 32 * 1024 * 1024;

#[derive(Default)]
pub(crate) struct Recorder {
    queue: Mutex<Queue>,
    pens: tokio::sync::Mutex<HashMap<TenantId, Pen>>,
}

#[derive(Default)]
struct Queue {
    accesses: Vec<(TenantId, Access)>,
    /// Of all that is not in the log yet, here or in a pen.
    weight: usize,
}

struct Access {
    origin: Origin,
    time: DateTime<Utc>,
    event: AccessEvent,
    weight: usize,
}

/// One hospital's stream, which no other process writes to.
struct Pen {
    stream: StreamName,
    tip: Tip,
    waiting: VecDeque<Access>,
    /// How many of those are in an append whose outcome is not known.
    offered: usize,
}

impl Pen {
    fn new(tenant: TenantId) -> Self {
        let stream = StreamName::of::<AccessLog>(tenant, &new_id());
        Self { stream, tip: Tip::default(), waiting: VecDeque::new(), offered: 0 }
    }

    /// After an outage it offers the same again, so that a conflict can only mean that they are in.
    fn offer(&mut self) -> impl Iterator<Item = &Access> {
        if self.offered == 0 {
            let mut weight = 0;
            let fits = |access: &&Access| {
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
            None => (self.stream, self.tip) = (Self::new(tenant).stream, Tip::default()),
        }
        self.waiting.drain(..std::mem::take(&mut self.offered)).map(|access| access.weight).sum()
    }
}

impl Recorder {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Streams {
    /// Fails if so much is waiting that the read must not go ahead.
    pub fn note_access(&self, context: &Context, event: AccessEvent) -> Result<()> {
        let (weight, mut queue) = (512 + 150 * event.about().len(), self.recorder.queue());
        if queue.weight > MOST_QUEUED {
            return Err(CommandError::Outage("reads cannot be recorded, because the log takes no writes".into()));
        }
        queue.weight += weight;
        queue
            .accesses
            .push((context.tenant, Access { origin: context.without_key().origin, time: now(), event, weight }));
        Ok(())
    }

    /// Returns once everything that was noted before the call is durable.
    pub async fn flush_accesses(&self) -> Result<()> {
        let mut pens = self.recorder.pens.lock().await;
        for (tenant, access) in std::mem::take(&mut self.recorder.queue().accesses) {
            pens.entry(tenant).or_insert_with(|| Pen::new(tenant)).waiting.push_back(access);
        }
        loop {
            let mut busy = Vec::from_iter(pens.iter_mut().filter(|(_, pen)| !pen.waiting.is_empty()));
            if busy.is_empty() {
                return Ok(());
            }
            let (mut origins, mut proposals) = (Vec::new(), Vec::new());
            for (_, pen) in &mut busy {
                origins.extend(pen.offer().map(|access| (access.origin, access.time)));
                let events = pen.offer().map(|access| access.event.clone()).collect();
                proposals.push(Proposal { stream: pen.stream.clone(), tip: pen.tip, events });
            }
            let outcomes = self.store().append_from(origins.into_iter(), proposals).await?;
            for ((tenant, pen), outcome) in busy.into_iter().zip(outcomes) {
                let tip = if let Appended::At(committed) = outcome { Some(committed.tip) } else { None };
                self.recorder.queue().weight -= pen.settle(*tenant, tip);
            }
        }
    }

    /// Appends the reads as they come, and drops what an erasure has outdated even while no command runs.
    pub(crate) async fn keep_up(&self) {
        loop {
            tokio::time::sleep(FLUSH_EVERY).await;
            drop(self.cache());
            if let Err(error) = self.flush_accesses().await {
                tracing::warn!(%error, "reads cannot be recorded just now; they are kept in memory");
            }
        }
    }
}
