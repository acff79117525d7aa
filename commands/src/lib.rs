//! Careline's write side: load, decide, append.
//!
//! [`Streams`] is the one handler that every command goes through, and needs only the log.
//! [`Commands`] adds what a running server has: read models, to find a record's stream, and files.
//! Work that spans streams is finished by the request that opened it or, after a crash, by
//! [`Commands::run`].

mod access;
mod assistant;
mod background;
mod billing;
mod calls;
mod campaigns;
mod checkpoints;
mod clinics;
mod config;
mod connection_tests;
mod contacts;
mod context;
mod cover;
mod credentials;
mod desk;
mod dialer;
mod error;
mod families;
mod hospitals;
mod imaging;
mod imports;
mod jobs;
mod limits;
mod mail;
pub mod memory;
mod patients;
mod platform;
mod preconditions;
mod privacy;
mod requests;
mod restore;
mod scheduling;
mod self_registration;
mod site;
mod staff;
mod streams;
mod theme;
mod uploads;
mod visits;
mod voice;
mod webhooks;
mod widget;

use std::ops::Deref;

use careline_domain::input::WebAddress;
use careline_domain::phone::Region;
use careline_domain::{Opaque, Refusal};
use careline_macros::boxed;
use careline_projections::{HospitalModels, ReadModels};
use careline_quota::{Limits, Quota};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use assistant::Model;
pub use background::{Replay, Settings};
pub use calls::Mismatch;
pub use careline_projections::contacts::blacklist::BlacklistCheck;
pub use connection_tests::{ConnectionTest, TestedSection};
pub use contacts::BlockedFile;
pub use context::{Context, Visit};
pub use credentials::{AccessToken, Integration, Issued};
pub use desk::{AgentConfig, AgentStatus, Lookup};
pub use dialer::{Aborted, Abortions, DialerHealth};
pub use error::CommandError;
pub use hospitals::HandOver;
pub use imaging::{Guest as SharedGuest, Intake, OpenFile, Parts, Receipt, Rejection, SharedLink, Stored};
pub use imports::{ImportOptions, Preview};
pub use jobs::{JobKind, JobState, JobSummary, JobView, Jobs};
pub use limits::Limiter;
pub use privacy::PersonRecords;
pub use requests::EarlierAnswer;
pub use restore::Reapplied;
pub use self_registration::Door;
pub use site::Site;
pub use staff::{
    Acceptance, Credentials, Enrolment, FactorRemoval, FactorRequest, Invited, Login, Membership, OpenInvitation,
    PasswordChange, ResetLink, SignedIn, SsoReturn, generate_password,
};
pub use streams::{Clock, Effect, Streams};
pub use uploads::Uploads;
pub use voice::{MediaStream, Rehearsed, Wire};
pub use widget::OpenWidget;

type Result<T> = std::result::Result<T, CommandError>;

/// A handle on a running server's write side. Its clones share one [`Node`].
#[derive(Clone)]
pub struct Commands(Opaque<Node>);

impl Deref for Commands {
    type Target = Node;

    fn deref(&self) -> &Node {
        &self.0
    }
}

/// What one server process keeps in memory.
pub struct Node {
    streams: Streams,
    models: ReadModels,
    files: Uploads,
    settings: Settings,
    jobs: Jobs,
    import_batches: imports::BatchTurns,
    accounts: desk::Accounts,
    limits: limits::Limits,
    guesses: staff::Guesses,
    serials: patients::Serials,
    imaging: imaging::Load,
    memory: memory::Memory,
    /// One turn for each hospital. It keeps recovery from repeating an erasure that this process is still carrying out.
    erasing: Quota,
    /// Background work, which gives up when `stop` is cancelled.
    tasks: TaskTracker,
    stop: CancellationToken,
}

#[boxed]
impl Commands {
    pub fn new(
        streams: Streams,
        models: ReadModels,
        files: Uploads,
        settings: Settings,
        stop: CancellationToken,
    ) -> Self {
        Self(Opaque::new(Node {
            streams: streams.with_models(models.clone()),
            models,
            files,
            jobs: Jobs::default(),
            import_batches: imports::BatchTurns::default(),
            accounts: desk::Accounts::default(),
            limits: limits::Limits::default(),
            guesses: staff::Guesses::default(),
            serials: patients::Serials::default(),
            imaging: imaging::Load::default(),
            memory: memory::Memory::within(settings.memory_mib),
            erasing: Quota::new(Limits::per_owner(1)),
            tasks: TaskTracker::new(),
            settings,
            stop,
        }))
    }

    pub fn jobs(&self) -> &Jobs {
        &self.jobs
    }

    pub fn streams(&self) -> &Streams {
        &self.streams
    }

    pub fn models(&self) -> &ReadModels {
        &self.models
    }

    pub fn memory(&self) -> &memory::Memory {
        &self.memory
    }

    /// Read models may find a stream. They never decide.
    async fn finder(&self, context: &Context) -> Result<HospitalModels> {
        Ok(self.models.hospital(context.tenant).await?)
    }

    /// Refuses an address that the server would never call.
    async fn check_address(&self, field: &str, url: &WebAddress) -> Result<()> {
        Ok(self.settings.outbound.check(url).await.map_err(|why| Refusal::invalid(field, why))?)
    }

    /// On the hospital's wall clock.
    async fn today(&self, context: &Context) -> Result<chrono::NaiveDate> {
        Ok(self.streams.now().with_timezone(&self.streams.hospital(context.tenant).await?.time_zone).date_naive())
    }

    async fn region(&self, context: &Context) -> Result<Region> {
        Ok(self.streams.hospital(context.tenant).await?.region)
    }
}

/// Runs work that would hold up the async threads.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(CommandError::fault)
}
