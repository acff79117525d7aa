//! Doctors and their departments.

use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::input::Line;
use careline_domain::scheduling::doctors::DoctorProfile;
use careline_domain::scheduling::{Hours, Leave, Schedule, Shift};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sql::search::{fold, search_text};
use crate::sql::{Json, SortOrder, Sql, Value};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(super) const SELECT: &str = "SELECT *,
    (SELECT json_group_array(json(body) ORDER BY leave.seq) FROM leave WHERE doctor_id = doctors.id) AS leave
    FROM doctors WHERE true";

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
        pub leave: Vec<LeaveView>,
        pub created_at: DateTime<Utc>,
    }
}

impl DoctorView {
    pub(super) fn schedule(&self) -> Schedule {
        Schedule {
            active: self.active,
            hours: Hours { clinic_id: self.clinic_id, slot_minutes: self.slot_minutes, shifts: self.hours.clone() },
            leave: self.leave.iter().map(|view| view.leave).collect(),
        }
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
        clinic_id, slot_minutes, hours, id, created_at, active) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, true)";
    Sql::new(
        insert,
        [profile_columns(profile), hours_columns(hours), values![id, time]].into_iter().flatten().collect(),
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
            .and("? IN (SELECT value ->> 'clinicId' FROM json_each(hours) UNION SELECT clinic_id)", filter.clinic_id)
            .and("active = ?", filter.active);
        query.page(&self.db, SortOrder::OldestFirst("seq"), paging).await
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

    pub(super) async fn doctors_in(&self, department: &str) -> Result<Vec<DoctorView>, ReadError> {
        sql!(SELECT).then(sql!("AND department_key = ? ORDER BY seq", fold(department))).all(&self.db).await
    }
}
