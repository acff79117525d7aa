//! Which study a submission belongs under: by what it says, or by a reviewer's word. And how it ends.

use std::sync::Arc;

use careline_domain::Refusal;
use careline_domain::ids::{PatientId, StudyId, SubmissionId};
use careline_domain::imaging::Stated;
use careline_domain::imaging::studies::{Scheduled, Study};
use careline_domain::imaging::submissions::{
    self, Discarding, Doubt, Filing, FilingDecision, NewSubmission, Submission, SubmissionEvent,
};
use careline_domain::input::Reason;
use careline_domain::patients::Patient;
use careline_eventlog::{FileKey, Recorded};
use careline_macros::boxed;

use super::ImagingService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

#[boxed]
impl ImagingService {
    /// The study is the one that a person `chose`; or else any that it names, by accession number or by the Study
    /// Instance UID of images that are filed already.
    pub(super) async fn verdict(
        &self,
        context: &Context,
        id: SubmissionId,
        stated: &Stated,
        uid: Option<&str>,
        chose: Option<StudyId>,
    ) -> Result<FilingDecision> {
        let mut named =
            Vec::from_iter(stated.accessions.iter().filter_map(|it| Some(self.study_id(context, &it.parse().ok()?))));
        if let Some(uid) = uid {
            named.extend(
                self.read_models(context).await?.studies_with_uid(uid, id).await?.into_iter().map(|(study, _)| study),
            );
        }
        let mut first = None;
        for study_id in chose.map_or(named, |id| vec![id]) {
            let study = self.streams.load::<Study>(context.tenant, &study_id).await?;
            let doubt = match study.uncancelled() {
                Err(Refusal::NotFound(_)) => continue,
                Err(Refusal::StudyStatus(_)) => Ok(Doubt::StudyCancelled),
                Err(refusal) => Err(refusal),
                Ok(study) if self.fits(context, id, stated, uid, study).await? => {
                    return Ok(FilingDecision::Agrees(study.clone()));
                }
                Ok(_) => Ok(Doubt::PatientMismatch),
            };
            first.get_or_insert(doubt.map(|doubt| FilingDecision::Doubtful(doubt, Some(study_id))));
        }
        Ok(first.unwrap_or(Ok(FilingDecision::Doubtful(Doubt::NoStudy, None)))?)
    }

    /// A correction goes where a reviewer has put the result that it corrects.
    pub(super) async fn verdict_on_result(
        &self,
        context: &Context,
        id: SubmissionId,
        stated: &Stated,
    ) -> Result<FilingDecision> {
        let reviewed =
            self.read_models(context).await?.reviewed_like(stated).await?.filter(|_| !stated.accessions.is_empty());
        let Some((study_id, doubt)) = reviewed.and_then(|it| Some((it.study_id?, it.doubt))) else {
            return self.verdict(context, id, stated, None, None).await;
        };
        Ok(match (self.streams.load::<Study>(context.tenant, &study_id).await?.uncancelled(), doubt) {
            (Ok(study), None) => FilingDecision::Agrees(study.clone()),
            (_, doubt) => FilingDecision::Doubtful(doubt.unwrap_or(Doubt::StudyCancelled), Some(study_id)),
        })
    }

    async fn fits(
        &self,
        context: &Context,
        id: SubmissionId,
        stated: &Stated,
        uid: Option<&str>,
        study: &Scheduled,
    ) -> Result<bool> {
        let records = self.patient_records(context, study.patient_id).await?;
        let agrees = stated.agrees_with(&Vec::from_iter(records.iter().map(Arc::as_ref)));
        Ok(agrees && self.objection(context, id, uid, study).await?.is_none())
    }

    /// Advice from the read models, which keeps DICOMweb from showing two patients in one study, or one instance twice.
    async fn objection(
        &self,
        context: &Context,
        id: SubmissionId,
        uid: Option<&str>,
        study: &Scheduled,
    ) -> Result<Option<Refusal>> {
        let Some(uid) = uid else { return Ok(None) };
        let head = self.patients().head_of(context, study.patient_id).await?;
        let models = self.read_models(context).await?;
        if models.studies_with_uid(uid, id).await?.iter().any(|(_, patient)| *patient != head) {
            return Ok(Some(Refusal::StudyUidTaken));
        }
        Ok(models.has_filed_twin(id, None).await?.then_some(Refusal::InstanceDiffers))
    }

    /// The one in use comes first.
    pub(super) async fn patient_records(&self, context: &Context, id: PatientId) -> Result<Vec<Arc<Patient>>> {
        let mut records = Vec::new();
        for id in self.read_models(context).await?.same_person(id).await? {
            records.push(self.patients().patient(context, id).await?);
        }
        Ok(records)
    }

    pub(super) async fn receive(
        &self,
        context: &Context,
        id: SubmissionId,
        opening: &SubmissionEvent,
        verdict: &FilingDecision,
    ) -> Result<Arc<Submission>> {
        let arrival = NewSubmission { id, opening, verdict, key: &FileKey::generate()?.to_text() };
        let submission = self.streams.execute(context, &id, |it, _| submissions::receive(it, &arrival)).await?.state;
        self.unless_erased_meanwhile(context, id, &submission).await.map(|()| submission)
    }

    pub async fn file_submission(&self, context: &Context, id: SubmissionId, filing: &Filing) -> Result<()> {
        self.streams.load::<Submission>(context.tenant, &id).await?.key()?;
        let study = self.streams.load::<Study>(context.tenant, &filing.study_id).await?;
        let study = study.uncancelled().map_err(|refusal| CommandError::named_by(refusal, "studyId"))?;
        let uid = self.read_models(context).await?.study_uid_of(id).await?;
        self.objection(context, id, uid.as_deref(), study).await?.map_or(Ok(()), Err)?;
        let filed = self.streams.execute(context, &id, |it, _| submissions::file(it, id, filing, study)).await?.state;
        self.unless_erased_meanwhile(context, id, &filed).await
    }

    pub async fn withdraw_submission(&self, context: &Context, id: SubmissionId, reason: &Reason) -> Result<()> {
        self.streams.execute(context, &id, |it, _| submissions::withdraw(it, id, reason)).await.map(drop)
    }

    pub async fn discard_submission(&self, context: &Context, id: SubmissionId, why: &Discarding) -> Result<()> {
        for discarded in self.streams.execute(context, &id, |it, _| submissions::discard(it, id, why)).await?.events {
            leave_if_unfinished(self.after_discard(&discarded).await);
        }
        Ok(())
    }

    pub(crate) async fn after_discard(&self, cause: &Recorded<SubmissionEvent>) -> Result<()> {
        let (&SubmissionEvent::SubmissionDiscarded { submission_id: id, .. }, context) =
            (&cause.event, Context::after(cause))
        else {
            return Ok(());
        };
        self.streams.vault().destroy(context.tenant, &[id.into()]).await?;
        self.remove_files(&context, id).await?;
        self.streams.execute(&context, &id, |it, _| submissions::purged(it, id)).await.map(drop)
    }
}
