//! From a channel to a call: screen, run the pre-checks, record the attempt, claim the number, and ask the provider.
//!
//! Only the one that appends a turn's `DialAttemptStarted` asks the provider, and it asks once. If it dies after that
//! append, nobody takes its place: a scheduled task finds out what became of the call.

use careline_connectors::dialer::{Blame, OutboundCall, ProviderClient, ProviderError};
use careline_domain::HospitalProfile;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::Definition;
use careline_domain::dialer::dial::attempts::{self, Ready, TIME_TO_PLACE, TurnObstacle};
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::dialer::dial::{Dial, DialAttempt, DialEvent, DialOrder, Outcome};
use careline_domain::dialer::health::{FailureKind, Health};
use careline_domain::dialer::pre_checks::CheckResult;
use careline_domain::dialer::templates::{Template, Templates};
use careline_domain::ids::Only;
use careline_domain::outreach::contacts::{Contact, claims};
use careline_domain::platform::hospitals::Hospital;
use careline_macros::boxed;

use super::DialerService;
use super::screening::stop_for;
use super::tickets::DialTurn;
use crate::{Commands, Context, Result};

/// A turn that has got as far as its provider.
struct Dialing<'a> {
    commands: &'a Commands,
    turn: DialTurn,
    hospital: &'a HospitalProfile,
    definition: &'a Definition,
    line: ProviderClient<'a>,
    from: &'a str,
}

#[boxed]
impl DialerService {
    pub(super) async fn take_turn(&self, context: &Context, turn: DialTurn) -> Result<()> {
        let dial = self.streams.load::<Dial>(turn.tenant, &turn.dial_id).await?;
        let setup = self.dialer_setup(turn.tenant).await?;
        let order = dial.waiting_in(turn.number)?;
        let hospital = &setup.hospital;
        if let Some(why) = self.screen(context, &dial, hospital).await? {
            return self.stop_waiting(context, turn, &why, hospital).await;
        }
        let templates = self.templates_with(turn.tenant, order.template_id).await?;
        let fitting = templates.fitting(order.template_id, order.details.require()?)?;
        let checking = self.run_pre_checks(&templates, fitting, order, hospital);
        let Some(pre_checks) = self.stop.run_until_cancelled(checking).await.transpose()? else { return Ok(()) };

        // The pre-checks may have taken minutes.
        let templates = self.templates_with(turn.tenant, order.template_id).await?;
        let setup = self.dialer_setup(turn.tenant).await?;
        let Ok(latest) = templates.latest(order.template_id) else {
            return self.stop_waiting(context, turn, &TurnObstacle::removed(), hospital).await;
        };
        let definition = &latest.definition;
        let Ok((line, from)) = self.client_for_template(definition, &setup) else {
            return self.stop_waiting(context, turn, &TurnObstacle::Closed, hospital).await;
        };
        let details = order.details.require()?;
        let may_record = !details.action_of(&fitting.definition)?.record
            || self.compliance().may_record(context, &details.phone).await?;
        let dialing = Dialing { commands: self, turn, hospital, definition, line, from };
        dialing.start(context, &Ready { latest, fitting, hospital, pre_checks: &pre_checks, may_record }).await
    }

    /// In order, up to the first that does not pass.
    async fn run_pre_checks(
        &self,
        templates: &Templates,
        template: &Template,
        order: &DialOrder,
        hospital: &HospitalProfile,
    ) -> Result<Vec<CheckResult>> {
        let mut results: Vec<CheckResult> = Vec::new();
        for check in &template.definition.pre_checks {
            results.push(match templates.request_of(template, check, order.values(hospital)?) {
                _ if !check.enabled => check.left_out(),
                Ok((request, secrets)) => check.judge(self.settings.outbound.pre_check(&request).await, &secrets),
                Err(why) => check.judge(Err(why), &[]),
            });
            if results.iter().any(|result| !result.passed) {
                break;
            }
        }
        Ok(results)
    }

    /// The failure is counted first, so that a pause is in force before the channel is free.
    async fn after_refusal(&self, context: &Context, provider: Provider, fault: &ProviderError) -> TurnObstacle {
        if fault.blame == Blame::Other {
            self.count_failure(context, provider, fault.kind).await;
        }
        match fault.kind {
            _ if fault.blame == Blame::Number => TurnObstacle::Finish(Outcome::InvalidPhone, fault.to_string()),
            FailureKind::RateLimited => TurnObstacle::Throttled(fault.to_string()),
            _ => TurnObstacle::Provider(fault.to_string()),
        }
    }
}

#[boxed]
impl Dialing<'_> {
    async fn start(&self, context: &Context, ready: &Ready<'_>) -> Result<()> {
        let streams = &self.commands.streams;
        let DialTurn { dial_id, number, .. } = self.turn;
        let outcome = streams.execute(context, &dial_id, |dial, now| attempts::start(dial, number, ready, now)).await?;
        let Some(started) = outcome.events.last().filter(|it| matches!(it.event, DialEvent::DialAttemptStarted { .. }))
        else {
            return Ok(());
        };
        let context = context.because_of(started);
        let dial = &outcome.state;
        let hindrance = self.last_look(&context, dial).await.unwrap_or_else(|error| {
            tracing::warn!(dial = %dial_id, %error, "the blacklist or the consents cannot be read, so the call is not placed");
            Some(TurnObstacle::Outdated)
        });
        let why = match hindrance {
            None => self.place(&context, dial.order()?, dial.attempt(number)?).await?,
            hindered => hindered,
        };
        let Some(why) = why else { return Ok(()) };
        streams
            .execute(&context, &dial_id, |dial, now| attempts::stop(dial, number, &why, self.hospital, now))
            .await
            .map(drop)
    }

    /// The claim is appended to the stream that holds the number's blocks, so it comes before a block or not at all.
    /// What lives in other streams is read from the log after it.
    async fn last_look(&self, context: &Context, dial: &Dial) -> Result<Option<TurnObstacle>> {
        let streams = &self.commands.streams;
        let order = dial.order()?;
        let tenant = self.turn.tenant;
        let contact = streams.load::<Contact>(tenant, &order.contact_id).await?;
        if let Some(why) = self.commands.dialer().other_call(context, order, &contact).await? {
            return Ok(Some(why));
        }
        let claim =
            self.commands.dialer().claim_of(&contact, order, dial.attempts.len(), self.definition, self.hospital);
        let decide = |contact: &Contact, _| claims::claim_for_dialer(contact, claim, false);
        if let Some(why) = stop_for(streams.execute(context, &order.contact_id, decide).await)? {
            return Ok(Some(why));
        }
        let phone = &order.details.require()?.phone;
        let start = &dial.attempt(self.turn.number)?.start;
        let records_unasked =
            start.script.require()?.record && !self.commands.compliance().may_record(context, phone).await?;
        let (no_consent, on_platform_list, health, hospital) = tokio::try_join!(
            self.commands.dialer().lack_of_consent(context, order, self.definition),
            streams.is_on_platform_list(phone),
            streams.load::<Health>(tenant, &Only),
            streams.recent::<Hospital>(tenant, &Only),
        )?;
        let is_late = streams.now() >= start.at + TIME_TO_PLACE;
        let is_closed = health.pause().is_some() || hospital.active().is_err();
        Ok(on_platform_list
            .then(TurnObstacle::blacklisted)
            .or(no_consent)
            .or(is_closed.then_some(TurnObstacle::Closed))
            .or((is_late || records_unasked).then_some(TurnObstacle::Outdated)))
    }

    /// Gives a reason only if the call is known not to have been placed.
    async fn place(&self, context: &Context, order: &DialOrder, attempt: &DialAttempt) -> Result<Option<TurnObstacle>> {
        let &Self { commands, turn, definition, from, .. } = self;
        let to = &order.details.require()?.phone;
        let record = attempt.start.script.require()?.record;
        let hooks = commands.dialer().hooks_of(turn);
        match self.line.place(&OutboundCall { to, from, hooks: &hooks, definition, record }).await {
            Ok(call_id) => {
                commands.dialer().hear(context, turn, &CallStatusUpdate::of_placing(call_id)).await.map(|_| None)
            }
            Err(fault) if fault.blame == Blame::Route => commands
                .dialer()
                .hear(context, turn, &CallStatusUpdate::of_end(Outcome::Failed, fault.to_string()))
                .await
                .map(|_| None),
            Err(fault) if fault.is_certain => {
                Ok(Some(commands.dialer().after_refusal(context, definition.provider, &fault).await))
            }
            Err(fault) => {
                tracing::warn!(dial = %turn.dial_id, %fault, "a call may or may not have been placed");
                commands.dialer().count_failure(context, definition.provider, fault.kind).await;
                Ok(None)
            }
        }
    }
}
