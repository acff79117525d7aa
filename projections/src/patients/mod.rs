//! Patients.
//!
//! A merge changes no other row. Whatever names a patient is shown under `coalesce(merges.head, patient_id)`.

pub mod families;
mod matches;
mod models;
mod records;
pub mod self_registration;
mod write;

pub(crate) use models::MODELS;

use std::collections::HashMap;

use careline_domain::ids::PatientId;
use careline_domain::input::{DayOrMoment, Line, PhoneText, period};
use careline_domain::patients::identifiers::Series;
use careline_domain::patients::{NationalIdType, PatientDetails, Sex, compact};
use careline_domain::phone::{Phone, Region};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, Utc};
use chrono_tz::Tz;
use serde::Deserialize;
use utoipa::IntoParams;

use crate::sql::search::{Search, Searched};
use crate::sql::{Column, Filters, FromRow, Json, Sql, search};
use crate::{HospitalModels, Page, Paging, ReadError};

pub use matches::{Match, PatientHit};
pub(crate) use write::{apply, apply_identifier, person_columns};

/// A part of a number has no index, so it is looked for among this many rows.
const LATEST_NUMBERS: u32 = 50_000;
const SELECT: &str = "SELECT patients.*, (SELECT survivor FROM merges WHERE id = patients.id) AS merged_into,
    (SELECT reason FROM merges WHERE id = patients.id) AS merge_reason,
    (SELECT json_group_array(id ORDER BY merged_at) FROM merges WHERE survivor = patients.id) AS merged_from";
/// The start of a query, which a condition on `own` ends: those patients, or whom they are merged into.
const HEADS: &str = "SELECT coalesce(head, own.id) FROM patients own LEFT JOIN merges USING (id) WHERE";

view! {
    #[schema(as = Patient)]
    pub struct PatientView {
        pub id: PatientId,
        pub hospital_number: Option<String>,
        /// Whether they were registered in an emergency, and have yet to be merged or made permanent.
        pub temporary: bool,
        /// The temporary number that they had.
        pub former_number: Option<String>,
        pub first_name: String,
        pub last_name: String,
        pub phone: Option<Phone>,
        pub email: Option<String>,
        pub birth_date: Option<NaiveDate>,
        pub sex: Option<Sex>,
        pub national_id: Option<String>,
        pub national_id_type: Option<NationalIdType>,
        pub address: Option<String>,
        pub note: Option<String>,
        pub vip: bool,
        /// `null` if there is no photo.
        pub photo_set_at: Option<DateTime<Utc>>,
        /// Why they were registered though they resembled somebody.
        pub override_reason: Option<String>,
        /// The patient under whom this one's records are shown.
        pub merged_into: Option<PatientId>,
        pub merge_reason: Option<String>,
        pub merged_from: Vec<PatientId>,
        /// Whether its personal data has been erased.
        pub erased: bool,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

impl PatientView {
    pub fn name(&self) -> String {
        format!("{} {}", self.first_name, self.last_name).trim().to_owned()
    }

    pub fn details(&self) -> PatientDetails {
        let it = self.clone();
        PatientDetails {
            first_name: it.first_name,
            last_name: it.last_name,
            phone: it.phone,
            email: it.email,
            birth_date: it.birth_date,
            sex: it.sex,
            national_id: it.national_id,
            national_id_type: it.national_id_type,
            address: it.address,
            note: it.note,
            vip: it.vip,
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct PatientFilter {
    phone: Option<PhoneText>,
    /// The present one, a temporary one, or that of a merged record.
    hospital_number: Option<Line>,
    /// With `true`, those who wait for review after an emergency.
    temporary: Option<bool>,
    vip: Option<bool>,
    /// Those that were registered on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,

    /// Part of a name, a phone number or a hospital number.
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
        let relatives = self.at(phone);
        let full_name = format!("{first_name} {last_name}");
        let same = |a: &str, b: &str| search::search_fold(a.trim()) == search::search_fold(b.trim());
        let namesake = relatives.iter().find(|patient| same(&patient.name(), &full_name));
        namesake.or_else(|| relatives.iter().find(|patient| same(&patient.first_name, first_name)))
    }
}

fn heads(condition: Sql) -> Sql {
    sql!("patients.id IN (").then(sql!(HEADS)).then(condition).then(sql!(")"))
}

fn numbered(number: &str) -> Sql {
    let number = number.to_ascii_uppercase();
    sql!("(own.hospital_number = ? OR own.former_number = ?)", number, number)
}

#[boxed]
impl HospitalModels {
    pub async fn patient(&self, id: PatientId) -> Result<PatientView, ReadError> {
        sql!(SELECT).then(sql!("FROM patients WHERE id = ?", id)).one(&self.db, "patient").await
    }

    /// Without those who are erased or merged into another.
    pub async fn patients(
        &self,
        filter: &PatientFilter,
        region: Region,
        zone: Tz,
        paging: &Paging,
    ) -> Result<Page<PatientView>, ReadError> {
        let filters = Filters::on("patients")
            .with(PhoneText::read_any(&filter.phone, region)?.map(|phone| heads(sql!("own.phone = ?", phone))))
            .with(filter.hospital_number.as_deref().map(|number| heads(numbered(number))))
            .with(filter.temporary.filter(|is| *is).map(|_| sql!("temporary")))
            .with(filter.vip.filter(|is| *is).map(|_| sql!("vip")))
            .during("seq", "created_at", period(filter.from, filter.to, zone)?);
        let (from, order) =
            Search::new(filter.q.as_deref(), region).among(Searched::PATIENTS, filters, &self.db).await?;
        let query =
            sql!(SELECT).then(from).then(sql!("AND merged_into IS NULL")).then(self.of_own_patients("patients.id"));
        let query =
            query.and("temporary = ?", filter.temporary.filter(|is| !is)).and("vip = ?", filter.vip.filter(|is| !is));
        query.page(&self.db, order, paging).await
    }

    /// A merged record's number counts as its survivor's.
    pub async fn households(&self, phones: &[&Phone]) -> Result<Households, ReadError> {
        let from = ", own.phone AS home FROM patients own LEFT JOIN merges USING (id)
            CROSS JOIN patients ON patients.id = coalesce(head, own.id)
            WHERE own.phone IN (SELECT value FROM json_each(?)) GROUP BY +own.phone, patients.seq";
        let mut households: HashMap<_, Vec<_>> = HashMap::new();
        for row in sql!(SELECT).then(sql!(from, Json(phones))).rows(&self.db).await? {
            households.entry(Phone::read(&row, "home")?).or_default().push(PatientView::from_row(&row)?);
        }
        Ok(Households(households))
    }

    /// Every record of the person whom `id` is one of, the one in use first. An unknown id stands for itself.
    pub async fn same_person(&self, id: PatientId) -> Result<Vec<PatientId>, ReadError> {
        let select = "WITH own (head) AS (SELECT coalesce((SELECT head FROM merges WHERE id = ?1), ?1))
            SELECT head AS id, 0 AS place FROM own
            UNION ALL SELECT id, merged_at FROM own CROSS JOIN merges USING (head) ORDER BY place";
        sql!(select, id).column(&self.db, "id").await
    }

    /// A condition that a column names any record of that person.
    pub(crate) async fn naming(&self, column: &'static str, id: Option<PatientId>) -> Result<Option<Sql>, ReadError> {
        let Some(id) = id else { return Ok(None) };
        Ok(Some(sql!(column).then(match &self.same_person(id).await?[..] {
            [only] => sql!("= ?", only),
            all => sql!("IN (SELECT value FROM json_each(?))", Json(all)),
        })))
    }

    /// The `seq` of a table's rows, in brackets, that hold what was typed: in their own `number`, or in the name or a number
    /// of their patient. Of the patients who fit, a thousand count.
    pub(crate) async fn numbered_or_named(
        &self,
        table: &'static str,
        number: &'static str,
        typed: &String,
        region: Region,
    ) -> Result<Sql, ReadError> {
        let (from, order) =
            Search::new(Some(typed), region).among(Searched::PATIENTS, Filters::on("patients"), &self.db).await?;
        let found: Page<PatientView> = sql!(SELECT).then(from).page(&self.db, order, &Paging::new(1_000, None)).await?;
        let ids = Json(Vec::from_iter(found.items.iter().map(|it| it.id)));
        let of_patients = "WHERE patient_id IN (SELECT value FROM json_each(?)
            UNION SELECT id FROM merges WHERE head IN (SELECT value FROM json_each(?)))";
        let named = sql!("(SELECT seq FROM").then(sql!(table)).then(sql!(of_patients, ids, ids));
        let number_text = typed.to_ascii_uppercase();
        let whole = sql!("UNION SELECT seq FROM")
            .then(sql!(table))
            .then(sql!("WHERE"))
            .then(sql!(number))
            .then(sql!("= ?", number_text));
        let last = || sql!("(SELECT max(seq) FROM").then(sql!(table)).then(sql!(")"));
        let part = sql!("UNION SELECT seq FROM")
            .then(sql!(table))
            .then(sql!("WHERE seq BETWEEN"))
            .then(last())
            .then(sql!("- ? AND", LATEST_NUMBERS))
            .then(last())
            .then(sql!("AND instr("))
            .then(sql!(number))
            .then(sql!(", ?)", number_text));
        let has_a_digit = typed.contains(|c: char| c.is_ascii_digit());
        Ok(named.then(whole).then(if has_a_digit { part } else { sql!("") }).then(sql!(")")))
    }

    /// The patient who has or had this hospital number.
    pub async fn numbered_patient(&self, number: &str) -> Result<Option<PatientId>, ReadError> {
        let select = sql!("SELECT id FROM patients WHERE").then(heads(numbered(number)));
        Ok(select.column(&self.db, "id").await?.pop())
    }

    /// Who has exactly this hospital number, national id or phone.
    async fn identified_by(&self, typed: &str, region: Region) -> Result<Vec<PatientView>, ReadError> {
        let others = sql!("OR own.national_key = ? OR own.phone = ?", compact(typed), Phone::parse(typed, region).ok());
        let condition = heads(numbered(typed).then(others));
        let query =
            sql!(SELECT).then(sql!("FROM patients WHERE")).then(condition).then(self.of_own_patients("+patients.id"));
        query.then(sql!("LIMIT 100")).all(&self.db).await
    }

    pub async fn highest_serial(&self, series: Series) -> Result<u64, ReadError> {
        let select = sql!("SELECT highest FROM serials WHERE series = ?", series);
        Ok(select.column(&self.db, "highest").await?.pop().unwrap_or(0))
    }
}
