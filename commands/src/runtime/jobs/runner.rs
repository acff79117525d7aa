//! The one loop that starts background work.

use std::collections::{BTreeMap, HashMap};
use std::panic::AssertUnwindSafe;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use careline_domain::{Backoff, Refusal};
use careline_macros::boxed;
use careline_projections::ReadError;
use chrono::{DateTime, TimeDelta, Utc};
use futures::FutureExt;
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::table::JobTable;
use super::{Job, JobId, JobKind, JobSummary, JobView, NewJob, Next, registry};
use crate::{CommandError, Commands, Result};

const LIST_EVERY: Duration = Duration::from_millis(250);
/// Jobs wait by the injected clock, which may jump. So the runner reads it, and does not sleep until a job is due.
const READ_CLOCK_EVERY: Duration = Duration::from_millis(50);
/// Lets one pass over the table see many events.
const LEAST_GAP: Duration = Duration::from_millis(5);
/// Another node has the job's lease. The next step finds out for how long.
const PAUSE_WHEN_TAKEN_OVER: TimeDelta = TimeDelta::milliseconds(50);

#[derive(Default)]
pub struct Jobs {
    table: Mutex<JobTable<Box<dyn Job>>>,
    has_new_work: Notify,
    has_changed: Notify,
}

impl Jobs {
    /// Has the runner list the jobs now, because an event has just opened one.
    pub(crate) fn look_for_work(&self) {
        self.has_new_work.notify_one();
    }

    pub(crate) fn add(&self, job: NewJob) {
        self.table().add(job);
        self.has_changed.notify_one();
    }

    pub fn summaries(&self, now: DateTime<Utc>) -> BTreeMap<JobKind, JobSummary> {
        self.table().summaries(now)
    }

    /// Those that fail or wait for their turn: the failing ones first, and then the oldest.
    pub fn held_up(&self, now: DateTime<Utc>, most: usize) -> Vec<JobView> {
        self.table().held_up(now, most)
    }

    fn table(&self) -> MutexGuard<'_, JobTable<Box<dyn Job>>> {
        self.table.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[boxed]
impl Commands {
    /// Never returns.
    pub(crate) async fn run_jobs(&self) {
        tokio::join!(self.keep_listing_jobs(), self.keep_starting_jobs());
    }

    async fn keep_listing_jobs(&self) {
        loop {
            match registry::all_jobs(self).await {
                Ok(all) => self.jobs.table().update(all),
                // The projector reports its own trouble.
                Err(error) if error.is_outage() || matches!(error, ReadError::Stopped) => {}
                Err(error) => tracing::warn!(%error, "cannot list the background jobs"),
            }
            self.jobs.has_changed.notify_one();
            _ = timeout(LIST_EVERY, self.jobs.has_new_work.notified()).await;
        }
    }

    async fn keep_starting_jobs(&self) {
        loop {
            let position = self.models.position();
            let lengths = HashMap::from_iter(self.models.journal_lengths());
            let due = self.jobs.table().start_due(self.streams.now(), &lengths);
            for (id, job) in due {
                let commands = self.clone();
                let step = async move { commands.take_step(id, job).await };
                self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(step));
            }
            sleep(LEAST_GAP).await;
            tokio::select! {
                () = self.jobs.has_changed.notified() => {}
                () = self.models.moved_past(position) => {}
                () = sleep(READ_CLOCK_EVERY) => {}
            }
        }
    }

    async fn take_step(&self, id: JobId, mut job: Box<dyn Job>) {
        let outcome = AssertUnwindSafe(job.step(self)).catch_unwind().await;
        let outcome: Result<Next> = outcome.unwrap_or_else(|_| Err(CommandError::fault("the job panicked")));
        let now = self.streams.now();
        match outcome {
            Ok(next) => self.jobs.table().put_back(id, job, next),
            Err(CommandError::Refused(Refusal::TakenOver)) => {
                self.jobs.table().put_back(id, job, Next::At(now + PAUSE_WHEN_TAKEN_OVER));
            }
            Err(error) => {
                report(id, &error);
                let retry_at = |earlier| now + pause_after(&error).wait(earlier);
                self.jobs.table().put_back_failed(id, job, shown_to_operator(&error), retry_at);
            }
        }
        self.jobs.has_changed.notify_one();
    }
}

fn report(JobId { kind, tenant, key }: JobId, error: &CommandError) {
    if matches!(error, CommandError::Fault(_) | CommandError::Damaged(_)) {
        tracing::error!(%kind, %tenant, %key, %error, "cannot finish this work");
    } else {
        tracing::warn!(%kind, %tenant, %key, %error, "a job is held up");
    }
}

/// A refusal's sentence may quote a hospital's data, which is not the operator's to see.
fn shown_to_operator(error: &CommandError) -> String {
    match error {
        CommandError::Refused(refusal) => format!("it was refused with {}", refusal.code()),
        CommandError::BadFile(_) => "its file cannot be read".into(),
        other => other.to_string(),
    }
}

/// How long background work rests after this error.
pub(crate) fn pause_after(error: &CommandError) -> Backoff {
    match error {
        CommandError::Outage(_) | CommandError::Contended | CommandError::Busy => Backoff::seconds(&[1]),
        CommandError::Refused(_) | CommandError::BadFile(_) => Backoff::seconds(&[1, 1, 2, 5, 15, 60]),
        CommandError::Fault(_) | CommandError::Damaged(_) | CommandError::Altered(_) => Backoff::seconds(&[60]),
    }
}
