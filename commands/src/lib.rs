//! Careline's write side: load, decide, append.
//!
//! [`Streams`] is the one handler that every command goes through, and needs only the log.
//! [`Commands`] adds what a running server has, such as read models and files, and hands out a service for each context:
//! `commands.scheduling().book(..)`. Work that spans streams is finished by the request that opened it or, after a crash,
//! by a background job.

#[macro_use]
mod runtime;

mod call_desk;
mod compliance;
mod dialer;
mod front_desk;
mod identity;
mod imaging;
mod messaging;
mod outreach;
mod patients;
mod platform;
mod scheduling;

use std::ops::Deref;

use careline_domain::input::WebAddress;
use careline_domain::phone::Region;
use careline_domain::{Opaque, Refusal};
use careline_macros::boxed;
use careline_projections::identity::reach::Reach;
use careline_projections::{HospitalModels, ReadModels};
use careline_quota::{Limits, Quota};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use call_desk::assistant::{AnswerPart, Asker, PendingAnswer, Question};
pub use call_desk::calls::Mismatch;
pub use call_desk::{AgentConfig, AgentStatus, CallDeskService, CallerLookup};
pub use careline_projections::outreach::contacts::blacklist::BlacklistCheck;
pub use compliance::{ComplianceService, PersonRecords};
pub use dialer::voice::{MediaSocket, MediaStream, Rehearsed};
pub use dialer::{AbortRequest, Aborted, DialerHealth, DialerService};
pub use front_desk::FrontDeskService;
pub use identity::credentials::{AccessToken, Integration, Issued};
pub use identity::{
    Acceptance, Credentials, Enrolment, FactorRemoval, FactorRequest, IdentityService, Invited, Login, Membership,
    OpenCalendarFeed, OpenInvitation, PasswordChange, ResetLink, SignedIn, SsoReturn, generate_password,
};
pub use imaging::{
    Guest as SharedGuest, ImagingService, Intake, IntakeError, OpenFile, Parts, Receipt, SharedLink, Stored,
};
pub use messaging::MessagingService;
pub use outreach::OutreachService;
pub use outreach::contacts::BlockedFile;
pub use outreach::imports::{ImportOptions, Preview, RowStatus};
pub use outreach::widget::OpenWidget;
pub use patients::PatientsService;
pub use patients::self_registration::PublicRegistration;
pub use platform::PlatformService;
pub use platform::connection_tests::{ConnectionTest, TestedSection};
pub use platform::hospitals::HandOver;
pub use platform::restore::Reapplied;
pub use runtime::background::{Replay, Settings};
pub use runtime::context::{Context, RequestInfo};
pub use runtime::error::CommandError;
pub use runtime::jobs::{JobKind, JobState, JobSummary, JobView, Jobs};
pub use runtime::limits::Limiter;
pub use runtime::memory;
pub use runtime::requests::EarlierAnswer;
pub use runtime::site::Site;
pub use runtime::streams::{Clock, Effect, Streams};
pub use runtime::uploads::Uploads;
pub use scheduling::SchedulingService;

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
    import_batches: outreach::imports::BatchTurns,
    accounts: call_desk::Accounts,
    limits: runtime::limits::Limits,
    guesses: identity::Guesses,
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
            import_batches: outreach::imports::BatchTurns::default(),
            accounts: call_desk::Accounts::default(),
            limits: runtime::limits::Limits::default(),
            guesses: identity::Guesses::default(),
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
    async fn read_models(&self, context: &Context) -> Result<HospitalModels> {
        Ok(self.models.hospital(context.tenant).await?)
    }

    /// The same, without the clinics that the command's user does not work at.
    async fn read_models_in_scope(&self, context: &Context) -> Result<HospitalModels> {
        let clinics = self.streams.clinics_of(context).await?;
        Ok(self.read_models(context).await?.within(Reach { clinics, carer: None }))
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
