//! Which speech provider calls use. The breakers are in the dialer's stream of health, so all nodes share them, and
//! each change is made and announced once.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Decision;
use crate::dialer::health::{FailureKind, Health, HealthContext, HealthEvent};
use crate::dialer::seconds;
use crate::dialer::voice::settings::BreakerRule;
use crate::ids::DialId;

/// If a probing call has had no verdict by then, its node may be dead, and another call may probe.
const PROBE_CLAIM: TimeDelta = TimeDelta::minutes(2);
/// As many as the highest threshold.
const FAILURES_KEPT: usize = 1_000;

choices! {
    #[schema(as = VoiceJob)]
    #[schemars(rename = "VoiceJob")]
    pub enum ServiceKind { SpeechToText, TextToSpeech, LanguageModel }
}

/// One provider at one address. Settings that name another start with a closed breaker.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "VoiceService")]
pub struct Service {
    pub job: ServiceKind,
    pub provider: String,
    /// A hash of its address.
    endpoint: Uuid,
}

impl Service {
    pub fn new(job: ServiceKind, provider: impl ToString, address: &str) -> Self {
        Self { job, provider: provider.to_string(), endpoint: Uuid::new_v5(&Uuid::NAMESPACE_URL, address.as_bytes()) }
    }

    /// A fallback may be another model or account at the same address, and its failures are its own.
    pub fn as_fallback(&self) -> Self {
        Self { endpoint: Uuid::new_v5(&self.endpoint, b"fallback"), ..self.clone() }
    }
}

impl fmt::Display for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.job.to_string().replace('_', " ").to_lowercase(), self.provider)
    }
}

choices! {
    pub enum BreakerState {
        /// Calls use the provider.
        Closed,
        /// Calls use the fallback.
        Open,
        /// One call tries the provider, or the next will.
        Probing,
    }
}

#[derive(Debug, Clone, Default)]
pub struct Breaker {
    /// Since it last changed, oldest first.
    failures: VecDeque<DateTime<Utc>>,
    pub open_until: Option<DateTime<Utc>>,
    probe: Option<(DialId, DateTime<Utc>)>,
}

impl Breaker {
    pub fn state(&self, now: DateTime<Utc>) -> BreakerState {
        match self.open_until {
            None => BreakerState::Closed,
            Some(until) if now < until => BreakerState::Open,
            Some(_) => BreakerState::Probing,
        }
    }

    pub fn count(&self, rule: &BreakerRule, now: DateTime<Utc>) -> usize {
        self.failures.iter().filter(|at| now - **at < seconds(rule.window_sec)).count()
    }

    pub fn is_probed_by(&self, call: DialId) -> bool {
        self.probe.is_some_and(|(holder, _)| holder == call)
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Breakers(BTreeMap<Service, Breaker>);

impl Breakers {
    pub(crate) fn of(&self, service: &Service) -> Breaker {
        self.0.get(service).cloned().unwrap_or_default()
    }

    pub(crate) fn evolve(&mut self, event: &HealthEvent) {
        match event {
            HealthEvent::VoiceServiceFailed { service, at, .. } => {
                let failures = &mut self.0.entry(service.clone()).or_default().failures;
                failures.push_back(*at);
                failures.drain(..failures.len().saturating_sub(FAILURES_KEPT));
            }
            HealthEvent::BreakerOpened { service, until, .. } => {
                self.0.insert(service.clone(), Breaker { open_until: Some(*until), ..Breaker::default() });
            }
            HealthEvent::BreakerProbeClaimed { service, dial_id, until } => {
                self.0.entry(service.clone()).or_default().probe = Some((*dial_id, *until));
            }
            HealthEvent::BreakerProbeReleased { service } => self.0.entry(service.clone()).or_default().probe = None,
            HealthEvent::BreakerClosed { service, .. } => drop(self.0.remove(service)),
            _ => {}
        }
    }
}

/// One call's use of one service.
#[derive(Clone, Copy)]
pub struct ServiceUse<'a> {
    pub service: &'a Service,
    pub call: DialId,
    /// `None` if there is nothing to fall back on, and so no breaker.
    pub rule: Option<&'a BreakerRule>,
}

/// The calls that were on a provider when its breaker opened fail too. That is no news: it neither prolongs the time
/// nor counts towards a pause, so a provider whose fallback works does not stop the dialer.
pub fn note_failure(
    health: &Health,
    setting: HealthContext<'_>,
    ServiceUse { service, call, rule }: ServiceUse<'_>,
    kind: FailureKind,
    at: DateTime<Utc>,
) -> Decision<HealthEvent> {
    let breaker = health.breaker(service);
    if rule.is_some() && breaker.open_until.is_some() && !breaker.is_probed_by(call) {
        return Ok(vec![]);
    }
    let tripped =
        rule.filter(|rule| breaker.is_probed_by(call) || breaker.count(rule, at) + 1 >= rule.threshold as usize);
    let opened = tripped.map(|rule| HealthEvent::BreakerOpened {
        service: service.clone(),
        at,
        until: at + seconds(rule.open_sec),
        is_announced: setting.settings.sends_alerts(),
    });
    let failed = HealthEvent::VoiceServiceFailed { service: service.clone(), kind, at };
    Ok([failed].into_iter().chain(opened).chain(health.pause_after(setting, (None, kind, at), service)).collect())
}

/// Makes this call the probe, if one is due.
pub fn claim_probe(
    health: &Health,
    ServiceUse { service, call, .. }: ServiceUse<'_>,
    now: DateTime<Utc>,
) -> Decision<HealthEvent> {
    let breaker = health.breaker(service);
    let is_free = breaker.state(now) == BreakerState::Probing && breaker.probe.is_none_or(|(_, until)| until <= now);
    let claimed =
        HealthEvent::BreakerProbeClaimed { service: service.clone(), dial_id: call, until: now + PROBE_CLAIM };
    Ok(Vec::from_iter(is_free.then_some(claimed)))
}

/// For a real transcript, or real audio. That a connection opened shows nothing.
pub fn note_success(
    health: &Health,
    setting: HealthContext<'_>,
    ServiceUse { service, call, .. }: ServiceUse<'_>,
    at: DateTime<Utc>,
) -> Decision<HealthEvent> {
    let is_announced = setting.settings.sends_alerts();
    let closed = HealthEvent::BreakerClosed { service: service.clone(), at, is_announced };
    Ok(Vec::from_iter(health.breaker(service).is_probed_by(call).then_some(closed)))
}

/// The probing call has ended with no verdict.
pub fn release_probe(health: &Health, ServiceUse { service, call, .. }: ServiceUse<'_>) -> Decision<HealthEvent> {
    let released = HealthEvent::BreakerProbeReleased { service: service.clone() };
    Ok(Vec::from_iter(health.breaker(service).is_probed_by(call).then_some(released)))
}
