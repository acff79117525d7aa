//! The patients and leads that may be one person.

use std::collections::{BTreeMap, BTreeSet};

use careline_domain::Record;
use careline_domain::compliance::identification::PersonIdentity;
use careline_domain::phone::Phone;
use careline_macros::boxed;
use chrono::DateTime;
use sqlx::sqlite::SqliteRow;

use crate::sql::{Column, FromRow, Json};
use crate::{HospitalModels, ReadError};

const AROUND: &str = "WITH phones AS (SELECT value FROM json_each(?2)),
    named (id) AS (SELECT value FROM json_each(?1) UNION SELECT id FROM former_phones WHERE phone IN phones),
    near_leads AS (SELECT id FROM leads WHERE id IN named
        UNION SELECT id FROM leads WHERE phone IN phones
        UNION SELECT id FROM leads WHERE patient_id IN (SELECT value FROM json_each(?1))),
    near_patients (id) AS (SELECT id FROM named
        UNION SELECT id FROM patients WHERE phone IN phones
        UNION SELECT patient_id FROM leads WHERE id IN near_leads),
    heads AS (SELECT coalesce(head, id) FROM near_patients LEFT JOIN merges USING (id))
    SELECT 'patients/' || id AS record, first_name, last_name, phone, coalesce(head, id) AS patient, false AS link_stated,
        (SELECT json_group_object(phone, until) FROM former_phones WHERE id = patients.id) AS former_phones,
        '[]' AS names_inside
    FROM patients LEFT JOIN merges USING (id)
    WHERE id IN (SELECT * FROM heads UNION SELECT id FROM merges WHERE head IN heads)
    UNION ALL
    SELECT 'leads/' || id, first_name, last_name, phone,
        coalesce((SELECT head FROM merges WHERE id = patient_id), patient_id), link_stated,
        (SELECT json_group_object(phone, until) FROM former_phones WHERE id = leads.id),
        (SELECT json_group_array(name) FROM (
            SELECT cells ->> 'firstName' AS name FROM skipped_rows WHERE holder = 'leads/' || leads.id
            UNION SELECT name FROM enquiries WHERE holder = 'leads/' || leads.id) WHERE name IS NOT NULL)
    FROM leads WHERE id IN near_leads";

impl FromRow for PersonIdentity {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let former_phones = BTreeMap::<Phone, i64>::read(row, "former_phones")?.into_iter();
        let dated = |(phone, until)| (phone, DateTime::from_timestamp_micros(until).unwrap_or_default());
        Ok(Self {
            record: Column::read(row, "record")?,
            first_name: Column::read(row, "first_name")?,
            last_name: Column::read(row, "last_name")?,
            phone: Column::read(row, "phone")?,
            former_phones: former_phones.map(dated).collect(),
            patient: Column::read(row, "patient")?,
            is_link_stated: Column::read(row, "link_stated")?,
            names_inside: Column::read(row, "names_inside")?,
        })
    }
}

#[boxed]
impl HospitalModels {
    /// These records, whoever has or had one of the numbers, and whoever is linked to or merged with any of those.
    pub async fn identities_around(
        &self,
        records: &BTreeSet<Record>,
        phones: &BTreeSet<&Phone>,
    ) -> Result<Vec<PersonIdentity>, ReadError> {
        sql!(AROUND, Json(Vec::from_iter(records.iter().map(Record::id))), Json(phones)).all(&self.db).await
    }
}
