//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::ids::StudyId;
use careline_domain::imaging::Stated;
use careline_domain::imaging::content::{Instance, ResultStatus};
use careline_domain::imaging::shares::ShareEvent;
use careline_domain::imaging::studies::{Modality, StudyEvent, StudyStatus};
use careline_domain::imaging::submissions::{DiscardReason, Doubt, SubmissionEvent, SubmissionKind, SubmissionStatus};

use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{NotNeeded, OnEvent};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::project;
use crate::imaging::ShareStatus;
use crate::sql::{Json, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("studies", OnEvent("StudyErased")),
        ("submissions", OnEvent("SubmissionErased")),
        ("filings", NotNeeded),
        ("files", OnEvent("SubmissionErased")),
        ("shares", OnEvent("StudyErased")),
    ],
    people: Some(&People),
};

as_text!(ShareStatus, DiscardReason, Doubt, Modality, ResultStatus, StudyStatus, SubmissionKind, SubmissionStatus);
from_json!(Instance, Stated);

project! { |batch, recorded|
    ShareEvent => super::apply_share(batch.db().await?, recorded),
    StudyEvent => super::apply_study(batch.db().await?, recorded),
    SubmissionEvent => super::apply_submission(batch.db().await?, recorded),
}

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM studies WHERE patient_id IN (SELECT value FROM json_each(?))";
        person.studies.extend(sql!(select, Json(&person.patients)).column::<StudyId>(&models.db, "id").await?);
        person.submissions.extend(models.last_filed_under(&person.studies).await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.studies {
            export.studies.push(models.study(*id).await?);
        }
        for id in &person.submissions {
            export.submissions.push(models.submission(*id).await?);
        }
        Ok(())
    }
}
