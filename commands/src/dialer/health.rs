//! Pausing and resuming, and saying so.

use std::collections::BTreeMap;

use careline_domain::Decision;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::health::{
    self, FailureKind, Health, HealthChange, HealthContext, HealthEvent, PauseRequest, ProviderFailure, TroubleReport,
};
use careline_domain::dialer::settings::PauseRule;
use careline_domain::dialer::templates::Templates;
use careline_domain::ids::Only;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::{DialerService, DialerSetup};
use crate::dialer::voice::ServiceHealth;
use crate::{Context, Result, Site};

type DecideOnHealth<'a> = &'a (dyn Fn(&Health, HealthContext<'_>, DateTime<Utc>) -> Decision<HealthEvent> + Sync);

#[derive(Serialize, ToSchema)]
pub struct DialerHealth {
    pub is_paused: bool,
    pub pause_reason: Option<String>,
    /// The id of the user or the API key, or `auto` for a rule.
    pub paused_by: Option<String>,
    pub paused_at: Option<DateTime<Utc>>,
    /// The rule or the outside alert. `null` for a manual pause.
    pub source_rule: Option<String>,
    /// When an automatic pause will lift, if nothing more fails. `null` while a provider is unwell.
    pub resumes_at: Option<DateTime<Utc>>,
    /// By name.
    pub rules: BTreeMap<String, RuleHealth>,
    /// Those of the voice agent that are set up.
    pub voice_services: Vec<ServiceHealth>,
}

#[derive(Serialize, ToSchema)]
pub struct RuleHealth {
    /// Within the window, and since the last resumption.
    pub error_count: usize,
    pub threshold: u32,
    pub window_minutes: f64,
}

#[boxed]
impl DialerService {
    pub async fn dialer_health(&self, context: &Context) -> Result<DialerHealth> {
        let health = self.streams.load::<Health>(context.tenant, &Only).await?;
        let DialerSetup { dialer: settings, voice, .. } = self.dialer_setup(context.tenant).await?;
        let pause = health.pause();
        let now = self.streams.now();
        let state_of = |rule: &PauseRule| {
            let error_count = health.count(rule, now);
            let window_minutes = f64::from(rule.window_sec) / 60.0;
            (rule.name.clone(), RuleHealth { error_count, threshold: rule.threshold, window_minutes })
        };
        Ok(DialerHealth {
            is_paused: pause.is_some(),
            pause_reason: pause.and_then(|it| it.reason.get().cloned()),
            paused_by: pause.map(|it| it.by.map_or("auto".into(), |id| id.to_string())),
            paused_at: pause.map(|it| it.at),
            source_rule: pause.and_then(|it| it.rule.clone()),
            resumes_at: health.resumes_at(&settings),
            rules: settings.rules.iter().map(state_of).collect(),
            voice_services: ServiceHealth::of_all(&voice, &health, now),
        })
    }

    pub async fn pause_dialer(&self, context: &Context, request: &PauseRequest) -> Result<()> {
        self.on_health(context, &|it, setting, now| health::pause(it, setting, request, now)).await
    }

    pub async fn resume_dialer(&self, context: &Context) -> Result<()> {
        self.on_health(context, &health::resume).await
    }

    pub async fn report_trouble(&self, context: &Context, report: &TroubleReport) -> Result<()> {
        self.on_health(context, &|it, setting, now| health::note_trouble(it, setting, report, now)).await
    }

    /// If it cannot be counted, the call that it belongs to must still go on.
    pub(super) async fn count_failure(&self, context: &Context, provider: Provider, kind: FailureKind) {
        let note = |it: &Health, setting: HealthContext<'_>, at| {
            health::note_failure(it, setting, ProviderFailure { provider, kind, at })
        };
        if let Err(error) = self.on_health(context, &note).await {
            tracing::warn!(tenant = %context.tenant, %provider, %kind, %error, "a provider's failure is not counted");
        }
    }

    /// No calls fail while none are placed, so health is what the providers show when they are asked.
    pub(super) async fn probe_and_resume(&self, context: &Context) -> Result<()> {
        let setup = self.dialer_setup(context.tenant).await?;
        let health = self.streams.recent::<Health>(context.tenant, &Only).await?;
        let templates = self.streams.recent::<Templates>(context.tenant, &Only).await?;
        let suspects = health.suspects().into_iter().filter(|it| templates.dial_through(*it));
        let mut are_well = true;
        let asked_at = self.streams.now();
        for line in suspects.filter_map(|provider| self.client_for(provider, &setup).ok()) {
            if let Err(why) = line.probe(self.streams.now()).await {
                tracing::warn!(tenant = %context.tenant, %why, "the dialer stays paused");
                are_well = false;
            }
        }
        self.on_health(context, &|it, _, now| health::note_probe(it, are_well, asked_at, now)).await?;
        self.on_health(context, &health::resume_if_healthy).await
    }

    pub(super) async fn send_alert(&self, context: &Context) -> Result<()> {
        let setup = self.dialer_setup(context.tenant).await?;
        let health = self.streams.execute(context, &Only, health::claim_alert).await?.state;
        let Some((alert, _, change)) = health.alert_owed() else { return Ok(()) };
        let error = match setup.dialer.alert_url.as_str() {
            // It was taken out of the settings after the change.
            "" => None,
            url => self.settings.outbound.alert(url, &wording(change, &setup, self.site())).await.err(),
        };
        error.iter().for_each(|error| tracing::warn!(tenant = %context.tenant, %error, "an alert was not taken"));
        self.on_health(context, &|it, _, now| health::record_alert_outcome(it, alert, error.as_deref(), now)).await
    }

    pub(crate) async fn on_health(&self, context: &Context, decide: DecideOnHealth<'_>) -> Result<()> {
        let settings = self.dialer_setup(context.tenant).await?.dialer;
        let setting = HealthContext { tenant: context.tenant, settings: &settings, by: context.actor_id() };
        self.streams.execute(context, &Only, |it, now| decide(it, setting, now)).await.map(drop)
    }
}

fn wording(change: &HealthChange, DialerSetup { hospital, dialer, .. }: &DialerSetup, site: &Site) -> String {
    let name = &hospital.name;
    let wait = dialer.resume_after_sec;
    match change {
        HealthChange::Paused(pause) => {
            let until = match &pause.rule {
                Some(rule) => format!("by the rule {rule}, until it has been healthy for {wait} seconds"),
                None => "by hand, until somebody resumes it".into(),
            };
            format!("{name}: the dialer is paused {until}. Reason: {}", pause.reason.get().map_or("", String::as_str))
        }
        HealthChange::Resumed { is_automatic: true } => {
            format!("{name}: the dialer has resumed, after {wait} seconds of health.")
        }
        HealthChange::Resumed { is_automatic: false } => format!("{name}: the dialer was resumed by hand."),
        HealthChange::FellBack { service, seconds } => {
            format!("{name}: {service} is failing, and calls use its fallback for the next {seconds} seconds.")
        }
        HealthChange::Emergency(id) => format!(
            "{name}: a caller of the voice agent may have an EMERGENCY. Ring them back now: {site}/dialer/leads/{id}"
        ),
        HealthChange::Restored(service) => format!("{name}: {service} works again, and calls have left its fallback."),
    }
}
