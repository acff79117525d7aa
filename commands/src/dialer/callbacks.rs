//! Hearing from providers, and doing what a patient's key asks.

use std::sync::Arc;

use careline_connectors::dialer::{CallInstruction, Callback, CallbackKind, ProviderClient, Reply};
use careline_domain::Refusal;
use careline_domain::dialer::Effect;
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::dialer::dial::{Dial, DialEvent, NextAction, status_updates};
use careline_domain::dialer::health::FailureKind;
use careline_domain::outreach::contacts::blacklist::{BlockDetails, BlockSource};
use careline_domain::outreach::contacts::{Contact, blacklist};
use careline_domain::scheduling::{AppointmentStatus, reminders};
use careline_eventlog::Recorded;
use careline_macros::boxed;

use super::DialerService;
use super::tickets::DialTurn;
use crate::{CommandError, Context, RequestInfo, Result};

const OPTED_OUT: &str = "Asked for it by a key, in a call from the dialer";

#[boxed]
impl DialerService {
    /// A suspended hospital's callbacks are heard too, because those calls are under way.
    pub async fn take_callback(&self, ticket: &str, callback: &Callback, request_info: RequestInfo) -> Result<Reply> {
        let turn = self.turn_in(ticket)?;
        let context = request_info.anonymous(turn.tenant);
        let setup = self.dialer_setup(turn.tenant).await?;
        let provider =
            self.streams.load::<Dial>(turn.tenant, &turn.dial_id).await?.attempt(turn.number)?.start.provider;
        let line = self.client_for(provider, &setup).map_err(|_| Refusal::BadSignature)?;
        // Only the provider sees the reply.
        let news = line
            .read(callback)
            .await
            .inspect_err(|why| tracing::error!(tenant = %turn.tenant, %why, "a callback is refused"))?;
        self.answer_callback(&context, turn, &line, callback.step, &news).await
    }

    pub(super) async fn answer_callback(
        &self,
        context: &Context,
        turn: DialTurn,
        line: &ProviderClient<'_>,
        step: CallbackKind,
        news: &CallStatusUpdate,
    ) -> Result<Reply> {
        let dial = self.hear(context, turn, news).await?;
        let attempt = dial.attempt(turn.number)?;
        let hooks = self.hooks_of(turn);
        let (say, then) = attempt.next();
        let is_inbound = dial.order()?.inbound.is_some();
        let own_number =
            if matches!(then, NextAction::Connect(_)) { self.own_number(turn, &dial).await? } else { None };
        let script = attempt.start.script.get();
        Ok(line.reply(
            step,
            &CallInstruction { say, then, script, hooks: &hooks, is_inbound, own_number: own_number.as_deref() },
        ))
    }

    /// The number that was rung, or that the call came from.
    async fn own_number(&self, turn: DialTurn, dial: &Dial) -> Result<Option<String>> {
        let order = dial.order()?;
        let templates = self.templates_with(turn.tenant, order.template_id).await?;
        let version = dial.attempt(turn.number)?.start.template_version;
        let definition = &templates.version(order.template_id, version)?.definition;
        let rung = definition.inbound_number.clone().filter(|_| order.inbound.is_some());
        let usual = Some(self.dialer_setup(turn.tenant).await?.telephony.default_number).filter(|it| !it.is_empty());
        Ok(rung.or(definition.from_number.clone()).or(usual))
    }

    /// Gives the dial once the news has had its effects.
    pub(super) async fn hear(&self, context: &Context, turn: DialTurn, news: &CallStatusUpdate) -> Result<Arc<Dial>> {
        let DialTurn { tenant, dial_id, number } = turn;
        let template_id = self.streams.recent::<Dial>(tenant, &dial_id).await?.order()?.template_id;
        let templates = self.templates_with(tenant, template_id).await?;
        let definition = templates.latest(template_id).ok().map(|it| &it.definition);
        let outcome = self
            .streams
            .execute(context, &dial_id, |dial, now| status_updates::hear(dial, number, news, definition, now))
            .await?;
        let attempt = outcome.state.attempt(number)?;
        for recorded in &outcome.events {
            match (&recorded.event, attempt.failure()) {
                (DialEvent::DialKeyPressed { .. }, _) => self.after_key(recorded).await?,
                (DialEvent::DialAttemptEnded { .. }, Some(kind)) => {
                    let kind = if news.blames_the_account { FailureKind::Unauthorized } else { kind };
                    self.count_failure(context, attempt.start.provider, kind).await
                }
                _ => {}
            }
        }
        self.streams.recent(tenant, &dial_id).await
    }

    pub(crate) async fn after_key(&self, cause: &Recorded<DialEvent>) -> Result<()> {
        let DialEvent::DialKeyPressed { dial_id, turn, effect: Some(effect), .. } = cause.event else { return Ok(()) };
        let context = Context::after(cause);
        let dial = self.streams.load::<Dial>(context.tenant, &dial_id).await?;
        // A repeat must not undo what staff have done since.
        if dial.attempt(turn)?.press.as_ref().is_some_and(|press| press.is_heeded.is_some()) {
            return Ok(());
        }
        let done = match effect {
            Effect::ConfirmAppointment => {
                self.answer_reminder(&context, &dial, turn, AppointmentStatus::Confirmed).await
            }
            Effect::CancelAppointment => {
                self.answer_reminder(&context, &dial, turn, AppointmentStatus::Cancelled).await
            }
            Effect::OptOut => self.opt_out(&context, &dial, OPTED_OUT).await,
            Effect::Connect => return Ok(()),
        };
        let error = match done {
            Err(CommandError::Refused(refusal)) => Some(refusal.to_string()),
            done => done.map(|()| None)?,
        };
        let note = |dial: &Dial, now| status_updates::note_heeded(dial, turn, error.as_deref(), now);
        self.streams.execute(&context, &dial_id, note).await.map(drop)
    }

    /// A call that another system queued has no appointment here. That system learns of the key from the report.
    async fn answer_reminder(
        &self,
        context: &Context,
        dial: &Dial,
        turn: u32,
        status: AppointmentStatus,
    ) -> Result<()> {
        let Some(plan) = &dial.attempt(turn)?.plan else { return Ok(()) };
        self.scheduling()
            .on_calendar_at(context, plan.doctor_id, &|calendar, at| reminders::answer(calendar, plan, status, at))
            .await
    }

    pub(crate) async fn opt_out(&self, context: &Context, dial: &Dial, reason: &str) -> Result<()> {
        let order = dial.order()?;
        let details = BlockDetails { phone: order.details.require()?.phone.clone(), reason: Some(reason.into()) };
        let block = |contact: &Contact, _| blacklist::block(contact, order.contact_id, BlockSource::Manual, &details);
        self.streams.execute(context, &order.contact_id, block).await.map(drop)
    }
}
