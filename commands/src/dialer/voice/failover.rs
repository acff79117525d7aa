//! One call's choice between a service and its fallback.

use std::time::Duration;

use careline_domain::dialer::health::{FailureKind, Health, HealthContext};
use careline_domain::dialer::voice::breakers::{self, BreakerState, Service, ServiceKind as Work, ServiceUse};
use careline_domain::dialer::voice::settings::{
    BreakerRule, SpeechToTextAccount, TextToSpeechAccount, Voice, VoiceAccount, VoiceModel,
};
use careline_domain::ids::{DialId, Only};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use tokio::sync::mpsc::UnboundedSender;
use utoipa::ToSchema;

use super::transcript_writer::Write;
use crate::dialer::DialerService;
use crate::{Context, Result};

/// In a row, of the service and its fallback together.
const MOST_FAILURES: u32 = 3;

/// What a call has found out about a service.
pub(super) enum ServiceResult {
    Failed(FailureKind),
    Worked,
    /// It was the probe, and has ended.
    Nothing,
}

pub(super) struct ServiceReport {
    service: Service,
    rule: Option<BreakerRule>,
    finding: ServiceResult,
}

/// The last of the failures after which a conversation cannot go on.
#[derive(Debug, thiserror::Error)]
#[error("{service} failed: {why}")]
pub(super) struct Breakdown {
    service: Service,
    pub(super) why: String,
}

pub(super) struct Failover<'a, A: VoiceAccount> {
    main: &'a A,
    fallback: Option<&'a A>,
    rule: BreakerRule,
    pub(super) patience: Duration,
    is_on_fallback: bool,
    /// Whether its breaker was open when the call began.
    is_barred: bool,
    is_probing: bool,
    failures: u32,
    /// The playground has none: what is tried there decides nothing for calls.
    notes: Option<UnboundedSender<Write>>,
}

pub(super) struct Failovers<'a> {
    pub(super) listening: Failover<'a, SpeechToTextAccount>,
    pub(super) thinking: Failover<'a, VoiceModel>,
    pub(super) speaking: Failover<'a, TextToSpeechAccount>,
}

impl<'a> Failovers<'a> {
    pub(super) fn of(voice: &'a Voice) -> Self {
        let speech = voice.timeouts.speech_sec;
        let model = voice.timeouts.model_sec;
        Self {
            listening: Failover::new([&voice.speech_to_text, &voice.speech_to_text_fallback], voice.breaker, speech),
            thinking: Failover::new([&voice.model, &voice.model_fallback], voice.breaker, model),
            speaking: Failover::new([&voice.text_to_speech, &voice.text_to_speech_fallback], voice.breaker, speech),
        }
    }
}

impl<'a, A: VoiceAccount> Failover<'a, A> {
    fn new([main, fallback]: [&'a A; 2], rule: BreakerRule, patience_sec: u32) -> Self {
        let fallback = Some(fallback).filter(|it| it.is_usable());
        let patience = Duration::from_secs(patience_sec.into());
        Self {
            main,
            fallback,
            rule,
            patience,
            is_on_fallback: false,
            is_barred: false,
            is_probing: false,
            failures: 0,
            notes: None,
        }
    }

    pub(super) fn account(&self) -> &'a A {
        self.fallback.filter(|_| self.is_on_fallback).unwrap_or(self.main)
    }

    pub(super) fn is_on_fallback(&self) -> bool {
        self.is_on_fallback
    }

    pub(super) fn is_in_a_call(&self) -> bool {
        self.notes.is_some()
    }

    /// For a real transcript, real audio or a real answer.
    pub(super) fn worked(&mut self) {
        self.failures = 0;
        if std::mem::take(&mut self.is_probing) {
            self.note(ServiceResult::Worked);
        }
    }

    /// Turns to the other, or else to the same again.
    pub(super) fn failed(
        &mut self,
        kind: FailureKind,
        why: impl std::fmt::Display,
    ) -> std::result::Result<(), Breakdown> {
        let service = self.account().service();
        tracing::warn!(%service, %why, "a service has failed a call");
        self.note(ServiceResult::Failed(kind));
        self.is_probing = false;
        self.failures += 1;
        // One whose breaker is open is still better than no call.
        let shuns_main = self.is_barred && self.failures + 1 < MOST_FAILURES;
        self.is_on_fallback = self.fallback.is_some() && (shuns_main || !self.is_on_fallback);
        if self.failures < MOST_FAILURES { Ok(()) } else { Err(Breakdown { service, why: why.to_string() }) }
    }

    fn note(&self, finding: ServiceResult) {
        let rule = self.fallback.filter(|_| !self.is_on_fallback).map(|_| self.rule);
        let service = if self.is_on_fallback { self.account().service().as_fallback() } else { self.main.service() };
        let note = Write::Note(ServiceReport { service, rule, finding });
        // A transcript writer that has given up ends the call, and has said why.
        self.notes.as_ref().map(|notes| notes.send(note).unwrap_or_default()).unwrap_or_default();
    }

    fn health(&self, health: &Health, now: DateTime<Utc>) -> Option<ServiceHealth> {
        let service = self.main.service();
        let breaker = health.breaker(&self.main.service());
        let open_until = breaker.open_until.filter(|_| self.fallback.is_some());
        self.main.is_usable().then(|| ServiceHealth {
            job: service.job,
            provider: service.provider,
            fallback: self.fallback.map(|it| it.service().provider),
            breaker: open_until.map_or(BreakerState::Closed, |_| breaker.state(now)),
            open_until,
            error_count: breaker.count(&self.rule, now),
        })
    }
}

impl<A: VoiceAccount> Drop for Failover<'_, A> {
    fn drop(&mut self) {
        if self.is_probing {
            self.note(ServiceResult::Nothing);
        }
    }
}

/// One of the voice agent's services.
#[derive(Serialize, ToSchema)]
#[schema(as = VoiceServiceHealth)]
pub struct ServiceHealth {
    pub job: Work,
    pub provider: String,
    /// `null` if there is none, or it lacks its key.
    pub fallback: Option<String>,
    pub breaker: BreakerState,
    /// When a call may try the provider again.
    pub open_until: Option<DateTime<Utc>>,
    /// Within the breaker's window, and since it last changed.
    pub error_count: usize,
}

impl ServiceHealth {
    pub(crate) fn of_all(voice: &Voice, health: &Health, now: DateTime<Utc>) -> Vec<Self> {
        let Failovers { listening, thinking, speaking } = &Failovers::of(voice);
        [listening.health(health, now), thinking.health(health, now), speaking.health(health, now)]
            .into_iter()
            .flatten()
            .collect()
    }
}

#[boxed]
impl DialerService {
    /// Each starts where its breaker says.
    pub(super) async fn relays<'a>(
        &self,
        context: &Context,
        call: DialId,
        voice: &'a Voice,
        notes: &UnboundedSender<Write>,
    ) -> Result<Failovers<'a>> {
        let mut all = Failovers::of(voice);
        let health = self.streams.load::<Health>(context.tenant, &Only).await?;
        self.position(&mut all.listening, context, call, &health, notes).await?;
        self.position(&mut all.thinking, context, call, &health, notes).await?;
        self.position(&mut all.speaking, context, call, &health, notes).await?;
        Ok(all)
    }

    async fn position<A: VoiceAccount>(
        &self,
        relay: &mut Failover<'_, A>,
        context: &Context,
        call: DialId,
        health: &Health,
        notes: &UnboundedSender<Write>,
    ) -> Result<()> {
        let service = &relay.main.service();
        let mut breaker = relay.fallback.map(|_| health.breaker(service)).unwrap_or_default();
        if breaker.state(self.streams.now()) == BreakerState::Probing {
            let claim = |it: &Health, now| breakers::claim_probe(it, ServiceUse { service, call, rule: None }, now);
            breaker = self.streams.execute(context, &Only, claim).await?.state.breaker(service);
        }
        relay.notes = Some(notes.clone());
        relay.is_probing = breaker.is_probed_by(call);
        relay.is_barred = breaker.open_until.is_some() && !relay.is_probing;
        relay.is_on_fallback = relay.is_barred;
        Ok(())
    }

    /// If it cannot be recorded, the call must still go on.
    pub(super) async fn take_note(
        &self,
        context: &Context,
        call: DialId,
        ServiceReport { service, rule, finding }: ServiceReport,
    ) {
        let used = ServiceUse { service: &service, call, rule: rule.as_ref() };
        let decide = |health: &Health, setting: HealthContext<'_>, now| match finding {
            ServiceResult::Failed(kind) => breakers::note_failure(health, setting, used, kind, now),
            ServiceResult::Worked => breakers::note_success(health, setting, used, now),
            ServiceResult::Nothing => breakers::release_probe(health, used),
        };
        let noting = self.on_health(context, &decide);
        if let Err(error) = noting.await {
            tracing::warn!(tenant = %context.tenant, %service, %error, "what a call found of a service is not recorded");
        }
    }
}
