//! Background jobs.
//!
//! `registry` finds the jobs in the read models, and `runner` runs them. Every node finds the same jobs. So each step of a
//! job is either safe to repeat, or takes a [`careline_domain::Lease`] in the log first.

mod registry;
mod renewal;
mod runner;
mod table;

use async_trait::async_trait;
use careline_domain::ids::TenantId;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

pub(crate) use registry::Process;
pub(crate) use renewal::renewing_lease;
pub use runner::Jobs;
pub(crate) use runner::pause_after;
pub use table::{JobState, JobSummary, JobView};

use crate::{Commands, Result};

#[async_trait]
pub(crate) trait Job: Send {
    /// Does what is due now. The runner does the waiting, and calls this again after an error.
    async fn step(&mut self, commands: &Commands) -> Result<Next>;
}

/// When a job's next step is due, by the clock of [`crate::Streams`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Next {
    Done,
    At(DateTime<Utc>),
    /// An outside service failed the last try. `why` is shown to the operator, so it names nobody.
    Retry {
        at: DateTime<Utc>,
        why: String,
    },
    /// As soon as the hospital's journal is longer than `length`, and otherwise as `latest` says.
    OnEvent {
        length: u64,
        latest: Box<Next>,
    },
}

impl Next {
    /// For work that is due at that time, and whose last try may have failed.
    pub(crate) fn due(at: DateTime<Utc>, last_error: Option<&str>) -> Self {
        match last_error {
            Some(why) => Self::Retry { at, why: why.into() },
            None => Self::At(at),
        }
    }

    /// For a job with nothing to do until its hospital has another event.
    pub(crate) fn on_event(length: u64) -> Self {
        Self::OnEvent { length, latest: Self::At(DateTime::<Utc>::MAX_UTC).into() }
    }
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, ToSchema, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum JobKind {
    /// The further steps of a command that a crash or an outage cut short.
    Recovery,
    Erasure,
    Import,
    /// An e-mail or a short message.
    Mail,
    /// Telling the telephony provider of a login, a logout or the end of a wrap-up.
    Telephony,
    /// Freeing a seat whose agent has gone.
    Seat,
    /// Asking an insurer again.
    CoverCheck,
    Webhook,
    /// One hospital's dispatcher. It runs for as long as the server does.
    Dialer,
    /// Passing held slots on, and putting rosters in force.
    Scheduling,
    /// Mending what the read models show to be out of step, such as a ticket whose appointment has ended.
    Repair,
    /// Removing abandoned uploads.
    Cleanup,
}

/// How many jobs of one kind a node runs at once.
#[derive(Debug, Clone, Copy)]
struct Limit {
    per_hospital: usize,
    total: usize,
}

impl JobKind {
    fn limit(self) -> Limit {
        match self {
            // One at a time, oldest first, so that a hospital's steps keep the order of their events.
            Self::Recovery => Limit { per_hospital: 1, total: 16 },
            // One may be a proposal that has to be declined before the other can go on.
            Self::Erasure => Limit { per_hospital: 4, total: 16 },
            Self::Import => Limit { per_hospital: 2, total: 64 },
            // Mail servers limit how many connections one client may have.
            Self::Mail => Limit { per_hospital: 4, total: 4 },
            // These mostly wait for an answer, and one dead receiver must hold up no other.
            Self::Telephony | Self::Webhook => Limit { per_hospital: 64, total: 512 },
            Self::Seat | Self::CoverCheck => Limit { per_hospital: 8, total: 64 },
            Self::Dialer => Limit { per_hospital: 1, total: usize::MAX },
            Self::Scheduling | Self::Repair | Self::Cleanup => Limit { per_hospital: 1, total: 4 },
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct JobId {
    pub(crate) kind: JobKind,
    pub(crate) tenant: TenantId,
    /// The event or the record that the job is about. Nil for a job that a hospital has only one of.
    pub(crate) key: Uuid,
}

/// A job, as it is handed to the runner.
pub(crate) struct NewJob<J = Box<dyn Job>> {
    pub(crate) id: JobId,
    /// When the work came up. A hospital's older jobs go first.
    pub(crate) since: DateTime<Utc>,
    pub(crate) first_step_at: DateTime<Utc>,
    pub(crate) job: J,
}

/// For a further step whose failure must not fail a command that is already durable.
pub(crate) fn leave_if_unfinished(step: Result<()>) {
    if let Err(error) = step {
        tracing::warn!(%error, "a further step is left to recovery");
    }
}
