//! What records are called, for lists that would otherwise show only ids.

use careline_domain::Record;
use careline_macros::boxed;

use crate::sql::Sql;
use crate::{HospitalModels, ReadError};

const PERSON: &str = "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM";

/// A query for one record's name, by its id.
fn query_for(record: &Record) -> Option<Sql> {
    let id = record.id();
    let person = |from| sql!(PERSON).then(sql!(from, id));
    let of_patient = |table| {
        sql!(PERSON)
            .then(sql!("patients WHERE id = (SELECT patient_id FROM"))
            .then(sql!(table))
            .then(sql!("WHERE id = ?)", id))
    };
    let column = |select| sql!(select).then(sql!("WHERE id = ?", id));
    Some(match record {
        Record::Patient(_) => person("patients WHERE id = ?"),
        Record::SelfRegistration(_) => person("self_registrations WHERE id = ?"),
        Record::Lead(_) => column("SELECT coalesce(nullif(trim(first_name || ' ' || last_name), ''), phone) FROM leads"),
        Record::Appointment(_) => sql!(
            "SELECT nullif(trim(coalesce(p.first_name || ' ' || p.last_name, l.first_name || ' ' || l.last_name)), '')
            FROM appointments a LEFT JOIN patients p ON p.id = a.patient_id LEFT JOIN leads l ON l.id = lead_id WHERE a.id = ?", id),
        Record::Visit(_) => of_patient("visits"),
        Record::Invoice(_) => column("SELECT number FROM invoices"),
        Record::Study(_) => column("SELECT accession FROM studies"),
        Record::Call(_) => column("SELECT phone FROM calls"),
        Record::Dial(_) => column("SELECT phone FROM dials"),
        Record::Number(_) => sql!("SELECT max(phone) FROM blocks WHERE contact_id = ?", id),
        Record::Campaign(_) => column("SELECT name FROM campaigns"),
        Record::Clinic(_) => column("SELECT name FROM clinics"),
        Record::Credential(_) => column("SELECT name FROM credentials"),
        Record::Doctor(_) => column("SELECT name FROM doctors"),
        Record::Invitation(_) => column("SELECT email FROM invitations"),
        Record::Template(_) => column("SELECT name FROM templates"),
        Record::User(_) => column("SELECT name FROM users"),
        Record::Webhook(_) => column("SELECT url FROM webhooks"),
        Record::Config(_) => sql!("SELECT ?", id),
        _ => return None,
    })
}

#[boxed]
impl HospitalModels {
    /// As it is called now. `None` for one that has no name, or is erased.
    pub async fn name_of(&self, record: &Record) -> Result<Option<String>, ReadError> {
        let Some(query) = query_for(record) else { return Ok(None) };
        let name =
            sql!("SELECT (").then(query).then(sql!(") AS name")).column::<Option<String>>(&self.db, "name").await?;
        Ok(name.into_iter().flatten().next())
    }
}
