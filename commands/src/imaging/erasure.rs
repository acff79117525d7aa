//! Finding a person's studies and submissions, and erasing them.

use std::collections::BTreeSet;
use std::sync::Arc;

use careline_domain::Refusal;
use careline_domain::compliance::Person;
use careline_domain::ids::{StudyId, SubmissionId};
use careline_domain::imaging::studies::Study;
use careline_domain::imaging::submissions::{self, Doubt, Standing, Submission};
use careline_macros::boxed;

use super::ImagingService;
use crate::{Context, Result};

#[boxed]
impl ImagingService {
    /// Of what waits for review: that which is the person's, and whether anything else points to them.
    pub(crate) async fn held_for(&self, context: &Context, person: &Person) -> Result<(Vec<SubmissionId>, bool)> {
        let mut people = Vec::new();
        for &id in &person.patients {
            people.push(self.patient_records(context, id).await?);
        }
        let people = Vec::from_iter(people.iter().map(|records| Vec::from_iter(records.iter().map(Arc::as_ref))));
        let mut theirs = Vec::new();
        let mut is_any_doubtful = false;
        for held in self.read_models(context).await?.held_submissions().await? {
            let agrees = people.iter().any(|records| held.stated.agrees_with(records));
            let names_their_study = held.study_id.map(|id| person.studies.contains(&id));
            // A reviewer has doubted the label of one that is withdrawn, and another's study speaks against it too.
            if agrees && held.doubt != Some(Doubt::Withdrawn) && names_their_study != Some(false) {
                theirs.push(held.id);
            } else {
                let has_their_id = people.iter().any(|records| held.stated.has_an_id_of(records));
                is_any_doubtful |= agrees || has_their_id || names_their_study == Some(true);
            }
        }
        Ok((theirs, is_any_doubtful))
    }

    /// Marks the submissions of erased studies as erased too, and gives those whose keys and files must go.
    pub(crate) async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<SubmissionId>> {
        // Something may have been filed since the erasure was asked for.
        let mut all = person.submissions.clone();
        let mut erased = Vec::new();
        all.extend(self.read_models(context).await?.last_filed_under(&person.studies).await?);
        for id in all {
            let submission =
                self.streams.execute(context, &id, |it, _| submissions::erase(it, id, &person.studies)).await?.state;
            erased.extend((submission.standing() == Standing::Erased).then_some(id));
        }
        Ok(erased)
    }

    /// An erasure closes a study and then looks for its submissions, and a filing is made and then looks at its study. So
    /// of two at once, one sees the other.
    pub(super) async fn unless_erased_meanwhile(
        &self,
        context: &Context,
        id: SubmissionId,
        submission: &Submission,
    ) -> Result<()> {
        let Standing::Filed(study) = submission.standing() else { return Ok(()) };
        if self.streams.load::<Study>(context.tenant, &study).await?.scheduled().is_ok() {
            return Ok(());
        }
        let studies = BTreeSet::<StudyId>::from([study]);
        if self.streams.execute(context, &id, |it, _| submissions::erase(it, id, &studies)).await?.state.has_ended() {
            self.streams.vault().destroy(context.tenant, &[id.into()]).await?;
            self.remove_files(context, id).await?;
        }
        Err(Refusal::Erased.into())
    }
}
