//! The list of all background jobs.
//!
//! Most come from an event that opened work across streams, and last until an event closes it. The list is read only when
//! the read models are current, so a rebuild or a replay sets nothing off.

use async_trait::async_trait;
use careline_domain::Aggregate;
use careline_domain::call_desk::calls::Call;
use careline_domain::call_desk::seats::Seat;
use careline_domain::call_desk::telephony_jobs::TelephonyJob;
use careline_domain::compliance::erasures::Erasure;
use careline_domain::dialer::dial::Dial;
use careline_domain::front_desk::cover::Coverage;
use careline_domain::front_desk::visits::Queue;
use careline_domain::identity::accounts::Account;
use careline_domain::ids::TenantId;
use careline_domain::imaging::submissions::Submission;
use careline_domain::messaging::mail::Mail;
use careline_domain::outreach::contacts::Contact;
use careline_domain::outreach::imports::Import;
use careline_domain::patients::Patient;
use careline_domain::patients::self_registration::Application;
use careline_domain::platform::config::{Config, ConfigEvent};
use careline_domain::platform::hospitals::Hospital;
use careline_domain::scheduling::Calendar;
use careline_domain::scheduling::closures::Closures;
use careline_domain::scheduling::rebooking::Rebooking;
use careline_domain::scheduling::waitlist::WaitlistEntry;
use careline_eventlog::Unsealed;
use careline_macros::boxed;
use careline_projections::{ReadError, Unfinished};
use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use super::{Job, JobId, JobKind, NewJob, Next, leave_if_unfinished};
use crate::dialer::Dispatcher;
use crate::messaging::webhooks::Sender;
use crate::scheduling::Upkeep;
use crate::{CommandError, Commands, Context, Result};

/// Younger work is most likely still in the hands of the request that opened it.
const HEAD_START: TimeDelta = TimeDelta::seconds(1);
const LOOK_AGAIN_AFTER: TimeDelta = TimeDelta::milliseconds(500);
const CLEAN_UP_EVERY: TimeDelta = TimeDelta::hours(1);

#[boxed]
pub(super) async fn all_jobs(commands: &Commands) -> std::result::Result<Vec<NewJob>, ReadError> {
    let platform = commands.models.platform().await?;
    let now = commands.streams.now();
    let standing =
        |kind, tenant, key, job| NewJob { id: JobId { kind, tenant, key }, since: now, first_step_at: now, job };

    let mut all = Vec::from_iter(platform.unfinished().await?.into_iter().map(|work| Process::found(work, now)));
    for (tenant, id) in platform.webhooks().await? {
        all.push(standing(JobKind::Webhook, tenant, id.into(), Box::new(Sender::new(tenant, id)) as Box<dyn Job>));
    }
    if !commands.settings.no_dialing {
        for tenant in platform.dialers().await? {
            all.push(standing(JobKind::Dialer, tenant, Uuid::nil(), Box::new(Dialing(tenant))));
        }
    }
    for (tenant, _) in commands.models.journal_lengths() {
        if tenant == TenantId::PLATFORM {
            all.push(standing(JobKind::Cleanup, tenant, Uuid::nil(), Box::new(Cleanup)));
        } else {
            all.push(standing(JobKind::Repair, tenant, Uuid::nil(), Box::new(Repair { tenant, seen: None })));
            all.push(standing(JobKind::Scheduling, tenant, Uuid::nil(), Box::new(Upkeep::new(tenant))));
        }
    }
    Ok(all)
}

/// The work that one event opened.
pub(crate) struct Process(Unfinished);

impl Process {
    /// For a request that hands its work over at once.
    pub(crate) fn job(work: Unfinished) -> NewJob {
        let kind = match work.stream.category() {
            Coverage::CATEGORY => JobKind::CoverCheck,
            Erasure::CATEGORY => JobKind::Erasure,
            TelephonyJob::CATEGORY => JobKind::Telephony,
            Import::CATEGORY => JobKind::Import,
            Mail::CATEGORY => JobKind::Mail,
            Seat::CATEGORY => JobKind::Seat,
            _ => JobKind::Recovery,
        };
        let id = JobId { kind, tenant: work.stream.tenant().unwrap_or(TenantId::PLATFORM), key: work.event_id };
        NewJob { id, since: work.since, first_step_at: work.since, job: Box::new(Self(work)) }
    }

    fn found(work: Unfinished, now: DateTime<Utc>) -> NewJob {
        let new = Self::job(work);
        let is_a_requests = matches!(new.id.kind, JobKind::Recovery | JobKind::Erasure | JobKind::Import);
        let is_young = (now - new.since).abs() < HEAD_START;
        NewJob { first_step_at: if is_a_requests && is_young { new.since + HEAD_START } else { now }, ..new }
    }
}

#[async_trait]
impl Job for Process {
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        let Self(work) = self;
        let cause = commands.streams.store().read_one(&work.stream, work.revision).await?;
        let next = follow(commands, cause).await?;
        if next == Next::Done {
            commands.models.platform().await?.forget(work).await?;
        }
        Ok(next)
    }
}

/// Hands an event that opened work to the context that it belongs to.
#[boxed]
async fn follow(commands: &Commands, cause: Unsealed) -> Result<Next> {
    let streams = &commands.streams;
    let done_if = |is_done| if is_done { Next::Done } else { Next::At(streams.now() + LOOK_AGAIN_AFTER) };
    let stream = cause.stored().stream.clone();
    match stream.category() {
        Coverage::CATEGORY => return commands.front_desk().retry_check(&cause.decode()?).await,
        Dial::CATEGORY => return commands.dialer().after_dial(&cause.decode()?).await.map(done_if),
        Erasure::CATEGORY => return commands.compliance().after_erasure_event(&cause.decode()?).await.map(done_if),
        TelephonyJob::CATEGORY => return commands.call_desk().run_telephony_job(&cause.decode()?).await,
        Import::CATEGORY => return commands.outreach().run_import(cause.decode()?).await,
        Mail::CATEGORY => return commands.messaging().send_mail(&cause.decode()?).await,
        Seat::CATEGORY => return commands.call_desk().watch_agent_session(&cause.decode()?).await,

        Account::CATEGORY => streams.after_registration(&cause.decode()?).await?,
        Application::CATEGORY => commands.patients().after_review(&cause.decode()?).await.map(drop)?,
        Calendar::CATEGORY => commands.scheduling().after_calendar(&cause.decode()?).await?,
        Call::CATEGORY => commands.call_desk().after_call(&cause.decode()?).await?,
        Closures::CATEGORY => commands.scheduling().after_closure(&cause.decode()?).await?,
        Config::CATEGORY => commands.dialer().remind_the_rest(&Context::after(&cause.decode::<ConfigEvent>()?)).await?,
        Contact::CATEGORY => streams.after_renumbering(&cause.decode()?).await.map(drop)?,
        Hospital::CATEGORY => streams.after_onboarding(&cause.decode()?).await?,
        Patient::CATEGORY => commands.patients().after_patient(&cause.decode()?).await?,
        Queue::CATEGORY => commands.front_desk().after_ticket(&cause.decode()?).await?,
        Rebooking::CATEGORY => commands.scheduling().after_rebooking(&cause.decode()?).await?,
        WaitlistEntry::CATEGORY => commands.scheduling().after_leaving(&cause.decode()?).await?,
        Submission::CATEGORY => commands.imaging().after_discard(&cause.decode()?).await?,
        other => return Err(CommandError::fault(format!("no process starts from a `{other}` stream"))),
    }
    Ok(Next::Done)
}

struct Dialing(TenantId);

#[async_trait]
impl Job for Dialing {
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        Dispatcher::new(commands.clone(), self.0).run().await;
        Ok(Next::Done)
    }
}

/// Mends what no single command could see: the results of races, of crashes, and of earlier releases. The read models list
/// them, and every step is safe to repeat.
struct Repair {
    tenant: TenantId,
    /// The journal's length when it last looked.
    seen: Option<u64>,
}

#[async_trait]
impl Job for Repair {
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        let length = *commands.models.journal_length(self.tenant)?.borrow();
        if self.seen == Some(length) {
            return Ok(Next::on_event(length));
        }
        let context = &Context::server(self.tenant);
        let models = commands.models.hospital_so_far(self.tenant)?;
        let linked = commands.patients().add_missing_links(context, &models).await;
        let settled = commands.front_desk().settle_stray_tickets(context, &models).await;
        // The file is let go of first, because an erasure replaces it.
        drop(models);
        let erased = commands.compliance().repeat_erasures(context).await;
        linked.and(settled).and(erased)?;
        self.seen = Some(length);
        // Not at each event, of which a busy hospital has thousands in a second.
        Ok(Next::At(commands.streams.now() + LOOK_AGAIN_AFTER))
    }
}

struct Cleanup;

#[async_trait]
impl Job for Cleanup {
    async fn step(&mut self, commands: &Commands) -> Result<Next> {
        leave_if_unfinished(commands.outreach().remove_abandoned_uploads().await);
        leave_if_unfinished(commands.imaging().remove_abandoned_images().await);
        Ok(Next::At(commands.streams.now() + CLEAN_UP_EVERY))
    }
}
