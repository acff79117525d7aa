//! What a study holds: series of images, and reports.

use careline_domain::ids::{FileId, ReportId, StudyId, SubmissionId};
use careline_domain::imaging::content::{Instance, ResultStatus};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::SubmissionView;
use crate::sql::{Column, FromRow, Sql};
use crate::{HospitalModels, ReadError};

const ENCAPSULATED_PDF: &str = "1.2.840.10008.5.1.4.1.1.104.1";
const RESULTS: &str = "SELECT *, result_status AS standing, findings ->> 'serviceCode' AS service_code, findings ->> 'text' AS text,
    findings ->> 'serviceName' AS service_name, findings ->> 'author' AS author, findings ->> 'conclusion' AS conclusion,
    unixepoch(findings ->> 'observedAt') * 1000000 AS observed_at";

view! {
    #[schema(as = StoredFile)]
    pub struct FileView {
        pub id: FileId,
        pub media_type: String,
        pub bytes: u64,
        /// Of the file as it was sent. `null` once it is erased or discarded.
        pub sha256: Option<String>,
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Image)]
pub struct ImageView {
    #[serde(flatten)]
    pub file: FileView,
    pub uid: String,
    pub class_uid: String,
    pub transfer_syntax: String,
    pub number: Option<u32>,
    /// 0 if it has no pixels.
    pub frames: u32,
    /// Whether it is the wrapping of a PDF, which `/api/files/{id}/pdf` gives.
    pub pdf: bool,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Series)]
pub struct SeriesView {
    pub uid: String,
    pub number: Option<u32>,
    pub description: Option<String>,
    pub modality: Option<String>,
    /// By instance number.
    pub images: Vec<ImageView>,
}

view! {
    #[schema(as = Findings)]
    pub struct FindingsView {
        /// Its submission's.
        pub id: SubmissionId,
        #[serde(rename = "status")]
        pub standing: ResultStatus,
        pub service_code: Option<String>,
        pub service_name: Option<String>,
        pub author: Option<String>,
        pub text: String,
        pub conclusion: Option<String>,
        /// Whether a finding in it is flagged as critical.
        pub critical: bool,
        #[serde(skip)]
        pub(crate) addendum: bool,
        pub observed_at: Option<DateTime<Utc>>,
        pub issued_at: DateTime<Utc>,
    }
}

/// One version of a report.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = ReportVersion)]
pub struct ResultView {
    #[serde(flatten)]
    pub findings: FindingsView,
    pub attachments: Vec<FileView>,
}

impl ResultView {
    /// With its status, which a reader must not miss.
    pub fn as_text(&self) -> String {
        let FindingsView { standing, service_name, author, text, issued_at, .. } = &self.findings;
        let by = author.as_ref().map(|name| format!(" by {name}")).unwrap_or_default();
        let title = service_name.as_deref().unwrap_or("Report");
        let issued = issued_at.format("%F %R UTC");
        let warning = if self.findings.critical { "CRITICAL FINDING\n" } else { "" };
        format!("{title}\n{standing}, issued {issued}{by}\n{warning}\n{text}\n")
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = StudyReport)]
pub struct ReportView {
    pub id: ReportId,
    pub study_id: StudyId,
    /// With the text and the documents of its addenda.
    pub current: ResultView,
    /// Those that it replaces, the latest first.
    pub earlier: Vec<ResultView>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = StudyContents)]
pub struct Contents {
    pub series: Vec<SeriesView>,
    pub reports: Vec<ReportView>,
    /// Those that are filed here, and those that name this study and wait for review.
    pub submissions: Vec<SubmissionView>,
}

#[boxed]
impl HospitalModels {
    pub async fn contents(&self, study: StudyId) -> Result<Contents, ReadError> {
        self.study(study).await?;
        let select =
            "SELECT report_id FROM submissions WHERE study_id = ? AND +report_id IS NOT NULL AND findings IS NOT NULL
            GROUP BY +report_id ORDER BY min(seq)";
        let mut reports = Vec::new();
        for id in sql!(select, study).column(&self.db, "report_id").await? {
            reports.push(self.study_report(id).await?);
        }
        let submissions = super::submissions::open_ones()
            .and("study_id = ?", Some(study))
            .then(sql!("AND +status IN ('FILED', 'HELD') ORDER BY +seq"));
        Ok(Contents { series: self.series_of(study).await?, reports, submissions: submissions.all(&self.db).await? })
    }

    pub async fn study_report(&self, id: ReportId) -> Result<ReportView, ReadError> {
        let rows = sql!(RESULTS)
            .then(sql!("FROM submissions WHERE report_id = ? AND findings IS NOT NULL ORDER BY place", id))
            .rows(&self.db)
            .await?;
        let study_id = Column::read(rows.first().ok_or(careline_domain::Refusal::NotFound("report"))?, "study_id")?;
        let mut versions = Vec::new();
        for row in rows {
            versions.push(self.with_attachments(FindingsView::from_row(&row)?).await?);
        }
        let mut current = versions.remove(0);
        let earlier = current.add_addenda(versions);
        Ok(ReportView { id, study_id, current, earlier })
    }

    /// Also of one that has no version any more.
    pub async fn study_of_report(&self, id: ReportId) -> Result<StudyId, ReadError> {
        let select = sql!("SELECT study_id FROM filings WHERE report_id = ? AND report_id != '' LIMIT 1", id);
        Ok(select.column(&self.db, "study_id").await?.pop().ok_or(careline_domain::Refusal::NotFound("report"))?)
    }

    pub(super) async fn result_in(&self, id: SubmissionId) -> Result<Option<ResultView>, ReadError> {
        match sql!(RESULTS)
            .then(sql!("FROM submissions WHERE id = ? AND findings IS NOT NULL", id))
            .all(&self.db)
            .await?
            .pop()
        {
            Some(findings) => self.with_attachments(findings).await.map(Some),
            None => Ok(None),
        }
    }

    async fn with_attachments(&self, findings: FindingsView) -> Result<ResultView, ReadError> {
        let attachments =
            sql!("SELECT * FROM files WHERE submission_id = ? ORDER BY seq", findings.id).all(&self.db).await?;
        Ok(ResultView { findings, attachments })
    }

    pub(crate) async fn series_of(&self, study: StudyId) -> Result<Vec<SeriesView>, ReadError> {
        self.series_in(sql!("SELECT id FROM submissions WHERE study_id = ? AND +status = 'FILED'", study)).await
    }

    pub(super) async fn series_in(&self, submissions: Sql) -> Result<Vec<SeriesView>, ReadError> {
        let select = sql!("SELECT * FROM files WHERE instance IS NOT NULL AND submission_id IN (").then(submissions);
        let order = ") ORDER BY min(instance ->> 'seriesNumber') OVER (PARTITION BY series_uid), series_uid, instance ->> 'number', seq";
        let mut all: Vec<SeriesView> = Vec::new();
        for row in select.then(sql!(order)).rows(&self.db).await? {
            let Instance {
                uid,
                class_uid,
                transfer_syntax,
                number,
                frames,
                series_uid,
                series_number,
                series_description,
                modality,
                ..
            } = Column::read(&row, "instance")?;
            let pdf = class_uid == ENCAPSULATED_PDF;
            let image =
                ImageView { file: FileView::from_row(&row)?, uid, class_uid, transfer_syntax, number, frames, pdf };
            match all.last_mut().filter(|series| series.uid == series_uid) {
                Some(series) => series.images.push(image),
                None => {
                    let number = series_number;
                    let description = series_description;
                    let images = vec![image];
                    all.push(SeriesView { uid: series_uid, number, description, modality, images });
                }
            }
        }
        Ok(all)
    }
}
