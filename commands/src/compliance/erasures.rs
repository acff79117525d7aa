//! Deciding on an erasure, and settling its races with whatever is recorded for the person meanwhile.

use std::time::Duration;

use careline_domain::compliance::erasures::{Erasure, ErasureEvent, ErasureObstacles, ErasureRequest, NewErasure};
use careline_domain::compliance::{Person, erasures};
use careline_domain::ids::ErasureId;
use careline_domain::{Record, Refusal};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use careline_projections::compliance::ErasureOutlook;

use super::{ComplianceService, PersonRecords};
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

const LOOK_FOR_A_DECISION_EVERY: Duration = Duration::from_millis(10);

#[boxed]
impl ComplianceService {
    /// Once the request is recorded, the erasure will finish whatever happens to this process.
    pub async fn erase(&self, context: &Context, new: &NewErasure) -> Result<ErasureId> {
        let id = context.record_id();
        // A keyed repeat has the same id, and the stream's state says how far it got.
        let context = &context.without_key();
        if self.streams.load::<Erasure>(context.tenant, &id).await?.has_started() {
            return Ok(id);
        }
        // A glance, which spares the log a proposal that is bound to be declined.
        self.plan_erasure(context, id, new).await?;
        let proposal = self.streams.execute(context, &id, |it, now| erasures::propose(it, id, now)).await?;
        let Some(proposed) = proposal.events.first() else { return Ok(id) };
        let context = &Context::after(proposed);
        match self.plan_erasure(context, id, new).await {
            Ok(request) => self.start_erasure(context, &request, *proposal.state).await.map(|()| id),
            Err(error) => {
                leave_if_unfinished(
                    self.streams.execute(context, &id, |it, _| erasures::decline(it, id)).await.map(drop),
                );
                Err(error)
            }
        }
    }

    /// What stands in the way of erasing these records. It counts every patient on a shared number.
    pub async fn ties_of(&self, context: &Context, found: &PersonRecords) -> Result<ErasureObstacles> {
        let (_, has_doubtful_submission) = self.imaging().held_for(context, &found.person).await?;
        let known = self.read_models(context).await?.ties_of(&found.person).await?;
        Ok(ErasureObstacles { people: found.people, has_doubtful_submission, ..known })
    }

    async fn plan_erasure(&self, context: &Context, erasure_id: ErasureId, new: &NewErasure) -> Result<ErasureRequest> {
        let found = self.person_records(context, &new.whom(), &new.include).await?;
        let ties = self.ties_of(context, &found).await?;
        ErasureObstacles { people: if new.include_relatives { 1 } else { ties.people }, ..ties }.check()?;
        Ok(ErasureRequest { erasure_id, kept: found.doubtful(), person: found.person, repeats: None })
    }

    /// `expected` is the state that its stream must still be in.
    pub(crate) async fn start_erasure(
        &self,
        context: &Context,
        request: &ErasureRequest,
        expected: Erasure,
    ) -> Result<()> {
        let decide = |erasure: &Erasure, _| erasures::request(erasure, request, &expected);
        let outcome = self.streams.execute(context, &request.erasure_id, decide).await?;
        for requested in &outcome.events {
            leave_if_unfinished(self.carry_out_erasure(&Context::after(requested), request).await);
        }
        if outcome.state.has_started() { Ok(()) } else { Err(CommandError::Contended) }
    }

    /// Says whether the work that the event opened is over.
    pub(crate) async fn after_erasure_event(&self, cause: &Recorded<ErasureEvent>) -> Result<bool> {
        let context = &Context::after(cause);
        match &cause.event {
            &ErasureEvent::ErasureProposed { erasure_id, .. } => {
                let decide = |erasure: &Erasure, now| erasures::decline_if_abandoned(erasure, erasure_id, now);
                let erasure = self.streams.execute(context, &erasure_id, decide).await?.state;
                Ok(!matches!(*erasure, Erasure::Proposed(_)))
            }
            ErasureEvent::ErasureRequested(request) => self.carry_out_erasure(context, request).await.map(|()| true),
            _ => Ok(true),
        }
    }

    /// For a command that has just opened an appointment, a visit or a study. If their erasure was decided on without
    /// knowing of that, it is taken back and refused.
    pub(crate) async fn unless_erased(&self, context: &Context, whose: Record, opened: Person) -> Result<()> {
        match self.decided_outlook(context, Some(&whose)).await {
            Ok(ErasureOutlook::Erased) => {
                leave_if_unfinished(self.end_open_records(&context.without_key(), &opened).await);
                Err(Refusal::Erased.into())
            }
            // Without the read models the record stands, and is found as a late one when they are back.
            outlook => {
                leave_if_unfinished(outlook.map(drop));
                Ok(())
            }
        }
    }

    /// Waits for every erasure that was proposed before this process's last write.
    pub(crate) async fn decided_outlook(&self, context: &Context, of: Option<&Record>) -> Result<ErasureOutlook> {
        self.models.wait_for(self.streams.position()).await?;
        let mut outlook = self.models.hospital_so_far(context.tenant)?.erasure_outlook(of).await?;
        while outlook == ErasureOutlook::Undecided {
            tokio::time::sleep(LOOK_FOR_A_DECISION_EVERY).await;
            outlook = self.read_models(context).await?.erasure_outlook(of).await?;
        }
        Ok(outlook)
    }

    /// Repeats each erasure that has left something behind.
    pub(crate) async fn repeat_erasures(&self, context: &Context) -> Result<()> {
        for request in self.models.hospital_so_far(context.tenant)?.erasures_to_repeat().await? {
            self.start_erasure(context, &request, Erasure::Unasked).await?;
        }
        Ok(())
    }
}
