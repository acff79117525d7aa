//! Whether a hospital's dialer is paused, the failures that may pause it or open a breaker, and the alerts that say so.
//! They share a stream, so each change is made once and announced once, however many nodes see its cause.

use std::collections::{BTreeSet, VecDeque};

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::seconds;
use crate::call_desk::telephony::Provider;
use crate::dialer::settings::{Dialer, PauseRule};
use crate::dialer::voice::breakers::{Breaker, Breakers, Service};
use crate::ids::{DialId, Only, TenantId};
use crate::input::{Line, Remark, filled};
use crate::shared::aggregate::Process;
use crate::{Aggregate, Backoff, Decision, Event, Lease, Personal, Record, Refusal};

/// A bound on memory, far above any rule's threshold.
const FAILURES_KEPT: usize = 100_000;
const PROBE_EVERY: TimeDelta = TimeDelta::seconds(30);
/// Longer than a request may take.
const ALERT_LEASE_TERM: TimeDelta = TimeDelta::seconds(20);
/// After the last wait an alert is dropped.
const ALERT_BACKOFF: Backoff = Backoff::seconds(&[1, 5, 30, 60, 300, 900, 1_800, 3_600]);

choices! {
    pub enum FailureKind {
        /// No connection could be made.
        Unreachable,
        /// It did not answer in time, or the connection broke.
        Timeout,
        /// It refused the account, or the settings have none.
        Unauthorized,
        RateLimited,
        ServerError,
        /// It refused the request for another reason than the patient's number.
        Rejected,
        /// It never said how a call ended, or never fetched the message of one that was answered.
        LostCallback,
        /// It took the call, and could not put it through. That is mostly the number's fault.
        CallFailed,
    }
}

impl FailureKind {
    /// Of an HTTP answer that is no success.
    pub fn of_status(status: u16) -> Self {
        match status {
            401 | 402 => Self::Unauthorized,
            429 => Self::RateLimited,
            408 | 500.. => Self::ServerError,
            _ => Self::Rejected,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Failure")]
pub struct ProviderFailure {
    pub provider: Provider,
    pub kind: FailureKind,
    pub at: DateTime<Utc>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Pause {
    pub at: DateTime<Utc>,
    /// The rule or the outside alert that caused it. Without one it is manual, and never lifts by itself.
    pub rule: Option<String>,
    pub reason: Personal<String>,
    /// The id of the user or the API key that asked for it.
    pub by: Option<uuid::Uuid>,
}

events! {
    pub enum HealthEvent {
        /// A provider failed the dialer.
        ProviderFailed(ProviderFailure),
        /// An outside monitor reported trouble while the dialer was paused already.
        TroubleReported { at: DateTime<Utc> },
        /// During a pause, the providers were found to be unwell, or well again.
        ProvidersProbed { at: DateTime<Utc>, are_well: bool },
        /// The dialer places no calls. It may follow an automatic pause, which it makes manual.
        DialerPaused { pause: Pause, is_announced: bool },
        /// The dialer places calls again. Earlier failures no longer count.
        DialerResumed { at: DateTime<Utc>, is_automatic: bool, is_announced: bool },
        /// A speech provider or a language model failed a call.
        VoiceServiceFailed { service: Service, kind: FailureKind, at: DateTime<Utc> },
        /// Calls use the fallback of a speech provider, until then at least.
        BreakerOpened { service: Service, at: DateTime<Utc>, until: DateTime<Utc>, is_announced: bool },
        /// One call tries a speech provider whose breaker is open.
        BreakerProbeClaimed { service: Service, dial_id: DialId, until: DateTime<Utc> },
        /// That call ended without showing whether the provider works.
        BreakerProbeReleased { service: Service },
        /// A speech provider has worked for the call that tried it, and calls use it again.
        BreakerClosed { service: Service, at: DateTime<Utc>, is_announced: bool },
        /// A caller of the voice agent may have an emergency.
        EmergencyReported { dial_id: DialId, turn: u32, is_announced: bool },
        /// A node is about to send the oldest alert that is owed.
        AlertClaimed { alert: u32, until: DateTime<Utc> },
        /// How that went. Without `retryAt` it is not tried again.
        AlertAttempted { alert: u32, error: Option<String>, retry_at: Option<DateTime<Utc>> },
    }
}

impl Event for HealthEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::EmergencyReported { .. }).then_some(Process::Closes)
    }
}

/// Other members are ignored: the actor is the caller, whoever the body names.
#[derive(Default, Deserialize, ToSchema)]
pub struct PauseRequest {
    reason: Option<Remark>,
}

/// Other members are ignored: the actor is the caller, whoever the body names.
#[derive(Default, Deserialize, ToSchema)]
pub struct TroubleReport {
    /// The monitor's name for it. Defaults to `external_alert`.
    rule: Option<Line>,
    reason: Option<Remark>,
}

/// A change that has yet to be announced.
#[derive(Debug, Clone)]
pub enum HealthChange {
    Paused(Pause),
    Resumed { is_automatic: bool },
    FellBack { service: Service, seconds: i64 },
    Restored(Service),
    Emergency(DialId),
}

/// A failure as the pause rules see it. One of the voice agent's services has no provider.
type Counted = (Option<Provider>, FailureKind, DateTime<Utc>);

#[derive(Debug, Clone, Default)]
pub struct Health {
    pause: Option<Pause>,
    /// Since the last resumption, oldest first.
    failures: VecDeque<Counted>,
    breakers: Breakers,
    /// The last word of a monitor, or the end of the last stretch of failed probes.
    reported_at: Option<DateTime<Utc>>,
    fails_probes: bool,
    emergencies: BTreeSet<(DialId, u32)>,
    owed: VecDeque<HealthChange>,
    next_alert: NextAlert,
}

/// How the first of the alerts that are owed stands.
#[derive(Debug, Clone, Default)]
struct NextAlert {
    number: u32,
    failures: usize,
    lease: Lease,
}

impl Health {
    pub fn pause(&self) -> Option<&Pause> {
        self.pause.as_ref()
    }

    /// How many failures are in a rule's window.
    pub fn count(&self, rule: &PauseRule, now: DateTime<Utc>) -> usize {
        self.counted_by(rule).take_while(|at| now - *at < seconds(rule.window_sec)).count()
    }

    /// When an automatic pause will lift if nothing more fails: the set time after the last sign of trouble.
    pub fn resumes_at(&self, settings: &Dialer) -> Option<DateTime<Utc>> {
        let pause = self.pause.as_ref().filter(|pause| pause.rule.is_some() && !self.fails_probes)?;
        let troubles = settings.rules.iter().flat_map(|rule| {
            let falls_below = self.counted_by(rule).nth(rule.threshold.saturating_sub(1) as usize);
            [self.counted_by(rule).next(), falls_below.map(|at| at + seconds(rule.window_sec))]
        });
        let healthy_since = troubles.chain([self.reported_at]).flatten().fold(pause.at, DateTime::max);
        Some(healthy_since + seconds(settings.resume_after_sec))
    }

    /// When to ask the providers next during an automatic pause, having last asked at `last`.
    pub fn next_probe(&self, settings: &Dialer, last: DateTime<Utc>) -> Option<DateTime<Utc>> {
        let regular = last + (seconds(settings.resume_after_sec) / 3).min(PROBE_EVERY);
        let end = self.resumes_at(settings).filter(|end| *end > last);
        self.pause.as_ref().and_then(|pause| pause.rule.as_ref()).map(|_| end.map_or(regular, |end| regular.min(end)))
    }

    /// The providers that have failed since the last resumption.
    pub fn suspects(&self) -> BTreeSet<Provider> {
        self.failures.iter().filter_map(|(provider, ..)| *provider).collect()
    }

    pub fn breaker(&self, service: &Service) -> Breaker {
        self.breakers.of(service)
    }

    /// The next alert's number, when it is due, and what it says.
    pub fn alert_owed(&self) -> Option<(u32, DateTime<Utc>, &HealthChange)> {
        self.owed.front().map(|change| (self.next_alert.number, self.next_alert.lease.free_at(), change))
    }

    /// Newest first.
    fn counted_by(&self, rule: &PauseRule) -> impl Iterator<Item = DateTime<Utc>> {
        self.failures.iter().rev().filter(|(provider, kind, _)| rule.counts(*provider, *kind)).map(|(.., at)| *at)
    }

    fn add_failure(&mut self, failure: Counted) {
        self.failures.push_back(failure);
        self.failures.drain(..self.failures.len().saturating_sub(FAILURES_KEPT));
    }

    /// The pause that one more failure brings about, if it does.
    pub(crate) fn pause_after(
        &self,
        setting: HealthContext<'_>,
        (provider, kind, at): Counted,
        culprit: impl std::fmt::Display,
    ) -> Option<HealthEvent> {
        let is_reached =
            |rule: &&PauseRule| rule.counts(provider, kind) && self.count(rule, at) + 1 >= rule.threshold as usize;
        let PauseRule { name, threshold, window_sec, .. } =
            setting.settings.rules.iter().find(is_reached).filter(|_| self.pause.is_none())?;
        let reason = format!("{threshold} failures within {window_sec} seconds; the last was {kind} at {culprit}");
        Some(setting.paused(Some(name.clone()), reason, at))
    }
}

impl Aggregate for Health {
    const CATEGORY: &'static str = "dialer";
    type Id = Only;
    type Event = HealthEvent;

    fn evolve(&mut self, event: &HealthEvent) {
        self.breakers.evolve(event);
        match *event {
            HealthEvent::ProviderFailed(ProviderFailure { provider, kind, at }) => {
                self.add_failure((Some(provider), kind, at))
            }
            HealthEvent::VoiceServiceFailed { kind, at, .. } => self.add_failure((None, kind, at)),
            HealthEvent::BreakerOpened { ref service, at, until, is_announced } => {
                let change = HealthChange::FellBack { service: service.clone(), seconds: (until - at).num_seconds() };
                self.owed.extend(is_announced.then_some(change));
            }
            HealthEvent::BreakerClosed { ref service, is_announced, .. } => {
                self.owed.extend(is_announced.then(|| HealthChange::Restored(service.clone())));
            }
            HealthEvent::BreakerProbeClaimed { .. } | HealthEvent::BreakerProbeReleased { .. } => {}
            HealthEvent::TroubleReported { at } => self.reported_at = Some(at),
            HealthEvent::ProvidersProbed { at, are_well } => {
                self.reported_at = Some(at);
                self.fails_probes = !are_well;
            }
            HealthEvent::DialerPaused { ref pause, is_announced } => {
                self.pause = Some(pause.clone());
                self.owed.extend(is_announced.then(|| HealthChange::Paused(pause.clone())));
            }
            HealthEvent::DialerResumed { is_automatic, is_announced, .. } => {
                self.pause = None;
                self.failures = VecDeque::new();
                self.fails_probes = false;
                self.owed.extend(is_announced.then_some(HealthChange::Resumed { is_automatic }));
            }
            HealthEvent::EmergencyReported { dial_id, turn, is_announced } => {
                self.emergencies.insert((dial_id, turn));
                self.owed.extend(is_announced.then_some(HealthChange::Emergency(dial_id)));
            }
            HealthEvent::AlertClaimed { until, .. } => self.next_alert.lease = Lease::free_from(until),
            HealthEvent::AlertAttempted { alert, retry_at: Some(then), .. } => {
                let failures = self.next_alert.failures + 1;
                self.next_alert = NextAlert { number: alert, failures, lease: Lease::free_from(then) };
            }
            HealthEvent::AlertAttempted { alert, retry_at: None, .. } => {
                self.owed.pop_front();
                self.next_alert = NextAlert { number: alert + 1, ..NextAlert::default() };
            }
        }
    }
}

/// Whose dialer it is, by what settings, and on whose account it changes.
#[derive(Clone, Copy)]
pub struct HealthContext<'a> {
    pub tenant: TenantId,
    pub settings: &'a Dialer,
    pub by: Option<uuid::Uuid>,
}

impl HealthContext<'_> {
    fn paused(self, rule: Option<String>, reason: String, at: DateTime<Utc>) -> HealthEvent {
        let pause = Pause { at, rule, reason: Personal::new(self.tenant, reason), by: self.by };
        HealthEvent::DialerPaused { pause, is_announced: self.settings.sends_alerts() }
    }

    fn resumed(self, is_automatic: bool, at: DateTime<Utc>) -> HealthEvent {
        HealthEvent::DialerResumed { at, is_automatic, is_announced: self.settings.sends_alerts() }
    }
}

/// One that no rule counts is not recorded.
pub fn note_failure(health: &Health, setting: HealthContext<'_>, failure: ProviderFailure) -> Decision<HealthEvent> {
    let ProviderFailure { provider, kind, at } = failure;
    if !setting.settings.rules.iter().any(|rule| rule.counts(Some(provider), kind)) {
        return Ok(vec![]);
    }
    let paused = health.pause_after(setting, (Some(provider), kind, at), provider);
    Ok([HealthEvent::ProviderFailed(failure)].into_iter().chain(paused).collect())
}

pub fn pause(
    health: &Health,
    setting: HealthContext<'_>,
    request: &PauseRequest,
    now: DateTime<Utc>,
) -> Decision<HealthEvent> {
    let is_manual_already = health.pause.as_ref().is_some_and(|pause| pause.rule.is_none());
    let reason = filled(&request.reason).unwrap_or_else(|| "Manual pause via API".into());
    Ok(Vec::from_iter((!is_manual_already).then(|| setting.paused(None, reason, now))))
}

/// An outside monitor's word pauses at once, and each further word starts the wait for health anew.
pub fn note_trouble(
    health: &Health,
    setting: HealthContext<'_>,
    report: &TroubleReport,
    now: DateTime<Utc>,
) -> Decision<HealthEvent> {
    if health.pause.is_some() {
        return Ok(vec![HealthEvent::TroubleReported { at: now }]);
    }
    let rule = filled(&report.rule).unwrap_or_else(|| "external_alert".into());
    let reason = filled(&report.reason).unwrap_or_else(|| format!("an outside monitor reported {rule}"));
    Ok(vec![setting.paused(Some(rule), reason, now)])
}

/// Only a change is recorded, so a provider that stays down does not fill the log. Every node probes, so a slow answer
/// may come after a newer one, which it must not undo.
pub fn note_probe(
    health: &Health,
    are_well: bool,
    asked_at: DateTime<Utc>,
    now: DateTime<Utc>,
) -> Decision<HealthEvent> {
    let is_latest = health.reported_at.is_none_or(|at| at <= asked_at);
    let is_news = health.pause.is_some() && health.fails_probes == are_well && is_latest;
    Ok(Vec::from_iter(is_news.then_some(HealthEvent::ProvidersProbed { at: now, are_well })))
}

pub fn resume(health: &Health, setting: HealthContext<'_>, now: DateTime<Utc>) -> Decision<HealthEvent> {
    Ok(Vec::from_iter(health.pause.as_ref().map(|_| setting.resumed(false, now))))
}

pub fn resume_if_healthy(health: &Health, setting: HealthContext<'_>, now: DateTime<Utc>) -> Decision<HealthEvent> {
    let due = health.resumes_at(setting.settings).filter(|due| *due <= now);
    Ok(Vec::from_iter(due.map(|_| setting.resumed(true, now))))
}

pub fn report_emergency(
    health: &Health,
    setting: HealthContext<'_>,
    dial_id: DialId,
    turn: u32,
) -> Decision<HealthEvent> {
    let event = HealthEvent::EmergencyReported { dial_id, turn, is_announced: setting.settings.sends_alerts() };
    Ok(Vec::from_iter((!health.emergencies.contains(&(dial_id, turn))).then_some(event)))
}

pub fn claim_alert(health: &Health, now: DateTime<Utc>) -> Decision<HealthEvent> {
    let (alert, ..) = health.alert_owed().ok_or(Refusal::TakenOver)?;
    let until = health.next_alert.lease.take(ALERT_LEASE_TERM, now)?;
    Ok(vec![HealthEvent::AlertClaimed { alert, until }])
}

pub fn record_alert_outcome(
    health: &Health,
    alert: u32,
    error: Option<&str>,
    now: DateTime<Utc>,
) -> Decision<HealthEvent> {
    health.alert_owed().filter(|(owed, ..)| *owed == alert).ok_or(Refusal::TakenOver)?;
    let retry_at = error.and(ALERT_BACKOFF.limited_wait(health.next_alert.failures)).map(|wait| now + wait);
    Ok(vec![HealthEvent::AlertAttempted { alert, error: error.map(Into::into), retry_at }])
}
