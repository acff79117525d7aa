//! Doctors and their departments.

use std::collections::BTreeSet;

use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::input::Line;
use careline_domain::scheduling::doctors::DoctorProfile;
use careline_domain::scheduling::rosters::Roster;
use careline_domain::scheduling::sessions::Session;
use careline_domain::scheduling::{BookingRules, Hours, Leave, Schedule, Shift};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sql::search::{fold, search_text};
use crate::sql::{Json, SortOrder, Sql, Value};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(super) const SELECT: &str = "SELECT *,
    (SELECT json_group_array(json(body) ORDER BY leave.seq) FROM leave WHERE doctor_id = doctors.id) AS leave,
    (SELECT json_group_array(json(body) ORDER BY date) FROM doctor_sessions WHERE doctor_id = doctors.id) AS sessions,
    (SELECT json_group_array(json(body) ORDER BY first_day) FROM rosters WHERE doctor_id = doctors.id) AS rosters
    FROM doctors WHERE true";
/// Every clinic that a doctor is at, in brackets.
const CLINICS: &str = "(SELECT doctors.clinic_id AS id UNION SELECT value ->> 'clinicId' FROM json_each(hours)
    UNION SELECT body ->> 'clinicId' FROM doctor_sessions WHERE doctor_id = doctors.id
    UNION SELECT value ->> 'clinicId' FROM rosters, json_each(body, '$.hours') WHERE doctor_id = doctors.id)";

view! {
    #[schema(as = Doctor)]
    pub struct DoctorView {
        pub id: DoctorId,
        pub name: Option<String>,
        pub department: String,
        pub specialty: Option<String>,
        pub clinic_id: ClinicId,
        pub slot_minutes: u16,
        pub active: bool,
        pub hours: Vec<Shift>,
        /// The weeks that take the place of `hours`, each from its date. Soonest first.
        pub rosters: Vec<Roster>,
        /// One-off sessions, by date.
        pub sessions: Vec<Session>,
        pub leave: Vec<LeaveView>,
        #[serde(flatten)]
        pub rules: BookingRules,
        pub created_at: DateTime<Utc>,
    }
}

impl DoctorView {
    pub(super) fn schedule(&self) -> Schedule {
        Schedule {
            active: self.active,
            hours: Hours { clinic_id: self.clinic_id, slot_minutes: self.slot_minutes, shifts: self.hours.clone() },
            leave: self.leave.iter().map(|view| view.leave).collect(),
            rosters: self.rosters.clone(),
            sessions: self.sessions.clone(),
            rules: self.rules.clone(),
        }
    }

    /// The main one, and those of the week and the rosters.
    pub fn clinics(&self) -> BTreeSet<ClinicId> {
        let shifts = self.hours.iter().chain(self.rosters.iter().flat_map(|roster| &roster.hours));
        shifts.map(|shift| shift.clinic_id).chain([self.clinic_id]).collect()
    }
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = DoctorLeave)]
pub struct LeaveView {
    #[serde(flatten)]
    pub leave: Leave,
    pub reason: Option<String>,
}

view! {
    #[schema(as = Department)]
    pub struct DepartmentView {
        name: String,
        active_doctors: u32,
    }
}

view! {
    /// What the public sees of a doctor.
    #[schema(as = PublicDoctor)]
    pub struct PublicDoctor {
        id: DoctorId,
        name: Option<String>,
        department: String,
        specialty: Option<String>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct DoctorFilter {
    /// In any case.
    department: Option<Line>,
    /// Those whose main clinic it is, or who keep hours there.
    clinic_id: Option<ClinicId>,
    active: Option<bool>,
}

pub(super) fn insert(id: DoctorId, profile: &DoctorProfile, hours: &Hours, time: DateTime<Utc>) -> Sql {
    let insert = "INSERT INTO doctors (name, department, department_key, specialty, name_key, search,
        clinic_id, slot_minutes, hours, id, created_at, rules, active) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, true)";
    Sql::new(
        insert,
        [profile_columns(profile), hours_columns(hours), values![id, time, Json(BookingRules::default())]]
            .into_iter()
            .flatten()
            .collect(),
    )
}

pub(super) fn set_profile(id: DoctorId, profile: &DoctorProfile) -> Sql {
    let update =
        "UPDATE doctors SET (name, department, department_key, specialty, name_key, search) = (?, ?, ?, ?, ?, ?)";
    Sql::new(update, profile_columns(profile)).then(sql!("WHERE id = ?", id))
}

pub(super) fn set_hours(id: DoctorId, hours: &Hours) -> Sql {
    let update = "UPDATE doctors SET (clinic_id, slot_minutes, hours) = (?, ?, ?)";
    Sql::new(update, hours_columns(hours)).then(sql!("WHERE id = ?", id))
}

pub(super) fn add_leave(doctor: DoctorId, leave: Leave, reason: Option<&String>) -> Sql {
    let body = Json(LeaveView { leave, reason: reason.cloned() });
    sql!("INSERT INTO leave (id, doctor_id, body) VALUES (?, ?, ?)", leave.id, doctor, body)
}

fn profile_columns(DoctorProfile { name, department, specialty }: &DoctorProfile) -> Vec<Value> {
    let name_key = search_text(name.get().map_or("", String::as_str));
    let search = format!("{name_key} {}", search_text(department));
    values![name.get(), department, fold(department), specialty, name_key, search]
}

fn hours_columns(hours: &Hours) -> Vec<Value> {
    values![hours.clinic_id, hours.slot_minutes, Json(&hours.shifts)]
}

#[boxed]
impl HospitalModels {
    pub async fn doctor(&self, id: DoctorId) -> Result<DoctorView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "doctor").await
    }

    pub async fn doctors(&self, filter: &DoctorFilter, paging: &Paging) -> Result<Page<DoctorView>, ReadError> {
        let query = sql!(SELECT)
            .and("department_key = ?", filter.department.as_deref().map(|name| fold(name)))
            .then(filter.clinic_id.map_or(sql!(""), |id| sql!("AND ? IN", id).then(sql!(CLINICS))))
            .then(self.doctors_in_reach())
            .and("active = ?", filter.active);
        query.page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }

    fn doctors_in_reach(&self) -> Sql {
        if self.reach.clinics.limit().is_none() {
            return sql!("");
        }
        sql!("AND EXISTS (SELECT 1 FROM")
            .then(sql!(CLINICS))
            .then(sql!("WHERE true"))
            .then(self.at_own_clinics("id"))
            .then(sql!(")"))
    }

    pub async fn doctor_ids(&self) -> Result<Vec<DoctorId>, ReadError> {
        sql!("SELECT id FROM doctors").column(&self.db, "id").await
    }

    pub async fn public_doctors(&self) -> Result<Vec<PublicDoctor>, ReadError> {
        sql!("SELECT * FROM doctors WHERE active ORDER BY department_key, seq").all(&self.db).await
    }

    pub async fn departments(&self) -> Result<Page<DepartmentView>, ReadError> {
        let select = "SELECT min(department) AS name, sum(active) AS active_doctors
            FROM doctors GROUP BY department_key ORDER BY department_key";
        sql!(select).all(&self.db).await.map(Page::whole)
    }

    /// With no department, all of them.
    pub async fn doctors_in(&self, department: Option<&str>) -> Result<Vec<DoctorView>, ReadError> {
        sql!(SELECT).and("department_key = ?", department.map(fold)).then(sql!("ORDER BY seq")).all(&self.db).await
    }

    pub(crate) async fn doctors_among(&self, ids: impl Serialize + Send) -> Result<Vec<DoctorView>, ReadError> {
        sql!(SELECT)
            .then(sql!("AND id IN (SELECT value FROM json_each(?)) ORDER BY seq", Json(ids)))
            .all(&self.db)
            .await
    }

    /// When each doctor's next roster is to become their hours, for those whose day is near.
    pub async fn rosters_beginning(&self, now: DateTime<Utc>) -> Result<Vec<(DoctorId, DateTime<Utc>)>, ReadError> {
        let near = sql!(
            "AND id IN (SELECT doctor_id FROM rosters WHERE first_day <= ?)",
            (now + TimeDelta::days(2)).date_naive()
        );
        let doctors: Vec<DoctorView> = sql!(SELECT).then(near).all(&self.db).await?;
        Ok(doctors.iter().filter_map(|it| Some((it.id, it.rosters.first()?.begins_at(&it.hours)))).collect())
    }
}
