//! What a replay of part of the past needs: which records' events go into an answer, and empty read
//! models to fold them into. The same `apply` and the same queries then give the answer.

use std::ops::Range;

use careline_domain::Record;
use careline_domain::catalogue::AnyEvent;
use careline_domain::ids::{CampaignId, DoctorId, PatientId};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions};

use crate::engine::Batch;
use crate::scheduling::appointments::utc_midnight;
use crate::sql::{Json, Readers};
use crate::{HospitalModels, ReadError};

/// Read models in memory, holding only what they are given.
pub struct Scratch(HospitalModels);

#[boxed]
impl Scratch {
    pub async fn new() -> Result<Self, ReadError> {
        let options = SqliteConnectOptions::new().disable_statement_logging();
        // The database is its one connection's, and goes with it.
        let pool = SqlitePoolOptions::new().max_connections(1).idle_timeout(None).max_lifetime(None);
        let db = pool.test_before_acquire(false).connect_with(options).await?;
        sqlx::raw_sql(super::contexts::hospital_schema()).execute(&db).await?;
        Ok(Self(HospitalModels { db: Readers::new(db, None), reach: Default::default(), _lease: Default::default() }))
    }

    pub fn models(&self) -> &HospitalModels {
        &self.0
    }

    pub async fn apply(&self, events: Vec<Recorded<AnyEvent>>) -> Result<(), ReadError> {
        let mut transaction = self.0.db.pool.begin().await?;
        let mut batch = Batch::new(&mut transaction);
        for event in events {
            batch.apply(event).await?;
        }
        batch.db().await?;
        Ok(transaction.commit().await?)
    }

    /// Lets go of the leads and keeps their funnels, so that a campaign of any size fits in memory.
    pub async fn drop_leads(&self) -> Result<(), ReadError> {
        let drop = "DELETE FROM leads; DELETE FROM former; DELETE FROM erasures;
            INSERT INTO leads_search (leads_search) VALUES ('delete-all')";
        sqlx::raw_sql(drop).execute(&self.0.db.pool).await?;
        Ok(())
    }
}

#[boxed]
impl HospitalModels {
    /// The record, and every other that has ever shown in its view. A campaign's leads and a doctor's
    /// appointments are left out: there are too many, and they have methods of their own.
    pub async fn sources_of(&self, record: &Record) -> Result<Vec<Record>, ReadError> {
        let mut sources = vec![record.clone()];
        let select = match record {
            Record::Lead(id) => sql!(
                "SELECT 'calls/' || id AS record FROM calls WHERE lead_id = ?1
                UNION SELECT 'calls/' || matched.id FROM calls CROSS JOIN matched_calls matched ON same_as = calls.id WHERE lead_id = ?1
                UNION SELECT 'numbers/' || contact_id FROM leads WHERE id = ?1
                UNION SELECT owner FROM former WHERE record = ?2 AND owner LIKE 'numbers/%'
                UNION SELECT owner FROM leads JOIN former ON owner = 'patients/' || patient_id WHERE id = ?1",
                id,
                record,
            ),
            Record::Call(id) => sql!(
                "WITH own (id) AS (SELECT coalesce((SELECT same_as FROM matched_calls WHERE id = ?1), ?1))
                SELECT 'appointments/' || id AS record FROM appointments WHERE call_id IN own
                UNION SELECT 'calls/' || id FROM own UNION SELECT 'calls/' || id FROM matched_calls WHERE same_as IN own", id),
            Record::Appointment(id) => {
                sources.extend(self.visitors_of(std::slice::from_ref(record)).await?);
                // It may have been at any clinic, and a closure there may have stranded it.
                let places = "SELECT 'doctors/' || doctor_id AS record FROM appointments WHERE id = ?1
                    UNION SELECT 'clinics/' || clinics.id FROM appointments CROSS JOIN clinics WHERE appointments.id = ?1
                    UNION SELECT owner FROM former WHERE record = ?2";
                sql!(places, id, record)
            }
            Record::Doctor(id) => {
                sql!("SELECT 'clinics/' || clinics.id AS record FROM doctors CROSS JOIN clinics WHERE doctors.id = ?", id)
            }
            Record::WaitlistEntry(id) => sql!(
                "SELECT 'patients/' || patient_id AS record FROM waitlist WHERE id = ?1
                UNION SELECT 'doctors/' || doctor_id FROM waitlist WHERE id = ?1 AND doctor_id IS NOT NULL
                UNION SELECT 'doctors/' || doctor_id FROM holds WHERE entry_id = ?1",
                id
            ),
            Record::Visit(id) => sql!("SELECT 'patients/' || patient_id AS record FROM visits WHERE id = ?", id),
            Record::Invoice(id) => sql!("SELECT 'patients/' || patient_id AS record FROM invoices WHERE id = ?", id),
            Record::Study(id) => sql!(
                "SELECT 'patients/' || patient_id AS record FROM studies WHERE id = ?1
                UNION SELECT 'submissions/' || submission_id FROM filings WHERE study_id = ?1",
                id
            ),
            Record::StudyReport(id) => sql!(
                "SELECT value AS record FROM filings CROSS JOIN studies ON studies.id = study_id, json_each(json_array(
                    'studies/' || study_id, 'patients/' || patient_id, 'submissions/' || submission_id))
                WHERE report_id = ? AND report_id != ''",
                id
            ),
            Record::Family(_) => sql!("SELECT record FROM former WHERE owner = ?", record),
            Record::SelfRegistration(id) => sql!(
                "SELECT owner AS record FROM self_registrations JOIN former ON owner = 'patients/' || patient_id WHERE id = ?",
                id
            ),
            _ => return Ok(sources),
        };
        sources.extend(select.column::<Record>(&self.db, "record").await?);
        self.with_survivors(sources).await
    }

    /// The patient too.
    pub async fn ever_merged_with(&self, id: PatientId) -> Result<Vec<Record>, ReadError> {
        let select = "WITH RECURSIVE found (name) AS (SELECT ? UNION SELECT record FROM found CROSS JOIN former ON owner = name
            UNION SELECT owner FROM found CROSS JOIN former ON record = name WHERE owner LIKE 'patients/%') SELECT name FROM found";
        sql!(select, Record::Patient(id)).column(&self.db, "name").await
    }

    /// Adds whomever a patient among them was ever merged into.
    async fn with_survivors(&self, records: Vec<Record>) -> Result<Vec<Record>, ReadError> {
        let select = "WITH RECURSIVE found (record) AS (SELECT value FROM json_each(?)
            UNION SELECT former.record FROM found CROSS JOIN former ON owner = found.record WHERE found.record LIKE 'patients/%')
            SELECT record FROM found";
        sql!(select, Json(records)).column(&self.db, "record").await
    }

    /// The appointments that ever held one of the doctor's slots on or near `date`.
    pub async fn ever_booked_on(&self, doctor: DoctorId, date: NaiveDate) -> Result<Vec<Record>, ReadError> {
        self.ever_booked(doctor, utc_midnight(date, -2)..utc_midnight(date, 3), DateTime::<Utc>::MAX_UTC).await
    }

    /// The waitlist's entries that ever had one of those slots held for them.
    pub async fn ever_held_on(&self, doctor: DoctorId, date: NaiveDate) -> Result<Vec<Record>, ReadError> {
        let select = "SELECT DISTINCT 'waitlist/' || entry_id AS record FROM holds WHERE doctor_id = ? AND starts_at BETWEEN ? AND ?";
        sql!(select, doctor, utc_midnight(date, -2), utc_midnight(date, 3)).column(&self.db, "record").await
    }

    /// [`HospitalModels::ever_booked_on`], with the appointments' patients and leads.
    pub async fn ever_seen_on(&self, doctor: DoctorId, date: NaiveDate) -> Result<Vec<Record>, ReadError> {
        let booked = self.ever_booked_on(doctor, date).await?;
        self.with_survivors([self.visitors_of(&booked).await?, booked].concat()).await
    }

    /// The appointments that may have lain ahead of the doctor at `time`, and their patients and leads.
    pub async fn ever_ahead_of(&self, doctor: DoctorId, time: DateTime<Utc>) -> Result<Vec<Record>, ReadError> {
        // The margin is for nodes whose clocks differ.
        let booked = self.ever_booked(doctor, time..DateTime::<Utc>::MAX_UTC, time + TimeDelta::days(1)).await?;
        self.with_survivors([self.visitors_of(&booked).await?, booked].concat()).await
    }

    async fn ever_booked(
        &self,
        doctor: DoctorId,
        starting: Range<DateTime<Utc>>,
        made_by: DateTime<Utc>,
    ) -> Result<Vec<Record>, ReadError> {
        let select = "SELECT 'appointments/' || id AS record FROM appointments
                WHERE doctor_id = ?1 AND starts_at BETWEEN ?3 AND ?4 AND created_at <= ?5
            UNION SELECT record FROM former WHERE owner = ?2 AND starts_at BETWEEN ?3 AND ?4";
        sql!(select, doctor, Record::Doctor(doctor), starting.start, starting.end, made_by)
            .column(&self.db, "record")
            .await
    }

    async fn visitors_of(&self, appointments: &[Record]) -> Result<Vec<Record>, ReadError> {
        let select = "WITH named AS (SELECT * FROM appointments
                WHERE id IN (SELECT replace(value, 'appointments/', '') FROM json_each(?)))
            SELECT 'patients/' || patient_id AS record FROM named WHERE patient_id IS NOT NULL
            UNION SELECT 'leads/' || lead_id FROM named WHERE lead_id IS NOT NULL
            UNION SELECT record FROM named CROSS JOIN former ON owner = 'appointments/' || id
            UNION SELECT 'calls/' || matched.id FROM named CROSS JOIN matched_calls matched ON same_as = call_id";
        sql!(select, Json(appointments)).column(&self.db, "record").await
    }

    /// Every lead that was ever in the campaign.
    pub async fn ever_in(&self, campaign: CampaignId) -> Result<Vec<Record>, ReadError> {
        let select = "SELECT 'leads/' || id AS record FROM leads WHERE campaign_id = ?
            UNION SELECT record FROM former WHERE owner = ?";
        sql!(select, campaign, Record::Campaign(campaign)).column(&self.db, "record").await
    }
}
