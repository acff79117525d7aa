//! Erasures. Each context's `models.rs` says how one reaches its tables.

use std::collections::BTreeSet;

use careline_domain::catalogue::Kind;
use careline_domain::compliance::erasures::{ErasureEvent, ErasureObstacles, ErasureRequest};
use careline_domain::compliance::{Doubtful, Person};
use careline_domain::ids::{AppointmentId, ContactId, ErasureId, UserId, VisitId};
use careline_domain::outreach::imports::ImportStatus;
use careline_domain::{Record, Subject};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::engine::contexts::{CONTEXTS, Erasure};
use crate::sql::{Column, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *,
    CASE WHEN completed_at IS NULL THEN 'RUNNING' WHEN id IN unswept THEN 'SCRUBBING' ELSE 'COMPLETED' END AS status
    FROM erasures WHERE true";

careline_domain::choices! {
    /// `SCRUBBING`: the keys are destroyed and no reply shows the data, but the node that answers is still
    /// rewriting its files.
    pub enum ErasureStatus { Running, Scrubbing, Completed }
}

view! {
    #[schema(as = Erasure)]
    pub struct ErasureView {
        pub id: ErasureId,
        pub status: ErasureStatus,
        pub records: Person,
        /// Records that may be the person's, and that were not erased.
        pub kept: Vec<Doubtful>,
        /// The erasure that this one repeats, because something was recorded for the person while that ran, or because a
        /// restore undid it.
        pub repeats: Option<ErasureId>,
        pub requested_by: Option<UserId>,
        pub requested_at: DateTime<Utc>,
        /// When the keys had been destroyed.
        pub completed_at: Option<DateTime<Utc>>,
    }
}

/// What erasures mean for something that has just been made for a patient or a lead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErasureOutlook {
    Clear,
    /// One is being decided on, and may be theirs.
    Undecided,
    Erased,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ErasureEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    let decided = |id: ErasureId| sql!("DELETE FROM proposed_erasures WHERE id = ?", id);
    let listed = |id: ErasureId, person: &Person| {
        sql!("REPLACE INTO erased_records SELECT atom, ? FROM json_tree(?) WHERE atom IS NOT NULL", id, Json(person))
    };
    let statements = match event {
        ErasureEvent::ErasureProposed { erasure_id, .. } => {
            vec![sql!("REPLACE INTO proposed_erasures VALUES (?)", erasure_id)]
        }
        ErasureEvent::ErasureDeclined { erasure_id } => vec![decided(erasure_id)],
        ErasureEvent::ErasureRequested(ErasureRequest { erasure_id, person, kept, repeats }) => {
            let insert = "INSERT INTO erasures (id, records, kept, repeats, requested_by, requested_at) VALUES (?, ?, ?, ?, ?, ?)";
            vec![
                decided(erasure_id),
                sql!(insert, erasure_id, Json(&person), Json(kept), repeats, envelope.actor.user(), envelope.time),
                listed(erasure_id, &person),
                sql!("DELETE FROM late_records WHERE erasure_id = ?", repeats),
            ]
        }
        ErasureEvent::ErasureCompleted { erasure_id, person, answers } => {
            scrub(db, &person).await?;
            let update = "UPDATE erasures SET completed_at = ?, records = ? WHERE id = ?";
            let left_numbers = "INSERT OR IGNORE INTO erased_records SELECT substr(owner, -36), ? FROM former
                WHERE record IN (SELECT 'leads/' || value FROM json_each(?)) AND owner LIKE 'numbers/%'";
            sql!(update, envelope.time, Json(&person), erasure_id).change_one(db).await?;
            note_what_is_left(db, erasure_id, &person, &answers).await?;
            vec![listed(erasure_id, &person), sql!(left_numbers, erasure_id, Json(&person.leads))]
        }
    };
    for statement in statements {
        statement.run(&mut *db).await?;
    }
    Ok(())
}

/// Leaves in `late_records` only what the erasure has not reached.
async fn note_what_is_left(
    db: &mut SqliteConnection,
    id: ErasureId,
    person: &Person,
    answers: &[Subject],
) -> Result<(), ReadError> {
    let reached = "DELETE FROM late_records WHERE erasure_id = ? AND id IN (SELECT atom FROM json_tree(?))";
    let left =
        "INSERT INTO late_records SELECT ?1, subject FROM answers WHERE shows IN (SELECT atom FROM json_tree(?2))
        UNION SELECT ?1, id FROM appointments WHERE holds_slot AND (patient_id IN (SELECT value FROM json_each(?3))
            OR (lead_id IN (SELECT value FROM json_each(?4)) AND +patient_id IS NULL))";
    for statement in [
        sql!("DELETE FROM answers WHERE subject IN (SELECT value FROM json_each(?))", Json(answers)),
        sql!(reached, id, Json((person, answers))),
        sql!(left, id, Json(person), Json(&person.patients), Json(&person.leads)),
    ] {
        statement.run(&mut *db).await?;
    }
    Ok(())
}

async fn scrub(db: &mut SqliteConnection, person: &Person) -> Result<(), ReadError> {
    for context in CONTEXTS {
        for (_, erasure) in context.tables {
            if let Erasure::Statement(statement) = erasure {
                statement(person).run(&mut *db).await?;
            }
        }
    }
    Ok(())
}

#[boxed]
impl HospitalModels {
    pub async fn erasure(&self, id: ErasureId) -> Result<ErasureView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "erasure").await
    }

    pub async fn erasures(&self, paging: &Paging) -> Result<Page<ErasureView>, ReadError> {
        sql!(SELECT).page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }

    /// Those that the read models know of.
    pub async fn ties_of(&self, person: &Person) -> Result<ErasureObstacles, ReadError> {
        let running = sql!("SELECT 1 FROM imports WHERE status = ?", ImportStatus::Running);
        let changes = "SELECT 1 FROM mentions CROSS JOIN journal USING (number)
            WHERE record IN (SELECT value FROM json_each(?)) AND kind != ? LIMIT 1";
        let to_be_done =
            "SELECT 1 FROM studies WHERE id IN (SELECT value FROM json_each(?)) AND ended_at IS NULL AND NOT erased";
        Ok(ErasureObstacles {
            has_open_study: !sql!(to_be_done, Json(&person.studies)).rows(&self.db).await?.is_empty(),
            has_open_visit: !self.open_visits_of(person).await?.is_empty(),
            is_known: !sql!(changes, Json(person.records()), Kind::Trace).rows(&self.db).await?.is_empty(),
            has_open_appointment: !self.open_appointments_of(person).await?.is_empty(),
            import_is_running: !running.rows(&self.db).await?.is_empty(),
            ..ErasureObstacles::default()
        })
    }

    pub async fn open_appointments_of(&self, person: &Person) -> Result<Vec<AppointmentId>, ReadError> {
        let select = "SELECT id FROM appointments WHERE id IN (SELECT value FROM json_each(?)) AND holds_slot";
        sql!(select, Json(&person.appointments)).column(&self.db, "id").await
    }

    pub async fn open_visits_of(&self, person: &Person) -> Result<Vec<VisitId>, ReadError> {
        let select = "SELECT id FROM visits WHERE id IN (SELECT value FROM json_each(?)) AND ended_at IS NULL";
        sql!(select, Json(&person.visits)).column(&self.db, "id").await
    }

    /// Without a record, it only says whether any erasure is undecided.
    pub async fn erasure_outlook(&self, of: Option<&Record>) -> Result<ErasureOutlook, ReadError> {
        let select =
            "SELECT true AS is_erased FROM erased_records WHERE id = ? UNION ALL SELECT false FROM proposed_erasures";
        let findings = sql!(select, of.map(Record::id)).column::<bool>(&self.db, "is_erased").await?;
        Ok(match findings.into_iter().max() {
            None => ErasureOutlook::Clear,
            Some(false) => ErasureOutlook::Undecided,
            Some(true) => ErasureOutlook::Erased,
        })
    }

    /// Those of the numbers that an erased person had.
    pub async fn erased_among(&self, numbers: &[ContactId]) -> Result<BTreeSet<ContactId>, ReadError> {
        let select = "SELECT id FROM erased_records WHERE id IN (SELECT value FROM json_each(?))";
        Ok(sql!(select, Json(numbers)).column(&self.db, "id").await?.into_iter().collect())
    }

    pub async fn is_erased(&self, record: &Record) -> Result<bool, ReadError> {
        Ok(self.erasure_outlook(Some(record)).await? == ErasureOutlook::Erased)
    }

    /// What the last erasure of a patient or a number kept, and none has taken since.
    pub async fn kept_beside(&self, erased: &Record) -> Result<Vec<Doubtful>, ReadError> {
        let select = "SELECT json_group_array(json(value)) AS kept
            FROM erased_records CROSS JOIN erasures ON erasures.id = erasure_id CROSS JOIN json_each(erasures.kept)
            WHERE erased_records.id = ? AND NOT EXISTS (SELECT 1 FROM erased_records later
                WHERE later.id = substr(value ->> 'record', instr(value ->> 'record', '/') + 1))";
        Ok(sql!(select, erased.id()).column(&self.db, "kept").await?.pop().unwrap_or_default())
    }

    /// A repeat of each erasure that has ended and left something behind.
    pub async fn erasures_to_repeat(&self) -> Result<Vec<ErasureRequest>, ReadError> {
        let select =
            "SELECT * FROM erasures WHERE id IN (SELECT erasure_id FROM late_records) AND completed_at IS NOT NULL";
        let repeat = |row| {
            let person = Column::read(row, "records")?;
            let kept = Column::read(row, "kept")?;
            Ok(ErasureRequest::repeating(Column::read(row, "id")?, person, kept))
        };
        sql!(select).rows(&self.db).await?.iter().map(repeat).collect()
    }
}
