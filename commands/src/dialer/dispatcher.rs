//! Looking for what one hospital's dialer has to do. The read models only propose: each job decides again on the log,
//! so it does no harm that all nodes find the same one, or find it late.

use std::collections::HashMap;
use std::time::Duration;

use careline_connectors::dialer::ProviderClient;
use careline_domain::dialer::channels::{self, ChannelEvent, Channels};
use careline_domain::dialer::health::Health;
use careline_domain::dialer::templates::{Template, Templates};
use careline_domain::ids::{DialId, Only, TenantId};
use careline_domain::platform::hospitals::Hospital;
use careline_domain::{HospitalProfile, Refusal};
use careline_macros::boxed;
use careline_projections::dialer::agenda::TaskKind;
use chrono::{DateTime, TimeDelta, Utc};
use tokio::task::JoinHandle;
use tokio::time::sleep;

use super::tickets::DialTurn;
use crate::runtime::jobs::pause_after;
use crate::{CommandError, Commands, Context, Node, Result};

/// Lets a round see several events at once.
const LEAST_GAP: Duration = Duration::from_millis(25);
/// The wait is by the streams' clock, which a test may move.
const READ_CLOCK_EVERY: Duration = Duration::from_millis(50);
/// Longer than `Streams::recent` may be behind. Also how soon to look again at what is due and could not be started.
const SHORTLY: TimeDelta = TimeDelta::milliseconds(300);
const LONGEST_WAIT: TimeDelta = TimeDelta::seconds(30);
/// Of each kind, so that a dead receiver of reports holds up no question about a live call.
const MOST_JOBS: u32 = 32;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Task {
    Chore(TaskKind, DialId),
    EndDoomed(DialId),
    SweepPlatformList,
    Probe,
    Alert,
}

pub(crate) struct Dispatcher {
    commands: Commands,
    tenant: TenantId,
    jobs: HashMap<Task, JoinHandle<bool>>,
    /// The platform's latest block that a sweep has been started for.
    swept: u64,
    probed_at: DateTime<Utc>,
    /// When the next round is due, if no event comes first.
    wake_at: DateTime<Utc>,
}

#[boxed]
impl Dispatcher {
    pub(crate) fn new(commands: Commands, tenant: TenantId) -> Self {
        let never = DateTime::UNIX_EPOCH;
        Self { commands, tenant, jobs: HashMap::new(), swept: 0, probed_at: never, wake_at: never }
    }

    /// Never returns.
    pub(crate) async fn run(mut self) {
        let mut was_woken = true;
        loop {
            was_woken = match self.step(was_woken).await {
                Ok(is_woken) => is_woken,
                Err(error) => {
                    tracing::warn!(tenant = %self.tenant, %error, "the dialer is held up");
                    rest_after(&error).await;
                    true
                }
            };
        }
    }

    /// A round, and the wait for the next. Says whether an event ended the wait.
    async fn step(&mut self, was_woken: bool) -> Result<bool> {
        let commands = self.commands.clone();
        let mut ours = commands.models.journal_length(self.tenant)?;
        let mut platforms = commands.models.journal_length(TenantId::PLATFORM)?;
        [&mut ours, &mut platforms].into_iter().for_each(|news| news.mark_unchanged());
        // An event may be newer than the states that this round goes by.
        self.wake_at = commands.streams.now() + if was_woken { SHORTLY } else { LONGEST_WAIT };
        self.round().await?;
        sleep(LEAST_GAP).await;
        while commands.streams.now() < self.wake_at {
            tokio::select! {
                Ok(()) = ours.changed() => return Ok(true),
                Ok(()) = platforms.changed() => return Ok(true),
                () = sleep(READ_CLOCK_EVERY) => {}
            }
        }
        Ok([ours, platforms].iter().any(|news| news.has_changed().unwrap_or(true)))
    }

    async fn round(&mut self) -> Result<()> {
        let commands = self.commands.clone();
        let tenant = self.tenant;
        self.forget_finished().await?;
        let hospital = commands.streams.recent::<Hospital>(tenant, &Only).await?;
        // A suspended hospital sends nothing.
        let Ok(hospital) = hospital.active() else { return Ok(()) };
        if commands.streams.installation().await?.is_held() {
            return Ok(());
        }
        let health = commands.streams.recent::<Health>(tenant, &Only).await?;
        self.look_after(&health).await?;
        self.start_due_tasks().await?;
        if health.pause().is_none() {
            self.fill_channels(hospital).await?;
        }
        Ok(())
    }

    async fn forget_finished(&mut self) -> Result<()> {
        let finished = Vec::from_iter(self.jobs.extract_if(|_, task| task.is_finished()));
        for (job, task) in finished {
            if !task.await.map_err(CommandError::fault)? && job == Task::SweepPlatformList {
                self.swept = 0;
            }
        }
        Ok(())
    }

    /// Whether that time has come. Either way there will be a round for it.
    fn is_due(&mut self, time: DateTime<Utc>) -> bool {
        let now = self.commands.streams.now();
        self.wake_at = self.wake_at.min(if time <= now { now + SHORTLY } else { time });
        time <= now
    }

    async fn look_after(&mut self, health: &Health) -> Result<()> {
        if health.alert_owed().is_some_and(|(_, due, _)| self.is_due(due)) {
            self.start(Task::Alert);
        }
        let settings = self.commands.dialer().dialer_setup(self.tenant).await?.dialer;
        if health.next_probe(&settings, self.probed_at).is_some_and(|due| self.is_due(due)) && self.start(Task::Probe) {
            self.probed_at = self.commands.streams.now();
        }
        Ok(())
    }

    async fn start_due_tasks(&mut self) -> Result<()> {
        let models = self.commands.models.hospital_so_far(self.tenant)?;
        let now = self.commands.streams.now();
        for kind in [TaskKind::OfLiveCall, TaskKind::Other] {
            let mut room = (MOST_JOBS as usize).saturating_sub(
                self.jobs.keys().filter(|job| matches!(job, Task::Chore(its, _) if *its == kind)).count(),
            );
            for (id, due) in models.next_tasks(kind, 2 * MOST_JOBS).await? {
                room -= usize::from(self.is_due(due) && room > 0 && self.start(Task::Chore(kind, id)));
            }
        }
        for id in models.doomed_dials(MOST_JOBS).await? {
            self.is_due(now);
            self.start(Task::EndDoomed(id));
        }
        let latest = self.commands.models.platform_so_far()?.latest_block().await?;
        if latest != self.swept && self.is_due(now) && self.start(Task::SweepPlatformList) {
            self.swept = latest;
        }
        Ok(())
    }

    async fn fill_channels(&mut self, hospital: &HospitalProfile) -> Result<()> {
        let commands = self.commands.clone();
        let templates = commands.streams.recent::<Templates>(self.tenant, &Only).await?;
        let setup = self.commands.dialer().dialer_setup(self.tenant).await?;
        for (id, due) in self.commands.models.hospital_so_far(self.tenant)?.first_due().await? {
            let Some(template) = templates.latest(id).ok().filter(|it| it.definition.is_active) else { continue };
            let Ok((line, _)) = commands.dialer().client_for_template(&template.definition, &setup) else { continue };
            let now = self.commands.streams.now();
            let opens = template.definition.calling_hours.next_open(due.max(now), hospital.time_zone);
            if self.is_due(opens) && template.definition.takes_calls(hospital, now) {
                self.allot(template, &line).await?;
            }
        }
        Ok(())
    }

    async fn allot(&self, template: &Template, line: &ProviderClient<'_>) -> Result<()> {
        let Node { streams, models, .. } = &*self.commands;
        let tenant = self.tenant;
        let id = template.id;
        let context = Context::server(tenant);
        let holders = streams.load::<Channels>(tenant, &id).await?.holders();
        let seen = models
            .hospital_so_far(tenant)?
            .sightings(id, &holders, template.definition.channel_limit, streams.now())
            .await?;
        for recorded in streams
            .execute(&context, &id, |it, now| channels::allot(it, template, &seen, line.room(), now))
            .await?
            .events
        {
            let ChannelEvent::ChannelsAllotted { taken, .. } = &recorded.event else { continue };
            line.reserve(taken.len());
            for hold in taken {
                let commands = self.commands.clone();
                let context = Context::server(tenant);
                let turn = DialTurn { tenant, dial_id: hold.dial_id, number: hold.turn };
                // A stopping server lets it end, or else an attempt would be left unknown.
                self.commands
                    .tasks
                    .spawn(async move { trouble_in(commands.dialer().take_turn(&context, turn).await, tenant) });
            }
        }
        Ok(())
    }

    /// Says whether it was not under way already.
    fn start(&mut self, job: Task) -> bool {
        let is_new = !self.jobs.contains_key(&job);
        self.jobs.entry(job).or_insert_with(|| self.commands.tasks.spawn(job.run(self.commands.clone(), self.tenant)));
        is_new
    }
}

#[boxed]
impl Task {
    /// Says whether it got to its end. One that fails keeps its place for a while, so that it is not started at once again.
    async fn run(self, commands: Commands, tenant: TenantId) -> bool {
        let context = Context::server(tenant);
        // What has been claimed is finished even by a stopping server, so that it is not sent twice.
        let outcome = match self {
            Self::Chore(_, id) => commands.dialer().run_scheduled_task(&context, id).await,
            Self::Alert => commands.dialer().send_alert(&context).await,
            Self::EndDoomed(id) => commands.dialer().end_if_doomed(&context, id).await,
            Self::Probe => {
                commands.stop.run_until_cancelled(commands.dialer().probe_and_resume(&context)).await.unwrap_or(Ok(()))
            }
            Self::SweepPlatformList => commands
                .stop
                .run_until_cancelled(commands.dialer().end_those_on_platform_list(&context))
                .await
                .unwrap_or(Ok(())),
        };
        let Some(error) = trouble_in(outcome, tenant) else { return true };
        commands.stop.run_until_cancelled(rest_after(&error)).await;
        false
    }
}

/// Logs it. That another node got there first is no trouble.
fn trouble_in(outcome: Result<()>, tenant: TenantId) -> Option<CommandError> {
    let error = outcome.err().filter(|error| !matches!(error, CommandError::Refused(Refusal::TakenOver)))?;
    tracing::warn!(%tenant, %error, "a job of the dialer's is put off");
    Some(error)
}

async fn rest_after(error: &CommandError) {
    sleep(pause_after(error).wait(usize::MAX).to_std().unwrap_or_default()).await;
}
