//! Merging two patients, and undoing that.

use careline_domain::Refusal;
use careline_domain::ids::PatientId;
use careline_domain::input::Reason;
use careline_domain::patients::merging::{self, Leaver, NewMerge};
use careline_domain::patients::{Patient, PatientDetails, PatientEvent};
use careline_eventlog::Recorded;
use careline_macros::boxed;

use super::PatientsService;
use crate::{Context, Result};

#[boxed]
impl PatientsService {
    pub async fn merge_patients(&self, context: &Context, survivor: PatientId, new: &NewMerge) -> Result<()> {
        let move_id = context.record_id();
        let duplicate = self.patient(context, new.duplicate_id).await?;
        let request = |it: &Patient, _| merging::request(it, move_id, survivor, new, &duplicate);
        for requested in self.streams.execute(context, &survivor, request).await?.events {
            if !self.after_merge_request(&requested).await? {
                return Err(Refusal::MergeDeclined.into());
            }
        }
        Ok(())
    }

    /// Carries a merge to its end, and says whether the two are now one.
    pub(crate) async fn after_merge_request(&self, cause: &Recorded<PatientEvent>) -> Result<bool> {
        let PatientEvent::PatientMergeRequested(merge) = &cause.event else { return Ok(false) };
        let context = Context::after(cause);
        let answer = |it: &Patient, _| merging::answer(it, merge);
        let duplicate = self.streams.execute(&context, &merge.duplicate_id, answer).await?.state;
        let wanted = |it: &Patient| merging::national_key_to_take(it, merge, &duplicate);
        self.with_national_id(&context, merge.survivor_id, wanted, &|it, _| merging::settle(it, merge, &duplicate))
            .await?;
        Ok(duplicate.merged_into() == Some(merge.survivor_id))
    }

    /// The survivor may have been given the duplicate's national id since, so that is claimed back.
    pub async fn undo_merge(&self, context: &Context, duplicate: PatientId, reason: &Reason) -> Result<()> {
        self.give_details_back(&context.without_key(), duplicate).await?;
        let wanted = |it: &Patient| it.merged_into().and(it.details().ok()?.national_key());
        self.with_national_id(context, duplicate, wanted, &|it, _| merging::undo(it, duplicate, reason)).await
    }

    /// From the survivor, and from whomever that is merged into.
    async fn give_details_back(&self, context: &Context, id: PatientId) -> Result<()> {
        let duplicate = self.patient(context, id).await?;
        let details = duplicate.details()?;
        let mut below: Option<(PatientId, PatientDetails)> = None;
        let mut next = duplicate.merged_into();
        while let Some(survivor) = next {
            let leaver = Leaver { id, details, through: below.as_ref().map(|(id, details)| (*id, details)) };
            let state = self
                .streams
                .execute(context, &survivor, |it, _| merging::give_back(it, survivor, &leaver))
                .await?
                .state;
            below = Some((survivor, state.details()?.clone()));
            next = state.merged_into();
        }
        Ok(())
    }

    /// The record in use for whoever `id` is, as the log has it.
    pub(crate) async fn head_of(&self, context: &Context, mut id: PatientId) -> Result<PatientId> {
        while let Some(survivor) = self.patient(context, id).await?.merged_into() {
            id = survivor;
        }
        Ok(id)
    }

    /// All of that person's records, the one in use first. It is refused unless they exist and are not erased.
    pub(crate) async fn records_of(&self, context: &Context, id: PatientId) -> Result<(PatientId, Vec<PatientId>)> {
        let all = self.read_models(context).await?.same_person(id).await?;
        let head = all.first().copied().unwrap_or(id);
        self.patient(context, head).await?.details()?;
        Ok((head, all))
    }
}
