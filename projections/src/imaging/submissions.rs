//! Submissions: for those who review them, and for the commands that file them.

use std::collections::BTreeSet;

use careline_domain::ids::{FileId, PatientId, ReportId, StudyId, SubmissionId, UploadId, UserId};
use careline_domain::imaging::Stated;
use careline_domain::imaging::submissions::{DiscardReason, Doubt, SubmissionKind, SubmissionStatus};
use careline_domain::patients::Sex;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{ResultView, SeriesView};
use crate::sql::{Column, Json, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *, stated ->> 'name' AS stated_name, stated ->> 'birthDate' AS stated_birth_date,
    stated ->> 'sex' AS stated_sex,
    coalesce(stated -> 'numbers', '[]') AS stated_numbers, coalesce(stated -> 'accessions', '[]') AS stated_accessions,
    coalesce(heading ->> 'description', findings ->> 'serviceName', findings ->> 'serviceCode') AS description
    FROM submissions WHERE true";

view! {
    #[schema(as = Submission)]
    pub struct SubmissionView {
        pub id: SubmissionId,
        pub kind: SubmissionKind,
        pub status: SubmissionStatus,
        /// Why it is held.
        pub doubt: Option<Doubt>,
        /// The one that it is filed under or, while it is held, that it names or was taken out of.
        pub study_id: Option<StudyId>,
        pub report_id: Option<ReportId>,
        /// The patient's, as it was sent: `family^given^middle^prefix^suffix`.
        pub stated_name: Option<String>,
        pub stated_birth_date: Option<NaiveDate>,
        pub stated_sex: Option<Sex>,
        pub stated_numbers: Vec<String>,
        pub stated_accessions: Vec<String>,
        pub description: Option<String>,
        /// Of images.
        pub study_uid: Option<String>,
        /// Of a result.
        pub sender: Option<String>,
        /// Whether it is a result with a finding that is flagged as critical.
        pub critical: bool,
        pub file_count: u32,
        pub review_reason: Option<String>,
        pub discard_reason: Option<DiscardReason>,
        pub reviewed_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Serialize, ToSchema)]
pub struct SubmissionDetail {
    #[serde(flatten)]
    pub head: SubmissionView,
    pub series: Vec<SeriesView>,
    pub result: Option<ResultView>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct SubmissionFilter {
    /// Those that are `HELD` wait for review.
    status: Option<SubmissionStatus>,
}

/// One that waits for review.
pub struct Held {
    pub id: SubmissionId,
    pub doubt: Option<Doubt>,
    pub study_id: Option<StudyId>,
    pub stated: Stated,
}

/// Without those whose every image was refused.
pub(super) fn open_ones() -> Sql {
    sql!(SELECT).then(sql!("AND (file_count > 0 OR kind = 'RESULT')"))
}

#[boxed]
impl HospitalModels {
    pub async fn submission_head(&self, id: SubmissionId) -> Result<SubmissionView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "submission").await
    }

    pub async fn submission(&self, id: SubmissionId) -> Result<SubmissionDetail, ReadError> {
        let head = self.submission_head(id).await?;
        Ok(SubmissionDetail { head, series: self.series_in(sql!("?", id)).await?, result: self.result_in(id).await? })
    }

    /// Newest first.
    pub async fn submissions(
        &self,
        filter: &SubmissionFilter,
        paging: &Paging,
    ) -> Result<Page<SubmissionView>, ReadError> {
        let filed = "(SELECT patient_id FROM studies WHERE studies.id = study_id AND submissions.status = 'FILED')";
        open_ones()
            .and("status = ?", filter.status)
            .then(self.of_own_patients(filed))
            .page(&self.db, SortOrder::NewestFirst("seq"), paging)
            .await
    }

    pub async fn submission_with(&self, file: FileId) -> Result<Option<SubmissionId>, ReadError> {
        Ok(sql!("SELECT submission_id FROM files WHERE id = ?", file).column(&self.db, "submission_id").await?.pop())
    }

    /// The studies under which images with this Study Instance UID are filed, each with its patient's record in use.
    pub async fn studies_with_uid(&self, uid: &str, but: SubmissionId) -> Result<Vec<(StudyId, PatientId)>, ReadError> {
        let select = "SELECT t.id, coalesce(head, patient_id) AS patient FROM submissions s CROSS JOIN studies t ON t.id = study_id
            LEFT JOIN merges ON merges.id = patient_id WHERE study_uid = ? AND +s.status = 'FILED' AND s.id != ?
            AND file_count > 0 ORDER BY +s.seq";
        let rows = sql!(select, uid, but).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "patient")?))).collect()
    }

    pub async fn study_uid_of(&self, id: SubmissionId) -> Result<Option<String>, ReadError> {
        Ok(sql!("SELECT study_uid FROM submissions WHERE id = ?", id)
            .column(&self.db, "study_uid")
            .await?
            .pop()
            .flatten())
    }

    /// Whether another submission of its DICOM study is filed, and has this instance or, given none, any of its own.
    pub async fn has_filed_twin(&self, id: SubmissionId, instance_uid: Option<&str>) -> Result<bool, ReadError> {
        let select = "SELECT 1 FROM submissions own CROSS JOIN submissions other ON other.study_uid = own.study_uid
            CROSS JOIN files f ON f.submission_id = other.id WHERE own.id = ?1 AND other.id != ?1 AND +other.status = 'FILED'
            AND +f.uid IN (SELECT ?2 UNION ALL SELECT uid FROM files WHERE submission_id = ?1 AND ?2 IS NULL) LIMIT 1";
        Ok(!sql!(select, id, instance_uid).rows(&self.db).await?.is_empty())
    }

    /// Which of an upload's files the log has.
    pub async fn stored_of(&self, upload: UploadId) -> Result<Vec<u32>, ReadError> {
        sql!("SELECT upload_number FROM files WHERE upload_id = ?", upload).column(&self.db, "upload_number").await
    }

    /// With those that were there when they were erased.
    pub async fn last_filed_under(&self, studies: &BTreeSet<StudyId>) -> Result<Vec<SubmissionId>, ReadError> {
        let select = "SELECT id FROM submissions WHERE study_id IN (SELECT value FROM json_each(?)) AND +status IN ('FILED', 'ERASED')";
        sql!(select, Json(studies)).column(&self.db, "id").await
    }

    pub async fn held_submissions(&self) -> Result<Vec<Held>, ReadError> {
        let select = "SELECT * FROM submissions WHERE status = 'HELD' AND stated IS NOT NULL AND (file_count > 0 OR kind = 'RESULT')";
        let held = |row| {
            let id = Column::read(row, "id")?;
            let doubt = Column::read(row, "doubt")?;
            let study_id = Column::read(row, "study_id")?;
            Ok(Held { id, doubt, study_id, stated: Column::read(row, "stated")? })
        };
        sql!(select).rows(&self.db).await?.iter().map(held).collect()
    }

    /// The last result that said just the same of itself, and that a reviewer has had a hand in.
    pub async fn reviewed_like(&self, stated: &Stated) -> Result<Option<SubmissionView>, ReadError> {
        let rest = sql!("AND stated = ? AND reviewed_by IS NOT NULL AND kind = 'RESULT' ORDER BY +seq", Json(stated));
        Ok(sql!(SELECT).then(rest).all(&self.db).await?.pop())
    }
}
