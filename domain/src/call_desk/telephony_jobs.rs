//! Something that the provider must be told, however many tries that takes. One worker at a time holds its claim.
//!
//! A seat's logins and logouts are one job, in which a later task replaces an earlier. So a logout that
//! was held up can never land on the next agent.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::seats::AgentSession;
use crate::call_desk::calls::Disposition;
use crate::ids::{ErrandId, SeatId, WorkerId};
use crate::input::CallId;
use crate::{Aggregate, Backoff, Decision, Event, Failure, Lease, Process, Record, Refusal};

/// The last wait is repeated while the agent may still be waiting.
const BACKOFF: Backoff = Backoff::seconds(&[1, 2, 5, 10, 30]);
/// About an hour's worth.
const EAGER_TRIES: usize = 120;
const LATE_WAIT: TimeDelta = TimeDelta::minutes(15);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE", rename_all_fields = "camelCase")]
pub enum Task {
    LogIn {
        turn: u32,
    },
    LogOut {
        turn: u32,
    },
    /// A correction that comes before the provider has agreed outranks `disposition`.
    EndWrapUp {
        call_id: CallId,
        disposition: Disposition,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Order")]
pub struct TelephonyRequest {
    pub seat_id: SeatId,
    pub task: Task,
}

impl TelephonyRequest {
    pub fn log_in(stay: AgentSession) -> Self {
        Self { seat_id: stay.seat_id, task: Task::LogIn { turn: stay.turn } }
    }

    pub fn log_out(stay: AgentSession) -> Self {
        Self { seat_id: stay.seat_id, task: Task::LogOut { turn: stay.turn } }
    }

    pub fn end_wrap_up(seat_id: SeatId, call_id: &CallId, disposition: Disposition) -> Self {
        Self { seat_id, task: Task::EndWrapUp { call_id: call_id.clone(), disposition } }
    }

    pub fn call_id(&self) -> Option<&CallId> {
        if let Task::EndWrapUp { call_id, .. } = &self.task { Some(call_id) } else { None }
    }

    pub fn errand_id(&self) -> ErrandId {
        Uuid::new_v5(&self.seat_id.into(), self.call_id().map_or(&[], |id| id.as_bytes())).into()
    }

    /// Orders may be queued out of order. This says which is the later.
    fn rank(&self) -> (u32, bool) {
        match self.task {
            Task::LogIn { turn } => (turn, false),
            Task::LogOut { turn } => (turn, true),
            Task::EndWrapUp { .. } => (0, false),
        }
    }
}

events! {
    /// `round` counts the times that the errand was queued. An outcome of an earlier round settles nothing.
    pub enum TelephonyJobEvent {
        /// The provider is to be told something, or is to be tried again at once.
        ErrandQueued { errand_id: ErrandId, round: u32, order: TelephonyRequest },
        /// A worker took it, or kept it while the provider was slow.
        ErrandClaimed { errand_id: ErrandId, round: u32, worker: WorkerId, until: DateTime<Utc> },
        /// A try failed, and another will follow.
        ErrandDeferred { errand_id: ErrandId, round: u32, error: String, until: DateTime<Utc> },
        /// The provider did it.
        ErrandDone { errand_id: ErrandId, round: u32 },
        /// It will not be tried again.
        ErrandDropped { errand_id: ErrandId, round: u32, error: String },
    }
}

impl Event for TelephonyJobEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::ErrandQueued { .. } => Some(Process::Opens),
            Self::ErrandDone { .. } | Self::ErrandDropped { .. } => Some(Process::Closes),
            Self::ErrandClaimed { .. } | Self::ErrandDeferred { .. } => None,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct TelephonyJob {
    order: Option<TelephonyRequest>,
    round: u32,
    is_pending: bool,
    /// A worker keeps it when the work is queued anew, so two requests are never under way at once.
    lease: Lease,
    /// The round that the lease's holder is trying.
    claimed_round: Option<u32>,
    failures: usize,
    /// Why the last try failed, if it did.
    error: Option<String>,
    is_dropped: bool,
}

impl TelephonyJob {
    pub fn order(&self) -> Option<&TelephonyRequest> {
        self.order.as_ref()
    }

    /// When a worker may next take it.
    pub fn due_at(&self) -> Option<DateTime<Utc>> {
        self.is_pending.then(|| self.lease.free_at())
    }

    pub fn error(&self) -> Option<&str> {
        self.error.as_deref()
    }

    pub fn awaits_first_outcome(&self) -> bool {
        self.is_pending && self.failures == 0
    }

    fn round_of(&self, worker: WorkerId) -> Option<u32> {
        self.claimed_round.filter(|_| self.lease.is_held_by(worker))
    }

    fn queued(&self, order: &TelephonyRequest) -> TelephonyJobEvent {
        TelephonyJobEvent::ErrandQueued { errand_id: order.errand_id(), round: self.round + 1, order: order.clone() }
    }

    /// Takes in a try's outcome. One of an earlier round only frees the lease.
    fn settle(&mut self, round: u32, retry_at: Option<DateTime<Utc>>) {
        self.lease = Lease::default();
        self.claimed_round = None;
        if round == self.round {
            self.is_pending = retry_at.is_some();
            self.lease = retry_at.map(Lease::free_from).unwrap_or_default();
            self.failures += 1;
        }
    }
}

impl Aggregate for TelephonyJob {
    const CATEGORY: &'static str = "errand";
    type Id = ErrandId;
    type Event = TelephonyJobEvent;

    fn evolve(&mut self, event: &TelephonyJobEvent) {
        match *event {
            TelephonyJobEvent::ErrandQueued { round, ref order, .. } => {
                let lease = if self.claimed_round.is_some() { self.lease } else { Lease::default() };
                let order = Some(order.clone());
                *self = Self {
                    order,
                    round,
                    is_pending: true,
                    lease,
                    claimed_round: self.claimed_round,
                    ..Self::default()
                };
            }
            TelephonyJobEvent::ErrandClaimed { round, worker, until, .. } => {
                self.lease = Lease::held(worker, until);
                self.claimed_round = Some(round);
            }
            TelephonyJobEvent::ErrandDeferred { round, until, ref error, .. } => {
                self.error = Some(error.clone());
                self.settle(round, Some(until));
            }
            TelephonyJobEvent::ErrandDone { round, .. } => self.settle(round, None),
            TelephonyJobEvent::ErrandDropped { round, .. } => {
                self.is_dropped |= round == self.round;
                self.settle(round, None);
            }
        }
    }
}

/// An order that has been queued before, or that a later one has replaced, is not queued again.
pub fn queue(job: &TelephonyJob, order: &TelephonyRequest) -> Decision<TelephonyJobEvent> {
    let is_news = job.order.as_ref().is_none_or(|current| current.rank() < order.rank());
    Ok(Vec::from_iter(is_news.then(|| job.queued(order))))
}

/// Queues an order once more, though it has been carried out, unless a later one has replaced it.
pub fn repeat(job: &TelephonyJob, order: &TelephonyRequest) -> Decision<TelephonyJobEvent> {
    let is_latest = job.order.as_ref().is_none_or(|current| current.rank() <= order.rank());
    Ok(Vec::from_iter(is_latest.then(|| job.queued(order))))
}

/// Cuts short the wait after a failure.
pub fn hurry(job: &TelephonyJob) -> Decision<TelephonyJobEvent> {
    let waiting = job.order.iter().filter(|_| job.is_pending && job.failures > 0);
    Ok(waiting.map(|order| job.queued(order)).collect())
}

/// The same, or takes up again one that was dropped.
pub fn retry(job: &TelephonyJob) -> Decision<TelephonyJobEvent> {
    if job.is_dropped { Ok(job.order.iter().map(|order| job.queued(order)).collect()) } else { hurry(job) }
}

pub fn give_up(job: &TelephonyJob, errand_id: ErrandId) -> Decision<TelephonyJobEvent> {
    job.order.as_ref().and_then(TelephonyRequest::call_id).ok_or(Refusal::NotFound("wrap-up"))?;
    let dropped =
        TelephonyJobEvent::ErrandDropped { errand_id, round: job.round, error: "it was given up by hand".into() };
    Ok(Vec::from_iter(job.is_pending.then_some(dropped)))
}

/// Takes the job if it is due, or keeps it.
pub fn claim(
    job: &TelephonyJob,
    errand_id: ErrandId,
    worker: WorkerId,
    now: DateTime<Utc>,
) -> Decision<TelephonyJobEvent> {
    let round = job.round_of(worker).or(job.is_pending.then_some(job.round)).ok_or(Refusal::TakenOver)?;
    let until = job.lease.take_or_renew(worker, now)?;
    Ok(vec![TelephonyJobEvent::ErrandClaimed { errand_id, round, worker, until }])
}

/// A wrap-up is tried until it has ended. A login or a logout is of no use an hour late.
pub fn record_outcome(
    job: &TelephonyJob,
    errand_id: ErrandId,
    worker: WorkerId,
    outcome: &Result<(), Failure>,
    now: DateTime<Utc>,
) -> Decision<TelephonyJobEvent> {
    let round = job.round_of(worker).ok_or(Refusal::TakenOver)?;
    let is_late = job.failures >= EAGER_TRIES;
    let is_wrap_up = job.order().and_then(TelephonyRequest::call_id).is_some();
    let wait = if is_late { LATE_WAIT } else { BACKOFF.wait(job.failures) };
    Ok(vec![match outcome.clone() {
        Ok(()) => TelephonyJobEvent::ErrandDone { errand_id, round },
        Err(Failure { why, is_final }) if is_final || (is_late && !is_wrap_up) => {
            TelephonyJobEvent::ErrandDropped { errand_id, round, error: why }
        }
        Err(Failure { why, .. }) => {
            TelephonyJobEvent::ErrandDeferred { errand_id, round, error: why, until: now + wait }
        }
    }])
}
