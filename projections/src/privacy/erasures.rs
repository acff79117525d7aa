//! Erasures. A lead, a patient and a call are each blanked by an event of their own; what else
//! their keys and their numbers' keys sealed is blanked here.

use careline_domain::Subject;
use careline_domain::catalogue::Kind;
use careline_domain::ids::{ErasureId, UserId};
use careline_domain::imports::ImportStatus;
use careline_domain::privacy::Person;
use careline_domain::privacy::erasures::{ErasureEvent, Ties};
use careline_domain::requests::RequestEvent;
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::{Json, Order, insert_all};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *,
    CASE WHEN completed_at IS NULL THEN 'RUNNING' WHEN id IN unswept THEN 'SCRUBBING' ELSE 'COMPLETED' END AS status
    FROM erasures WHERE true";

careline_domain::choices! {
    /// `SCRUBBING`: the keys are destroyed and no reply shows the data, but the node that answers is still
    /// rewriting its files.
    #[non_exhaustive]
    pub enum ErasureStatus { Running, Scrubbing, Completed }
}

view! {
    #[schema(as = Erasure)]
    pub struct ErasureView {
        id: ErasureId,
        pub status: ErasureStatus,
        records: Person,
        requested_by: Option<UserId>,
        requested_at: DateTime<Utc>,
        /// When the keys had been destroyed.
        completed_at: Option<DateTime<Utc>>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ErasureEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    #[deny(clippy::wildcard_enum_match_arm)]
    let statement = match event {
        ErasureEvent::ErasureRequested { erasure_id, person } => {
            let insert = "INSERT INTO erasures (id, records, requested_by, requested_at) VALUES (?, ?, ?, ?)";
            sql!(insert, erasure_id, Json(person), envelope.actor.user(), envelope.time)
        }
        ErasureEvent::ErasureCompleted { erasure_id, person } => {
            scrub(db, &person).await?;
            sql!("UPDATE erasures SET completed_at = ? WHERE id = ?", envelope.time, erasure_id)
        }
        _ => return Err(ReadError::UnknownEvent),
    };
    statement.change_one(db).await
}

async fn scrub(db: &mut SqliteConnection, person: &Person) -> Result<(), ReadError> {
    let (numbers, patients, leads) = (Json(&person.numbers), Json(&person.patients), Json(&person.leads));
    let appointments = "UPDATE appointments SET reason = NULL, cancellation_reason = NULL, search = ''
        WHERE (patient_id IN (SELECT value FROM json_each(?1)) OR lead_id IN (SELECT value FROM json_each(?2)))
        AND subject IN (SELECT value FROM json_each(?1) UNION SELECT value FROM json_each(?2)
            UNION SELECT value FROM json_each(?3))";
    let blocks = "UPDATE blocks SET phone = NULL, reason = NULL
        WHERE contact_id IN (SELECT value FROM json_each(?)) OR call_id IN (SELECT value FROM json_each(?))";
    let enquiries = "UPDATE enquiries SET (name, phone, email, service, message) = (NULL, NULL, NULL, NULL, NULL)
        WHERE holder IN (SELECT value FROM json_each(?))";
    let visits = "UPDATE visits SET (primary_scheme, secondary_scheme) = (NULL, NULL) WHERE id IN (SELECT value FROM json_each(?))";
    let invoices =
        "UPDATE invoices SET (lines, void_reason) = ('[]', NULL) WHERE id IN (SELECT value FROM json_each(?))";
    let payments = "UPDATE payments SET (reference, scheme, reason) = (NULL, NULL, NULL)
        WHERE invoice_id IN (SELECT value FROM json_each(?))";
    let records = Json(person.records());
    for statement in [
        sql!(blocks, numbers, Json(&person.calls)),
        sql!("UPDATE skipped_rows SET cells = '{}' WHERE holder IN (SELECT value FROM json_each(?))", records),
        sql!("UPDATE consents SET note = NULL WHERE holder IN (SELECT value FROM json_each(?))", records),
        sql!(enquiries, records),
        sql!(appointments, patients, leads, numbers),
        sql!(visits, Json(&person.visits)),
        sql!(invoices, Json(&person.invoices)),
        sql!(payments, Json(&person.invoices)),
    ] {
        statement.run(&mut *db).await?;
    }
    Ok(())
}

pub(crate) async fn note_answer(db: &mut SqliteConnection, event: RequestEvent) -> Result<(), ReadError> {
    let RequestEvent::RequestAnswered { answer, shows } = event else { return Ok(()) };
    let rows = shows.iter().map(|id| values![id, answer.subject()]);
    insert_all(db, "INSERT OR IGNORE INTO answers", rows.collect()).await
}

impl HospitalModels {
    pub async fn erasure(&self, id: ErasureId) -> Result<ErasureView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "erasure").await
    }

    pub async fn erasures(&self, paging: &Paging) -> Result<Page<ErasureView>, ReadError> {
        sql!(SELECT).page(&self.db, Order::NewestFirst("seq"), paging).await
    }

    /// Only the patients' own streams can tell whether a submission is doubtful, so that is given.
    pub async fn ties_of(&self, person: &Person, has_doubtful_submission: bool) -> Result<Ties, ReadError> {
        let open = "SELECT 1 FROM appointments WHERE id IN (SELECT value FROM json_each(?)) AND holds_slot";
        let running = sql!("SELECT 1 FROM imports WHERE status = ?", ImportStatus::Running);
        let changes = "SELECT 1 FROM mentions CROSS JOIN journal USING (number)
            WHERE record IN (SELECT value FROM json_each(?)) AND kind != ? LIMIT 1";
        let at_a_clinic = "SELECT 1 FROM visits WHERE id IN (SELECT value FROM json_each(?)) AND ended_at IS NULL";
        let people = "SELECT 1 FROM json_each(?) WHERE value NOT IN (SELECT id FROM merges)";
        let to_be_done =
            "SELECT 1 FROM studies WHERE id IN (SELECT value FROM json_each(?)) AND ended_at IS NULL AND NOT erased";
        Ok(Ties {
            has_doubtful_submission,
            has_open_study: !sql!(to_be_done, Json(&person.studies)).rows(&self.db).await?.is_empty(),
            people: sql!(people, Json(&person.patients)).rows(&self.db).await?.len(),
            has_open_visit: !sql!(at_a_clinic, Json(&person.visits)).rows(&self.db).await?.is_empty(),
            is_known: !sql!(changes, Json(person.records()), Kind::Trace).rows(&self.db).await?.is_empty(),
            has_open_appointment: !sql!(open, Json(&person.appointments)).rows(&self.db).await?.is_empty(),
            import_is_running: !running.rows(&self.db).await?.is_empty(),
        })
    }

    /// The subjects that seal the keyed requests' answers in which the person is shown.
    pub async fn answers_showing(&self, person: &Person) -> Result<Vec<Subject>, ReadError> {
        let select = "SELECT DISTINCT subject FROM answers WHERE shows IN (SELECT atom FROM json_tree(?))";
        sql!(select, Json(person)).column(&self.db, "subject").await
    }
}
