//! Studies, and what has been sent for them.

mod addenda;
pub mod archive;
mod contents;
mod models;
mod records;
mod shares;
mod submissions;
mod write;

pub(crate) use models::MODELS;

use std::collections::BTreeMap;

use careline_domain::Refusal;
use careline_domain::ids::{DoctorId, PatientId, StudyId, UserId};
use careline_domain::imaging::content::ResultStatus;
use careline_domain::imaging::studies::{Modality, StudyStatus};
use careline_domain::input::{Day, Line};
use careline_domain::phone::Region;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::{IntoParams, ToSchema};

use crate::sql::{Column, Filters, SortOrder, between_days};
use crate::{HospitalModels, Page, Paging, ReadError};

pub use contents::{Contents, FileView, ImageView, ReportView, ResultView, SeriesView};
pub use shares::{ShareStatus, ShareView};
pub use submissions::{Held, SubmissionDetail, SubmissionFilter, SubmissionView};
pub(crate) use write::{apply_share, apply_study, apply_submission};

const SELECT: &str = "SELECT t.*, coalesce(head, patient_id) AS patient, hospital_number, birth_date,
        nullif(trim(first_name || ' ' || last_name), '') AS patient_name,
        (SELECT coalesce(sum(file_count), 0) FROM submissions WHERE study_id = t.id AND +status = 'FILED' AND kind = 'IMAGES') AS image_count,
        (SELECT count(*) FROM submissions WHERE study_id = t.id AND +status = 'HELD') AS held_count,
        (SELECT result_status FROM submissions WHERE study_id = t.id AND +report_id IS NOT NULL AND place = 1
            ORDER BY issued_at DESC, +seq DESC LIMIT 1) AS report_status,
        EXISTS (SELECT 1 FROM submissions own WHERE study_id = t.id AND +report_id IS NOT NULL AND critical
            AND (place = 1 OR addendum AND NOT EXISTS (SELECT 1 FROM submissions first WHERE first.report_id = own.report_id
                AND first.place = 1 AND first.result_status = 'CANCELLED' AND first.issued_at >= own.issued_at))) AS critical
    FROM studies t LEFT JOIN merges ON merges.id = patient_id LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";
const MOST_DAYS: i64 = 366;

view! {
    #[schema(as = Study)]
    pub struct StudyView {
        pub id: StudyId,
        pub accession: Option<String>,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        pub birth_date: Option<NaiveDate>,
        pub status: StudyStatus,
        pub modality: Modality,
        pub description: Option<String>,
        pub reason: Option<String>,
        pub scheduled_for: DateTime<Utc>,
        /// On the hospital's wall clock.
        pub date: NaiveDate,
        pub doctor_id: Option<DoctorId>,
        pub urgent: bool,
        pub image_count: u32,
        /// How many submissions name this study and wait for review.
        pub held_count: u32,
        /// That of its latest report. `null` if it has none.
        pub report_status: Option<ResultStatus>,
        /// Whether a report of it has a finding that is flagged as critical.
        pub critical: bool,
        pub cancellation_reason: Option<String>,
        pub erased: bool,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub started_by: Option<UserId>,
        pub started_at: Option<DateTime<Utc>>,
        /// Who completed or cancelled it.
        pub ended_by: Option<UserId>,
        pub ended_at: Option<DateTime<Utc>>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct StudyFilter {
    patient_id: Option<PatientId>,
    accession: Option<Line>,
    /// Part of the accession number, or of the patient's name, phone or hospital number.
    q: Option<Line>,
    status: Option<StudyStatus>,
    modality: Option<Modality>,
    doctor_id: Option<DoctorId>,
    /// The day that it is scheduled for.
    date: Option<Day>,
    /// The first day of a range.
    from: Option<Day>,
    /// The last day of a range.
    to: Option<Day>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct StudyDays {
    /// Defaults to six days before `to`.
    from: Option<Day>,
    /// Defaults to today, or to six days after a `from` that is yet to come.
    to: Option<Day>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct StudyCounts {
    /// Every day of the range, in order.
    pub days: Vec<DayCount>,
    pub total: u32,
    pub by_status: BTreeMap<StudyStatus, u32>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = StudiesOfADay)]
pub struct DayCount {
    pub date: NaiveDate,
    pub total: u32,
    pub by_status: BTreeMap<StudyStatus, u32>,
}

#[boxed]
impl HospitalModels {
    pub async fn study(&self, id: StudyId) -> Result<StudyView, ReadError> {
        sql!(SELECT).and("t.id = ?", Some(id)).one(&self.db, "study").await
    }

    /// The last to be made comes first.
    pub async fn studies(
        &self,
        filter: &StudyFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<StudyView>, ReadError> {
        let found = match &filter.q {
            Some(typed) => Some(self.numbered_or_named("studies", "accession", typed, region).await?),
            None => None,
        };
        let filters = Filters::on("studies t")
            .and("t.accession = ?", filter.accession.as_deref().map(|it| it.to_ascii_uppercase()))
            .with(self.naming("t.patient_id", filter.patient_id).await?)
            .and("t.date = ?", filter.date.as_deref())
            .and("t.doctor_id = ?", filter.doctor_id)
            .and("t.status = ?", filter.status)
            .and("t.modality = ?", filter.modality)
            .with(between_days("t.date", filter.from, filter.to))
            .with(found.map(|seqs| sql!("t.seq IN").then(seqs)));
        sql!(SELECT)
            .then(filters.clauses(&self.db).await?)
            .then(self.of_own_patients("t.patient_id"))
            .page(&self.db, SortOrder::NewestFirst("t.seq"), paging)
            .await
    }

    pub async fn study_counts(&self, range: &StudyDays, today: NaiveDate) -> Result<StudyCounts, ReadError> {
        let week = TimeDelta::days(6);
        let from = range.from.map(NaiveDate::from);
        let to =
            range.to.map_or_else(|| from.filter(|from| *from > today).map_or(today, |from| from + week), Into::into);
        let from = from.unwrap_or(to - week);
        if !(0..MOST_DAYS).contains(&(to - from).num_days()) {
            return Err(Refusal::invalid(
                "to",
                format_args!("the range must run forwards, over at most {MOST_DAYS} days"),
            )
            .into());
        }
        let none = BTreeMap::from_iter(StudyStatus::VARIANTS.iter().map(|status| (*status, 0)));
        let day = |date| DayCount { date, total: 0, by_status: none.clone() };
        let days = from.iter_days().take_while(|date| *date <= to).map(day).collect();
        let mut counts = StudyCounts { days, total: 0, by_status: none };
        let select =
            "SELECT date, status, count(*) AS count FROM studies WHERE date BETWEEN ? AND ? GROUP BY date, status";
        for row in sql!(select, from, to).rows(&self.db).await? {
            let date = NaiveDate::read(&row, "date")?;
            let status = Column::read(&row, "status")?;
            let count = u32::read(&row, "count")?;
            for day in counts.days.iter_mut().filter(|day| day.date == date) {
                day.total += count;
                day.by_status.insert(status, count);
            }
            counts.total += count;
            *counts.by_status.entry(status).or_default() += count;
        }
        Ok(counts)
    }
}
