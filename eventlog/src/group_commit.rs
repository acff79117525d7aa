//! What the SQL logs share: one writer at a time, for whom the appends that arrive during one
//! commit make up the next.
//!
//! A writer takes the database's write lock, gives out the next positions, and commits before it
//! lets go. So positions become visible in order, and a reader can never pass one that a slow
//! transaction has yet to fill.

use std::collections::HashMap;
use std::time::Duration;

use careline_macros::boxed;
use tokio::sync::watch;

use crate::batcher::Batcher;
use crate::{Append, Appended, NewEvent, Position, StoreError, StoredEvent, StreamName};

/// The appends of one caller.
pub(crate) type Job = Vec<Append>;
/// The new head, and each job's outcomes.
pub(crate) type Outcomes = (Position, Vec<Vec<Appended>>);

/// The furthest position that this process knows of.
#[derive(Clone, Default)]
pub(crate) struct KnownHead(watch::Sender<Position>);

#[boxed]
impl KnownHead {
    pub(crate) fn raise(&self, head: Position) {
        self.0.send_if_modified(|known| std::mem::replace(known, head.max(*known)) < head);
    }

    pub(crate) async fn wait_past(&self, position: Position, at_most: Duration) {
        let mut known = self.0.subscribe();
        if *known.borrow_and_update() > position {
            // If the log has been restored to before what we knew, this keeps the reader from spinning.
            self.0.send_replace(position);
            return;
        }
        tokio::select! {
            _ = known.changed() => {}
            () = tokio::time::sleep(at_most) => {}
        }
    }
}

pub(crate) struct Writer(Batcher<Job, Vec<Appended>>);

#[boxed]
impl Writer {
    pub(crate) fn start<F>(known: KnownHead, commit: impl Fn(Vec<Job>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<Outcomes, StoreError>> + Send,
    {
        Self(Batcher::start(move |jobs| {
            let committing = commit(jobs);
            let known = known.clone();
            async move {
                let (head, outcomes) = committing.await?;
                known.raise(head);
                Ok(outcomes)
            }
        }))
    }

    pub(crate) async fn append(&self, appends: Job) -> Result<Vec<Appended>, StoreError> {
        self.0.ask(appends).await
    }
}

pub(crate) fn streams_of(jobs: &[Job]) -> impl Iterator<Item = &StreamName> {
    jobs.iter().flatten().map(|append| &append.stream)
}

/// The rows to insert and the outcomes, given the log's head and the lengths of those of the
/// streams that exist, both read under the write lock.
pub(crate) fn admit(jobs: Vec<Job>, mut head: Position, lengths: Vec<(String, i64)>) -> (Vec<StoredEvent>, Outcomes) {
    let mut lengths: HashMap<StreamName, u64> =
        lengths.into_iter().map(|(stream, length)| (stream.into(), length.cast_unsigned())).collect();
    let mut rows = Vec::new();
    let mut admit_one = |Append { stream, revision, events }: Append| {
        let length = lengths.entry(stream.clone()).or_default();
        if *length != revision {
            return Appended::Conflict;
        }
        for event in events {
            head.0 += 1;
            rows.push(StoredEvent { stream: stream.clone(), revision: *length, position: head, event });
            *length += 1;
        }
        Appended::At(head)
    };
    let outcomes = jobs.into_iter().map(|job| job.into_iter().map(&mut admit_one).collect()).collect();
    (rows, (head, outcomes))
}

/// Position, stream, revision, id, type, data and metadata.
pub(crate) type EventRow = (i64, String, i64, String, String, String, String);

pub(crate) fn stored_events(rows: Vec<EventRow>) -> Result<Vec<StoredEvent>, StoreError> {
    let stored = |(position, stream, revision, id, event_type, data, metadata): EventRow| {
        let damaged = |why| StoreError::Fault(format!("the log's row at position {position} is damaged: {why}"));
        let event = NewEvent { id: id.parse().map_err(damaged)?, event_type, data, metadata };
        Ok(StoredEvent {
            stream: stream.into(),
            revision: revision.cast_unsigned(),
            position: Position(position),
            event,
        })
    };
    rows.into_iter().map(stored).collect()
}
