//! Finding the records that hang on a person's patients, leads and numbers.

use std::collections::BTreeSet;

use careline_domain::Record;
use careline_domain::compliance::Person;
use careline_domain::compliance::identification::PersonIdentity;
use careline_domain::ids::{AppointmentId, ContactId, ImportId, LeadId, LeadRef, PatientId, SelfRegistrationId};
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use crate::engine::contexts::CONTEXTS;
use crate::sql::{Column, Json};
use crate::{HospitalModels, ReadError};

#[boxed]
impl HospitalModels {
    pub async fn leads_of(&self, patients: &BTreeSet<PatientId>) -> Result<Vec<LeadRef>, ReadError> {
        let select = "SELECT id, contact_id FROM leads WHERE patient_id IN (SELECT value FROM json_each(?))";
        sql!(select, Json(patients)).all(&self.db).await
    }

    /// Those of the records that any event is about.
    pub async fn known_among(&self, records: &[Record]) -> Result<BTreeSet<Record>, ReadError> {
        let select =
            "SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM mentions CROSS JOIN journal USING (number)
            WHERE record = value AND +journal.type NOT LIKE 'Erasure%')";
        Ok(sql!(select, Json(records)).column(&self.db, "value").await?.into_iter().collect())
    }

    /// Adds whatever names one of the person's patients or leads.
    pub async fn add_linked_records(&self, person: &mut Person) -> Result<(), ReadError> {
        for context in CONTEXTS {
            if let Some(people) = context.people {
                people.find(self, person).await?;
            }
        }
        Ok(())
    }

    /// The leads whose keys seal what is written about some of these appointments.
    pub async fn leads_sealing(&self, appointments: &BTreeSet<AppointmentId>) -> Result<Vec<LeadId>, ReadError> {
        let select =
            "SELECT lead_id FROM appointments WHERE id IN (SELECT value FROM json_each(?)) AND subject = +lead_id
            AND coalesce(reason, cancellation_reason, correction_reason, overbook_reason) IS NOT NULL";
        sql!(select, Json(appointments)).column(&self.db, "lead_id").await
    }

    /// The calls and dials with a number, but for reminders. If it `has_a_holder` now, those about a lead who had it before
    /// are left out.
    pub async fn calls_with(&self, number: ContactId, has_a_holder: bool) -> Result<Vec<Record>, ReadError> {
        let select = "SELECT record FROM (SELECT 'calls/' || id AS record, lead_id FROM calls WHERE contact_id = ?1
                UNION ALL SELECT 'dials/' || id, lead_id FROM dials WHERE contact_id = ?1 AND +appointment_id IS NULL)
            WHERE NOT (?2 AND EXISTS (SELECT 1 FROM former WHERE owner = ?3 AND record = 'leads/' || lead_id))";
        sql!(select, number, has_a_holder, Record::Number(number)).column(&self.db, "record").await
    }

    /// Those of them that are about no lead and are not erased. Of the calls, only those up to `until`.
    pub async fn calls_about_nobody(&self, number: ContactId, until: DateTime<Utc>) -> Result<Vec<Record>, ReadError> {
        let select = "SELECT 'calls/' || id AS record FROM calls
                WHERE contact_id = ?1 AND +lead_id IS NULL AND NOT erased AND +started_at <= ?2
            UNION ALL SELECT 'dials/' || id FROM dials
                WHERE contact_id = ?1 AND +lead_id IS NULL AND +appointment_id IS NULL AND +phone IS NOT NULL";
        sql!(select, number, until).column(&self.db, "record").await
    }

    /// The self-registrations with a number that are no patient's, each with its first name.
    pub async fn applicants_at(&self, number: ContactId) -> Result<Vec<(SelfRegistrationId, String)>, ReadError> {
        let select =
            "SELECT id, first_name FROM self_registrations WHERE contact_id = ? AND patient_id IS NULL AND NOT erased";
        let rows = sql!(select, number).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "first_name")?))).collect()
    }

    /// The imports that skipped a row with that name for want of a valid number.
    pub async fn imports_naming(&self, who: &PersonIdentity) -> Result<Vec<ImportId>, ReadError> {
        let select = "SELECT DISTINCT import_id FROM skipped_rows INDEXED BY skipped_rows_by_name
            WHERE holder IS NULL AND lower(cells ->> 'firstName') IN (lower(?1), lower(?1 || ' ' || ?2))
            AND lower(coalesce(cells ->> 'lastName', ?2)) = lower(?2)";
        sql!(select, who.first_name, who.last_name).column(&self.db, "import_id").await
    }
}
