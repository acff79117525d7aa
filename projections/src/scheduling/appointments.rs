//! Appointments.

use std::ops::Range;

use careline_domain::Refusal;
use careline_domain::ids::{AppointmentId, ClinicId, DialId, DoctorId, LeadId, PatientId, SeriesId, UserId};
use careline_domain::input::{CallId, Day, Line};
use careline_domain::phone::{Phone, Region};
use careline_domain::scheduling::reminders::Reminder;
use careline_domain::scheduling::series::SeriesPlace;
use careline_domain::scheduling::{AppointmentStatus, AppointmentType, Obstacle, Slot};
use careline_macros::boxed;
use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sqlx::sqlite::SqliteRow;
use utoipa::{IntoParams, ToSchema};

use super::doctors::DoctorView;
use crate::sql::search::{Search, Searched, fold};
use crate::sql::{Column, Filters, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(crate) const SELECT: &str =
    "SELECT a.*, a.type AS kind, a.starts_at AS sort_key, a.stranded_by IS NOT NULL AS stranded, d.name AS doctor_name, d.department,
    trim(coalesce(p.first_name || ' ' || p.last_name, l.first_name || ' ' || l.last_name)) AS patient_name,
    coalesce(p.phone, l.phone) AS phone, coalesce(head, a.patient_id) AS patient
    FROM appointments a CROSS JOIN doctors d ON d.id = a.doctor_id LEFT JOIN merges ON merges.id = a.patient_id
    LEFT JOIN patients p ON p.id = coalesce(head, a.patient_id) LEFT JOIN leads l ON l.id = a.lead_id WHERE true";

const IS_EXPECTED: &str =
    "(a.holds_slot AND NOT EXISTS (SELECT 1 FROM tickets WHERE appointment_id = a.id AND +ended_at IS NULL)) = ?";
/// A search that matches more people or appointments than this soon fills a page by reading them in order.
const MOST_CANDIDATES: usize = 3_000;

view! {
    #[schema(as = Appointment)]
    pub struct AppointmentView {
        pub id: AppointmentId,
        pub doctor_id: DoctorId,
        pub doctor_name: Option<String>,
        pub department: String,
        #[serde(rename = "patientId")]
        pub patient: Option<PatientId>,
        pub lead_id: Option<LeadId>,
        /// The patient's name, or else the lead's.
        pub patient_name: Option<String>,
        pub phone: Option<Phone>,
        #[serde(flatten)]
        pub slot: When,
        #[serde(rename = "type")]
        pub kind: AppointmentType,
        pub status: AppointmentStatus,
        pub reason: Option<String>,
        pub cancellation_reason: Option<String>,
        /// Why a supervisor corrected its final status.
        pub correction_reason: Option<String>,
        /// The doctor's fee for its type, in the minor unit of the hospital's currency.
        pub fee: Option<u64>,
        /// Whether it was booked although the time was taken, or the session full.
        pub overbooked: bool,
        pub overbook_reason: Option<String>,
        pub series: Option<SeriesPlace>,
        /// Whether the doctor will not be there, or the clinic is closed. It keeps its slot until somebody moves or cancels it.
        pub stranded: bool,
        pub stranded_by: Option<Obstacle>,
        /// The call during which it was booked.
        pub call_id: Option<CallId>,
        pub reminder: Option<Reminder>,
        /// The length that was asked for, if one was.
        #[serde(skip)]
        pub asked_min: Option<u16>,
        /// Its reminder's lead in the dialer, if it has ever had one.
        pub reminder_id: Option<DialId>,
        /// `null` if it was booked on the website.
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

impl AppointmentView {
    pub fn overlaps(&self, other: &Self) -> bool {
        self.slot.slot.overlaps(&other.slot.slot)
    }

    /// Such as "with Dr Menon on Mon 7 Jan at 09:30".
    pub fn in_words(&self) -> String {
        format!(
            "with {} on {}",
            self.doctor_name.as_deref().unwrap_or("a doctor"),
            self.slot.start.format("%a %-d %b at %H:%M")
        )
    }

    pub(crate) fn ends_after(&self, time: DateTime<Utc>) -> bool {
        self.slot.slot.end > time
    }
}

/// A slot, on its clinic's wall clock.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct When {
    pub start: DateTime<FixedOffset>,
    pub end: DateTime<FixedOffset>,
    pub duration_min: i64,
    pub clinic_id: ClinicId,
    /// The patient's number in a token clinic, whose whole session `start` and `end` then are. Left out elsewhere.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<u16>,
    /// When that token's turn is expected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_at: Option<DateTime<FixedOffset>>,
    #[serde(skip)]
    pub slot: Slot,
}

impl When {
    /// When the patient is expected to be seen.
    pub fn due_at(&self) -> DateTime<FixedOffset> {
        self.estimated_at.unwrap_or(self.start)
    }
}

impl From<Slot> for When {
    fn from(slot: Slot) -> Self {
        let (start, end) = slot.on_the_wall();
        Self {
            start,
            end,
            duration_min: (end - start).num_minutes(),
            clinic_id: slot.clinic_id,
            token: slot.token.map(|token| token.number),
            estimated_at: slot.token.map(|token| slot.local(token.start)),
            slot,
        }
    }
}

impl Column for When {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Slot::read(row, name).map(Self::from)
    }
}

/// A doctor, and the appointments that the doctor will not be there for.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DoctorDetail {
    #[serde(flatten)]
    pub doctor: DoctorView,
    /// Coming appointments that the hours, leave, closures or active flag no longer allow. They keep their
    /// slots until somebody moves or cancels them.
    pub stranded_appointments: Vec<AppointmentView>,
}

impl DoctorDetail {
    pub fn stranded(&self) -> impl Iterator<Item = &AppointmentView> {
        self.stranded_appointments.iter()
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct AppointmentFilter {
    doctor_id: Option<DoctorId>,
    clinic_id: Option<ClinicId>,
    patient_id: Option<PatientId>,
    lead_id: Option<LeadId>,
    series_id: Option<SeriesId>,
    status: Option<AppointmentStatus>,
    #[serde(rename = "type")]
    #[param(rename = "type")]
    kind: Option<AppointmentType>,
    /// In any case.
    department: Option<Line>,
    /// With `true`, those that the doctor will not be there for.
    stranded: Option<bool>,
    /// With `true`, those that are open and have no ticket in a queue.
    expected: Option<bool>,
    /// One day, on the clinic's wall clock.
    date: Option<Day>,
    /// The first day of a range.
    from: Option<Day>,
    /// The last day of a range.
    to: Option<Day>,
    /// Part of the patient's name or number, the doctor's name, the department or the reason.
    q: Option<Line>,
}

impl AppointmentFilter {
    /// The doctor and the day, if it names just one of each.
    pub fn doctors_day(&self) -> Option<(DoctorId, NaiveDate)> {
        self.doctor_id.zip(self.date.map(Into::into))
    }
}

/// Midnight in UTC, `days` after the start of `date`. No zone is more than a day from it.
pub(crate) fn utc_midnight(date: NaiveDate, days: i64) -> DateTime<Utc> {
    date.and_time(NaiveTime::MIN).and_utc() + TimeDelta::days(days)
}

#[boxed]
impl HospitalModels {
    pub async fn appointment(&self, id: AppointmentId) -> Result<AppointmentView, ReadError> {
        let found = self.db.appointments.find(&self.db, sql!(SELECT).then(sql!("AND a.id IN")), "id", id.to_string());
        Ok(found.await?.ok_or(Refusal::NotFound("appointment"))?)
    }

    /// Soonest first.
    pub async fn appointments(
        &self,
        filter: &AppointmentFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<AppointmentView>, ReadError> {
        let to = filter.to.map(NaiveDate::from);
        let from = filter.from.map(NaiveDate::from);
        let date = filter.date.map(NaiveDate::from);
        let search = Search::new(filter.q.as_deref(), region);
        let filters = Filters::on("appointments a")
            .and("a.seq IN (SELECT value FROM json_each(?))", self.candidates_for(&search).await?.map(Json))
            .with(self.naming("a.patient_id", filter.patient_id).await?)
            .and("a.lead_id = ?", filter.lead_id)
            .and("a.series IS NOT NULL AND a.series ->> 'id' = ?", filter.series_id)
            .with(filter.stranded.filter(|is| *is).map(|_| sql!("a.stranded_by IS NOT NULL")))
            .and("a.doctor_id = ?", filter.doctor_id)
            .and(
                "a.type != 'CONSULTATION' AND a.type = ?",
                filter.kind.filter(|kind| *kind != AppointmentType::Consultation),
            )
            .and(
                "a.doctor_id IN (SELECT id FROM doctors WHERE department_key = ?)",
                filter.department.as_deref().map(|name| fold(name)),
            )
            .with(
                filter
                    .expected
                    .filter(|is| *is)
                    .map(|_| sql!("a.status IN ('SCHEDULED', 'CONFIRMED', 'CHECKED_IN', 'IN_PROGRESS')")),
            )
            .and("a.status = ?", filter.status)
            .and("a.clinic_id = ?", filter.clinic_id);
        let query = sql!(SELECT)
            .then(filters.clauses(&self.db).await?)
            .then(self.appointments_in_reach())
            .and("+a.type = ?", filter.kind)
            .and("stranded = ?", filter.stranded.filter(|is| !is))
            .and(IS_EXPECTED, filter.expected)
            .and("a.date = ?", date)
            .and("a.date >= ?", from)
            .and("a.date <= ?", to)
            // These two only repeat the dates, in terms that the indexes know.
            .and("a.starts_at >= ?", date.or(from).map(|first| utc_midnight(first, -1)))
            .and("a.starts_at < ?", date.or(to).map(|last| utc_midnight(last, 2)));
        let text = "concat_ws(' ', p.search, l.search, d.search, a.search)";
        search.narrow(query, text).page(&self.db, SortOrder::Soonest("a.starts_at", "a.seq"), paging).await
    }

    /// The `seq` of each appointment that the search's longest part is found in, unless there may be many.
    async fn candidates_for(&self, search: &Search) -> Result<Option<Vec<Option<i64>>>, ReadError> {
        let Some(part) = search.longest_part() else { return Ok(None) };
        let mut queries = Vec::new();
        for searched in [Searched::REASONS, Searched::PATIENTS, Searched::LEADS] {
            let Some(query) = searched.query_for(part, &self.db).await? else { return Ok(None) };
            queries.push(query);
        }
        // Somebody with no appointment gives a `NULL`, so that the limit bounds the work.
        let select = "SELECT json_group_array(seq) AS found FROM (SELECT rowid AS seq FROM appointments_search(?)
            UNION ALL SELECT a.seq FROM patients_search(?) AS hit CROSS JOIN patients p ON p.seq = hit.rowid
                LEFT JOIN appointments a ON a.patient_id IN (SELECT p.id UNION ALL SELECT id FROM merges WHERE head = p.id)
            UNION ALL SELECT a.seq FROM leads_search(?) AS hit CROSS JOIN leads l ON l.seq = hit.rowid
                LEFT JOIN appointments a ON a.lead_id = l.id
            UNION ALL SELECT a.seq FROM doctors d CROSS JOIN appointments a ON a.doctor_id = d.id WHERE instr(replace(d.search, ' ', ''), ?)
            LIMIT ?)";
        let found = sql!(select, queries[0], queries[1], queries[2], part, MOST_CANDIDATES as u64);
        Ok(found.column::<Vec<_>>(&self.db, "found").await?.pop().filter(|found| found.len() < MOST_CANDIDATES))
    }

    pub async fn doctor_detail(&self, id: DoctorId, now: DateTime<Utc>) -> Result<DoctorDetail, ReadError> {
        let doctor = self.doctor(id).await?;
        let coming = sql!("AND a.stranded_by IS NOT NULL AND +a.doctor_id = ? AND a.due_at >= ?", id, now);
        let query = sql!(SELECT).then(coming).then(self.appointments_in_reach()).then(sql!("ORDER BY a.starts_at"));
        Ok(DoctorDetail { doctor, stranded_appointments: query.all(&self.db).await? })
    }

    /// Those of them that exist and are in reach, soonest first.
    pub async fn appointments_among(&self, ids: &[AppointmentId]) -> Result<Vec<AppointmentView>, ReadError> {
        let query = sql!(SELECT).then(sql!("AND a.id IN (SELECT value FROM json_each(?))", Json(ids)));
        query.then(self.appointments_in_reach()).then(sql!("ORDER BY +a.starts_at")).all(&self.db).await
    }

    /// Soonest first.
    pub async fn series(&self, id: SeriesId) -> Result<Vec<AppointmentView>, ReadError> {
        let query = sql!(SELECT).then(sql!("AND a.series IS NOT NULL AND a.series ->> 'id' = ?", id));
        query.then(self.appointments_in_reach()).then(sql!("ORDER BY +a.starts_at")).all(&self.db).await
    }

    /// A doctor's appointments that start in a period and are not cancelled, soonest first.
    pub async fn agenda(
        &self,
        doctor: DoctorId,
        period: Range<DateTime<Utc>>,
    ) -> Result<Vec<AppointmentView>, ReadError> {
        let own = "AND a.doctor_id = ? AND a.starts_at >= ? AND a.starts_at < ? AND +a.status != 'CANCELLED'";
        let query = sql!(SELECT).then(sql!(own, doctor, period.start, period.end));
        query.then(self.appointments_in_reach()).then(sql!("ORDER BY a.starts_at")).all(&self.db).await
    }
}
