//! Asking a provider what it has not said, and reporting how a call ended.

use careline_connectors::dialer::{CallReport, Candidate, ProviderClient, ProviderError};
use careline_domain::dialer::dial::scheduled_tasks::{DeliveryFailure, ScheduledTask};
use careline_domain::dialer::dial::status_updates::CallStatusUpdate;
use careline_domain::dialer::dial::{Dial, DialAttempt, DialEvent, Outcome, scheduled_tasks};
use careline_domain::ids::{DialId, TenantId};
use careline_macros::boxed;
use uuid::Uuid;

use super::tickets::DialTurn;
use super::{DialerService, DialerSetup};
use crate::{CommandError, Context, Result};

const GONE: u16 = 410;

/// What a provider says when it is asked about an attempt.
enum ProviderStatus {
    News(Box<CallStatusUpdate>),
    NeverHeardOfIt,
    /// It cannot be asked, or has calls of which it cannot be told whether one is ours.
    None,
}

#[boxed]
impl DialerService {
    pub(super) async fn run_scheduled_task(&self, context: &Context, dial_id: DialId) -> Result<()> {
        let tenant = context.tenant;
        let setup = self.dialer_setup(context.tenant).await?;
        let outcome = self.streams.execute(context, &dial_id, scheduled_tasks::claim).await?;
        let Some(claimed) = outcome.events.first() else { return Ok(()) };
        let context = context.because_of(claimed);
        let dial = &outcome.state;
        match claimed.event {
            DialEvent::DialChoreClaimed {
                chore: ScheduledTask::Ask { turn: number } | ScheduledTask::Price { turn: number },
                ..
            } => self.inquire(&context, dial, DialTurn { tenant, dial_id, number }, &setup).await,
            DialEvent::DialChoreClaimed { chore: ScheduledTask::Report, .. } => {
                self.report(&context, dial, &setup).await
            }
            _ => Ok(()),
        }
    }

    async fn inquire(&self, context: &Context, dial: &Dial, turn: DialTurn, setup: &DialerSetup) -> Result<()> {
        let provider = dial.attempt(turn.number)?.start.provider;
        let line = self.client_for(provider, setup);
        let word = match &line {
            Ok(line) => self.ask_provider(context, line, dial, turn).await?,
            Err(fault) => Err(fault.clone()),
        };
        let word = match word {
            Ok(word) => word,
            Err(fault) => {
                tracing::warn!(dial = %turn.dial_id, %fault, "the provider cannot be asked about a call");
                self.count_failure(context, provider, fault.kind).await;
                ProviderStatus::None
            }
        };
        let dial = match &word {
            ProviderStatus::News(news) => self.hear(context, turn, news).await?,
            _ => self.streams.load(turn.tenant, &turn.dial_id).await?,
        };
        let attempt = dial.attempt(turn.number)?;
        let is_unheard_of = matches!(word, ProviderStatus::NeverHeardOfIt);
        if attempt.ended_at.is_none() && attempt.is_lost(is_unheard_of, self.streams.now()) {
            self.give_up(context, attempt, turn, line.ok()).await?;
        }
        Ok(())
    }

    async fn ask_provider(
        &self,
        context: &Context,
        line: &ProviderClient<'_>,
        dial: &Dial,
        turn: DialTurn,
    ) -> Result<std::result::Result<ProviderStatus, ProviderError>> {
        let attempt = dial.attempt(turn.number)?;
        let found = match (&attempt.facts.call_id, dial.order()?.details.get()) {
            (Some(call), _) => {
                return Ok(line
                    .look_up(call)
                    .await
                    .map(|news| news.map_or(ProviderStatus::NeverHeardOfIt, |it| ProviderStatus::News(it.into()))));
            }
            (None, None) => return Ok(Ok(ProviderStatus::None)),
            (None, Some(details)) => line.find(&details.phone, &self.hooks_of(turn).ticket, attempt.start.at).await,
        };
        match found {
            Ok(calls) => self.choose_among(context, calls).await.map(Ok),
            Err(fault) => Ok(Err(fault)),
        }
    }

    /// Leaves out the calls that are known to be other attempts.
    async fn choose_among(&self, context: &Context, calls: Vec<Candidate>) -> Result<ProviderStatus> {
        let models = self.read_models(context).await?;
        let mut left = Vec::new();
        for call in calls {
            if let Some(id) = &call.news.call_id
                && models.attempt_called(id).await?.is_none()
            {
                left.push(call);
            }
        }
        let mut fitting = Vec::from_iter(left.extract_if(.., |call| call.fits));
        Ok(match (fitting.pop(), fitting.is_empty()) {
            (Some(only), true) => ProviderStatus::News(only.news.into()),
            (None, _) if left.is_empty() => ProviderStatus::NeverHeardOfIt,
            _ => ProviderStatus::None,
        })
    }

    /// Its channel is about to go to another call, so it is hung up in case it is still there.
    async fn give_up(
        &self,
        context: &Context,
        attempt: &DialAttempt,
        turn: DialTurn,
        line: Option<ProviderClient<'_>>,
    ) -> Result<()> {
        if let Some((line, call)) = line.zip(attempt.facts.call_id.as_ref())
            && let Err(fault) = line.hang_up(call).await
        {
            tracing::warn!(dial = %turn.dial_id, %fault, "a lost call cannot be hung up");
        }
        let why = match attempt.facts.call_id {
            Some(_) => "never said how the call ended",
            None => "never said whether it placed the call",
        };
        self.hear(
            context,
            turn,
            &CallStatusUpdate::of_end(Outcome::Unknown, format!("{} {why}", attempt.start.provider)),
        )
        .await
        .map(drop)
    }

    async fn report(&self, context: &Context, dial: &Dial, setup: &DialerSetup) -> Result<()> {
        let order = dial.order()?;
        let secret = self.reporting_secret_in(setup);
        let (Some(url), Some(owed)) = (&order.report_to, &dial.report) else { return Ok(()) };
        let id = format!("{}_{}", order.dial_id, owed.round);
        let report = CallReport::of(dial).map_err(CommandError::fault)?;
        let failure = match self
            .settings
            .outbound
            .report_call(url.reveal()?, &secret, id, &report, careline_eventlog::now())
            .await
        {
            Ok(answer) if (200..300).contains(&answer.status) => None,
            Ok(answer) => Some(DeliveryFailure {
                error: format!("it answered {}", answer.status),
                is_final: answer.status == GONE,
                asked_to_wait: answer.retry_after_sec,
            }),
            Err(error) => Some(DeliveryFailure { error, is_final: false, asked_to_wait: None }),
        };
        let account =
            |dial: &Dial, now| scheduled_tasks::record_report_outcome(dial, owed.round, failure.as_ref(), now);
        self.streams.execute(context, &order.dial_id, account).await.map(drop)
    }

    fn reporting_secret_in(&self, setup: &DialerSetup) -> String {
        match setup.dialer.reporting_secret.as_str() {
            "" => self.derived_reporting_secret(setup.hospital.id),
            own => own.into(),
        }
    }

    /// What signs reports while the settings have no secret. Nothing stores it.
    pub fn derived_reporting_secret(&self, tenant: TenantId) -> String {
        self.streams.vault().keyed_id::<Uuid>("dial reports", &[Uuid::from(tenant).as_bytes()]).simple().to_string()
    }
}
