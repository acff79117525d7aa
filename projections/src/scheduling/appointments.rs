//! Appointments.

use careline_domain::Refusal;
use careline_domain::ids::{AppointmentId, ClinicId, DialId, DoctorId, LeadId, PatientId, UserId};
use careline_domain::input::{CallId, Day, Line};
use careline_domain::phone::{Phone, Region};
use careline_domain::scheduling::reminders::Reminder;
use careline_domain::scheduling::{Appointment, AppointmentStatus, AppointmentType, Obstacle, Slot};
use careline_macros::boxed;
use chrono::{DateTime, FixedOffset, NaiveDate, NaiveTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use utoipa::{IntoParams, ToSchema};

use super::doctors::DoctorView;
use crate::sql::search::{Search, Searched, fold, search_text};
use crate::sql::{Column, Filters, Json, SortOrder, Sql, Value, insert_all};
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
        /// Whether the doctor will not be there. It keeps its slot until somebody moves or cancels it.
        pub stranded: bool,
        pub stranded_by: Option<Obstacle>,
        /// The call during which it was booked.
        pub call_id: Option<CallId>,
        pub reminder: Option<Reminder>,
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
    #[serde(skip)]
    pub(crate) slot: Slot,
}

impl From<Slot> for When {
    fn from(slot: Slot) -> Self {
        let (start, end) = slot.on_the_wall();
        Self { start, end, duration_min: (end - start).num_minutes(), clinic_id: slot.clinic_id, slot }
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
    /// Coming appointments that the hours, leave or active flag no longer allow. They keep their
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

pub(super) fn row_of(appointment: &Appointment, user: Option<UserId>, time: DateTime<Utc>) -> Vec<Value> {
    let Appointment { id, doctor_id, patient_id, lead, slot, kind, subject, reason, call_id, .. } = appointment;
    let mut row =
        values![id, doctor_id, patient_id, lead.map(|lead| lead.id), subject, call_id, user, time, time, true];
    row.extend(description_columns(*kind, super::text(reason)));
    row.extend(slot_columns(slot));
    row
}

#[boxed]
pub(crate) async fn insert(db: &mut SqliteConnection, rows: Vec<Vec<Value>>) -> Result<(), ReadError> {
    let insert =
        "INSERT INTO appointments (id, doctor_id, patient_id, lead_id, subject, call_id, created_by, created_at,
        updated_at, holds_slot, type, reason, search, clinic_id, starts_at, date, slot, status)";
    insert_all(db, insert, rows).await
}

pub(super) fn update(id: AppointmentId, change: Sql, time: DateTime<Utc>) -> Sql {
    sql!("UPDATE appointments SET updated_at = ?,", time).then(change).then(sql!("WHERE id = ?", id))
}

pub(super) fn moved_to(slot: &Slot) -> Sql {
    Sql::new("(clinic_id, starts_at, date, slot, status, stranded_by) = (?, ?, ?, ?, ?, NULL)", slot_columns(slot))
}

pub(super) fn described(kind: AppointmentType, reason: Option<&String>) -> Sql {
    Sql::new("(type, reason, search) = (?, ?, ?)", description_columns(kind, reason))
}

pub(super) fn status_of(status: AppointmentStatus) -> Sql {
    // Once it has begun or ended, nothing is left to rebook.
    let stays_stranded = status.is_to_come() || status == AppointmentStatus::CheckedIn;
    sql!(
        "status = ?, holds_slot = ?, stranded_by = iif(?, stranded_by, NULL)",
        status,
        status.holds_slot(),
        stays_stranded
    )
}

fn slot_columns(slot: &Slot) -> Vec<Value> {
    values![slot.clinic_id, slot.start, slot.on_the_wall().0.date_naive(), Json(slot), AppointmentStatus::Scheduled]
}

fn description_columns(kind: AppointmentType, reason: Option<&String>) -> Vec<Value> {
    values![kind, reason, search_text(reason.map_or("", String::as_str))]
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
        let coming = sql!(
            "AND a.stranded_by IS NOT NULL AND +a.doctor_id = ? AND a.starts_at >= ? ORDER BY a.starts_at",
            id,
            now
        );
        Ok(DoctorDetail { doctor, stranded_appointments: sql!(SELECT).then(coming).all(&self.db).await? })
    }
}
