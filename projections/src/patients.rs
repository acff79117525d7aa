//! Patients.

use std::collections::HashMap;

use careline_domain::ids::PatientId;
use careline_domain::input::{Line, PhoneText};
use careline_domain::patients::{PatientDetails, PatientEvent};
use careline_domain::phone::{Phone, Region};
use careline_eventlog::Recorded;
use chrono::{DateTime, NaiveDate, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::search::{self, Search, Searched};
use crate::sql::{Filters, Json, Sql, Value};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT patients.*, phone IS NULL AS erased";

view! {
    #[schema(as = Patient)]
    pub struct PatientView {
        pub id: PatientId,
        pub first_name: String,
        last_name: String,
        phone: Option<Phone>,
        email: Option<String>,
        birth_date: Option<NaiveDate>,
        national_id: Option<String>,
        /// Whether its personal data has been erased.
        erased: bool,
        pub(crate) created_at: DateTime<Utc>,
        updated_at: DateTime<Utc>,
    }
}

impl PatientView {
    pub fn name(&self) -> String {
        format!("{} {}", self.first_name, self.last_name).trim().to_owned()
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PatientFilter {
    phone: Option<PhoneText>,
    /// Part of a name or number.
    q: Option<Line>,
}

/// The patients who have some phone numbers.
pub struct Households(HashMap<Phone, Vec<PatientView>>);

impl Households {
    pub fn at(&self, phone: &Phone) -> &[PatientView] {
        self.0.get(phone).map_or(&[], Vec::as_slice)
    }

    /// The patient whom a lead most likely is. Among relatives who share the phone, that is the
    /// one with the lead's name, then with its first name, then the first to be registered.
    pub fn patient_for(&self, phone: &Phone, first_name: &str, last_name: &str) -> Option<&PatientView> {
        self.namesake(phone, first_name, last_name).or(self.at(phone).first())
    }

    /// The same, where at least the first name must agree.
    pub fn namesake(&self, phone: &Phone, first_name: &str, last_name: &str) -> Option<&PatientView> {
        let (relatives, full_name) = (self.at(phone), format!("{first_name} {last_name}"));
        let same = |a: &str, b: &str| search::fold(a.trim()) == search::fold(b.trim());
        let namesake = relatives.iter().find(|patient| same(&patient.name(), &full_name));
        namesake.or_else(|| relatives.iter().find(|patient| same(&patient.first_name, first_name)))
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<PatientEvent>) -> Result<(), ReadError> {
    let (patient_id, details) = match &recorded.event {
        PatientEvent::PatientRegistered { patient_id, details }
        | PatientEvent::PatientEdited { patient_id, details, .. } => (patient_id, details.get()),
        PatientEvent::PatientErased { patient_id } => (patient_id, None),
    };
    let upsert = "INSERT INTO patients
            (first_name, last_name, phone, email, birth_date, national_id, search, id, created_at, updated_at)
        VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?9)
        ON CONFLICT (id) DO UPDATE SET (first_name, last_name, phone, email, birth_date, national_id, search, updated_at)
            = (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?9)";
    let mut params = columns(details);
    params.extend(values![patient_id, recorded.envelope.time]);
    Sql::new(upsert, params).change_one(db).await?;
    let index = "REPLACE INTO patients_search (rowid, search) SELECT seq, search || '  ' FROM patients WHERE id = ?";
    sql!(index, patient_id).run(db).await.map(drop)
}

fn columns(details: Option<&PatientDetails>) -> Vec<Value> {
    let Some(PatientDetails { first_name, last_name, phone, email, birth_date, national_id }) = details else {
        let erased = None::<&str>;
        return values!["", "", erased, erased, erased, erased, ""];
    };
    values![first_name, last_name, phone, email, birth_date, national_id, search::text_of(first_name, last_name, phone)]
}

impl HospitalModels {
    pub async fn patient(&self, id: PatientId) -> Result<PatientView, ReadError> {
        sql!(SELECT).then(sql!("FROM patients WHERE id = ?", id)).one(&self.db, "patient").await
    }

    pub async fn patients(
        &self,
        filter: &PatientFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<PatientView>, ReadError> {
        let filters = Filters::on("patients").and("phone = ?", PhoneText::read_any(&filter.phone, region)?);
        let (from, order) =
            Search::new(filter.q.as_deref(), region).among(Searched::PATIENTS, filters, &self.db).await?;
        sql!(SELECT).then(from).page(&self.db, order, paging).await
    }

    pub async fn households(&self, phones: &[&Phone]) -> Result<Households, ReadError> {
        let from = "FROM patients WHERE phone IN (SELECT value FROM json_each(?)) ORDER BY +seq";
        let mut households: HashMap<_, Vec<_>> = HashMap::new();
        for patient in sql!(SELECT).then(sql!(from, Json(phones))).all::<PatientView>(&self.db).await? {
            if let Some(phone) = patient.phone.clone() {
                households.entry(phone).or_default().push(patient);
            }
        }
        Ok(Households(households))
    }
}
