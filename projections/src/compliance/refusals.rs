//! Whom a refused consent binds. Callers that act on the answer ask read models that have reached the log's head.

use std::collections::BTreeSet;

use careline_domain::Record;
use careline_domain::compliance::consents::Purpose;
use careline_domain::ids::ContactId;
use careline_domain::phone::Phone;
use careline_macros::boxed;

use crate::sql::{Json, Readers};
use crate::{HospitalModels, ReadError};

/// The refusals of whoever may answer a number: the number's own, its lead's, and those of each patient who has it or whom
/// its lead is linked to.
macro_rules! refusals_at {
    ($contact_id:literal, $phone:literal) => {
        concat!(
            "FROM consents WHERE NOT +granted AND holder IN (
                WITH heads AS (SELECT coalesce(head, id) AS id FROM (SELECT id FROM patients WHERE patients.phone = ", $phone, "
                    UNION ALL SELECT patient_id FROM leads own WHERE own.phone = ", $phone, ") LEFT JOIN merges USING (id))
                SELECT 'numbers/' || ", $contact_id, "
                UNION ALL SELECT 'leads/' || own.id FROM leads own WHERE own.phone = ", $phone, "
                UNION ALL SELECT 'patients/' || heads.id FROM heads
                UNION ALL SELECT 'patients/' || merges.id FROM merges WHERE head IN heads)"
        )
    };
}

/// A condition: marketing has been refused at the number, and its lead has not asked to be called since.
macro_rules! refuses_marketing {
    ($contact_id:literal, $phone:literal, $asked_at:literal) => {
        concat!(
            "EXISTS (SELECT 1 ",
            $crate::compliance::refusals_at!($contact_id, $phone),
            " AND +purpose = 'MARKETING' AND changed_at >= coalesce(",
            $asked_at,
            ", 0))"
        )
    };
}

pub(crate) use refusals_at;
pub(crate) use refuses_marketing;

/// Whose each record is: the ids of its patient, its lead and its number, and that number itself.
const OWNERS: &str = "WITH asked AS MATERIALIZED (
        SELECT value AS record, substr(value, instr(value, '/') + 1) AS id FROM json_each(?)),
    owners (record, owner) AS (
        SELECT record, json_array(id) FROM asked
        UNION ALL SELECT record, json_array(contact_id) FROM asked CROSS JOIN leads USING (id)
        UNION ALL SELECT record, json_array(phone) FROM asked CROSS JOIN blocks ON contact_id = asked.id
        UNION ALL SELECT record, json_array(lead_id, contact_id, phone) FROM asked CROSS JOIN calls USING (id)
        UNION ALL SELECT record, json_array(lead_id, contact_id, phone) FROM asked CROSS JOIN dials USING (id)
        UNION ALL SELECT record, json_array(patient_id, contact_id, phone) FROM asked CROSS JOIN self_registrations USING (id)
        UNION ALL SELECT record, json_array(coalesce(patient_id, lead_id)) FROM asked CROSS JOIN appointments USING (id)
        UNION ALL SELECT record, json_array(patient_id) FROM asked CROSS JOIN waitlist USING (id)
        UNION ALL SELECT record, json_array(patient_id) FROM asked CROSS JOIN visits USING (id)
        UNION ALL SELECT record, json_array(patient_id) FROM asked CROSS JOIN invoices USING (id)
        UNION ALL SELECT record, json_array(patient_id) FROM asked CROSS JOIN studies USING (id)
        UNION ALL SELECT record, json_array(patient_id) FROM asked CROSS JOIN submissions USING (id)
            CROSS JOIN studies ON studies.id = study_id)
    SELECT DISTINCT record FROM owners CROSS JOIN json_each(owner) WHERE value IN unshared";

/// Those of the records whose person has refused the sharing of their data.
#[boxed]
pub(crate) async fn unshared_among(db: &Readers, records: &[Record]) -> Result<BTreeSet<Record>, ReadError> {
    let any =
        "SELECT 1 FROM consents INDEXED BY consents_refused WHERE purpose = 'DATA_SHARING' AND NOT granted LIMIT 1";
    if records.is_empty() || sql!(any).rows(db).await?.is_empty() {
        return Ok(BTreeSet::new());
    }
    Ok(sql!(OWNERS, Json(records)).column(db, "record").await?.into_iter().collect())
}

#[boxed]
impl HospitalModels {
    /// What anybody who may answer the number has refused.
    pub async fn refused_at(&self, number: ContactId, phone: &Phone) -> Result<BTreeSet<Purpose>, ReadError> {
        let select = concat!("SELECT purpose ", refusals_at!("?1", "?2"));
        Ok(sql!(select, number, phone).column(&self.db, "purpose").await?.into_iter().collect())
    }

    /// Whether an agent must not ring the number for marketing. One who has rung or asked for a call since may be rung back.
    pub async fn refuses_agents_marketing(&self, number: ContactId, phone: &Phone) -> Result<bool, ReadError> {
        let select = concat!(
            "SELECT 1 WHERE NOT EXISTS (SELECT 1 FROM calls WHERE contact_id = ?1 AND missed AND NOT cleared AND NOT erased)
                AND NOT EXISTS (SELECT 1 FROM call_backs WHERE contact_id = ?1 AND NOT cleared) AND ",
            refuses_marketing!("?1", "?2", "(SELECT asked_at FROM leads WHERE phone = ?2)")
        );
        Ok(!sql!(select, number, phone).rows(&self.db).await?.is_empty())
    }

    /// Whether any of the records is of somebody who has refused the sharing of their data.
    pub async fn refuses_sharing(&self, records: &[Record]) -> Result<bool, ReadError> {
        Ok(!unshared_among(&self.db, records).await?.is_empty())
    }

    /// It changes whenever anybody refuses anything.
    pub async fn last_refusal(&self) -> Result<u64, ReadError> {
        let select = "SELECT coalesce(max(number), 0) AS number FROM journal WHERE type = 'ConsentWithdrawn'";
        Ok(sql!(select).column(&self.db, "number").await?.pop().unwrap_or(0))
    }
}
