//! Telling the provider what the log has decided: logins, logouts and the ends of wrap-ups.
//!
//! A node that dies between the provider's answer and its own record repeats the request, which does no harm.

use std::time::Duration;

use careline_domain::call_desk::calls::Call;
use careline_domain::call_desk::telephony_jobs::{self, Task, TelephonyJob, TelephonyJobEvent, TelephonyRequest};
use careline_domain::ids::{ErrandId, SeatId, TenantId};
use careline_domain::input::CallId;
use careline_domain::{Failure, Refusal};
use careline_eventlog::{Recorded, new_id};
use careline_macros::boxed;

use super::{CallDeskService, agent_in};
use crate::runtime::jobs::{Next, renewing_lease};
use crate::{CommandError, Context, Result};

const NO_DID: &str =
    "Ozonetel has not said which number carried the call, and the telephony settings have no defaultNumber";
/// How long a request waits to learn how a job's first try went.
const FIRST_TRY: Duration = Duration::from_secs(3);
const ASK_EVERY: Duration = Duration::from_millis(25);

#[boxed]
impl CallDeskService {
    pub(crate) async fn order(&self, context: &Context, order: &TelephonyRequest) -> Result<()> {
        self.on_telephony_job(context, order.errand_id(), &|job| telephony_jobs::queue(job, order)).await
    }

    pub async fn retry_wrap_up(&self, context: &Context, id: ErrandId) -> Result<()> {
        self.on_telephony_job(context, id, &telephony_jobs::retry).await?;
        self.wait_for_first_try(context.tenant, id).await
    }

    pub async fn give_up_wrap_up(&self, context: &Context, id: ErrandId) -> Result<()> {
        self.on_telephony_job(context, id, &|job| telephony_jobs::give_up(job, id)).await
    }

    /// For when something has changed that may have been in their way.
    pub(crate) async fn hurry_telephony_jobs(
        &self,
        context: &Context,
        seat: Option<SeatId>,
        call: Option<&CallId>,
    ) -> Result<()> {
        for job in self.read_models(context).await?.pending_telephony_jobs(seat, call).await? {
            self.on_telephony_job(context, job.id, &telephony_jobs::hurry).await?;
        }
        Ok(())
    }

    pub(super) async fn on_telephony_job(
        &self,
        context: &Context,
        id: ErrandId,
        decide: &(dyn Fn(&TelephonyJob) -> careline_domain::Decision<TelephonyJobEvent> + Sync),
    ) -> Result<()> {
        if !self.streams.execute(&context.without_key(), &id, |it, _| decide(it)).await?.events.is_empty() {
            self.jobs.look_for_work();
        }
        Ok(())
    }

    pub(super) async fn wait_for_first_try(&self, tenant: TenantId, id: ErrandId) -> Result<()> {
        let waiting = async {
            while self.streams.recent::<TelephonyJob>(tenant, &id).await?.awaits_first_outcome() {
                tokio::time::sleep(ASK_EVERY).await;
            }
            Ok(())
        };
        tokio::time::timeout(FIRST_TRY, waiting).await.unwrap_or(Ok(()))
    }

    pub(crate) async fn run_telephony_job(&self, queued: &Recorded<TelephonyJobEvent>) -> Result<Next> {
        let TelephonyJobEvent::ErrandQueued { errand_id, .. } = queued.event else { return Ok(Next::Done) };
        let context = Context::server(queued.envelope.tenant).because_of(queued);
        let job = self.streams.load::<TelephonyJob>(context.tenant, &errand_id).await?;
        let Some(due_at) = job.due_at() else { return Ok(Next::Done) };
        let now = self.streams.now();
        if now < due_at {
            // The provider's own words may name an agent or a number.
            return Ok(Next::due(due_at, job.error().map(|_| "the telephony provider has not done as asked")));
        }
        self.try_telephony_job(&context, errand_id).await?;
        Ok(Next::At(now))
    }

    async fn try_telephony_job(&self, context: &Context, id: ErrandId) -> Result<()> {
        let worker = new_id();
        let claim = || {
            self.streams
                .execute::<TelephonyJob>(context, &id, move |it, now| telephony_jobs::claim(it, id, worker, now))
        };
        let order = claim().await?.state.order().cloned().ok_or_else(|| CommandError::fault("a job has no order"))?;
        let outcome = match renewing_lease(claim, self.tell_provider(context.tenant, &order)).await? {
            Err(CommandError::Refused(Refusal::NoTelephony)) => {
                Err(Failure { why: "the hospital no longer uses Ozonetel".into(), is_final: true })
            }
            outcome => outcome?.map_err(|why| Failure { why, is_final: false }),
        };
        if let Err(failure) = &outcome {
            tracing::warn!(tenant = %context.tenant, job = %id, why = failure.why, "Ozonetel has not done as asked");
        }
        self.streams
            .execute::<TelephonyJob>(context, &id, |it, now| {
                telephony_jobs::record_outcome(it, id, worker, &outcome, now)
            })
            .await
            .map(drop)
    }

    /// The settings are read for each try, so that mending one mends what is waiting. The inner result is the provider's.
    async fn tell_provider(
        &self,
        tenant: TenantId,
        order: &TelephonyRequest,
    ) -> Result<std::result::Result<(), String>> {
        let line = self.line(tenant).await?;
        let seating = self.streams.seating(tenant).await?;
        let assignment = seating.of_seat(order.seat_id, self.seat(tenant, order.seat_id).await?.last_user());
        let agent = agent_in(assignment.ok_or_else(|| CommandError::fault("a job's seat was never assigned"))?)?;
        let outbound = &self.settings.outbound;
        let outcome = match &order.task {
            Task::LogIn { .. } => line.ozonetel.log_in(outbound, &agent).await,
            Task::LogOut { .. } => line.ozonetel.log_out(outbound, &agent).await,
            Task::EndWrapUp { call_id, disposition } => {
                let call = self.streams.load::<Call>(tenant, call_id).await?;
                let disposition = call.record().map_or(*disposition, |record| record.disposition);
                let did = call.did().unwrap_or(line.settings.default_number.trim_start_matches('+'));
                if did.is_empty() {
                    return Ok(Err(NO_DID.into()));
                }
                let disposition = line.settings.ozonetel.name_of(disposition);
                line.ozonetel.end_wrap_up(outbound, agent.id, call_id, did, &disposition).await
            }
        };
        Ok(outcome.map_err(|why| why.to_string()))
    }
}
