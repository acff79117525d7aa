//! What the dialer may have to do. These queries only propose: each step is decided on the log.

use careline_domain::dialer::channels::DialObservation;
use careline_domain::ids::{ContactId, DialId, TemplateId};
use careline_domain::phone::Phone;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::sqlite::SqliteRow;

use crate::sql::{Column, FromRow, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, PlatformModels, ReadError};

impl FromRow for DialObservation {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            dial_id: Column::read(row, "id")?,
            turn: Column::read(row, "turn")?,
            is_due: Column::read(row, "is_due")?,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TaskKind {
    OfLiveCall,
    Other,
}

view! {
    pub struct WaitingDial {
        pub id: DialId,
        pub phone: Phone,
    }
}

#[boxed]
impl HospitalModels {
    /// Each template that has calls waiting, and when the first is due.
    pub async fn first_due(&self) -> Result<Vec<(TemplateId, DateTime<Utc>)>, ReadError> {
        let select = "SELECT * FROM (SELECT id, (SELECT min(due_at) FROM dials INDEXED BY dials_waiting
                WHERE template_id = t.id AND due_at IS NOT NULL) AS due_at FROM templates t WHERE NOT removed)
            WHERE due_at IS NOT NULL";
        let rows = sql!(select).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "due_at")?))).collect()
    }

    /// The dials that hold channels, and then the first `count` others that are due.
    pub async fn sightings(
        &self,
        template: TemplateId,
        holders: &[DialId],
        count: u32,
        now: DateTime<Utc>,
    ) -> Result<Vec<DialObservation>, ReadError> {
        let holding = "SELECT id, turn, coalesce(due_at <= ? AND template_id = ? AND NOT doomed, false) AS is_due
            FROM dials WHERE id IN (SELECT value FROM json_each(?)) ORDER BY due_at";
        let due = "SELECT id, turn, true AS is_due FROM dials INDEXED BY dials_waiting
            WHERE template_id = ? AND due_at <= ? AND NOT doomed AND id NOT IN (SELECT value FROM json_each(?))
            ORDER BY due_at LIMIT ?";
        let holding = sql!(holding, now, template, Json(holders)).all(&self.db).await?;
        Ok([holding, sql!(due, template, now, Json(holders), count).all(&self.db).await?].concat())
    }

    /// The dials with the soonest scheduled tasks, and when each is due.
    pub async fn next_tasks(&self, kind: TaskKind, count: u32) -> Result<Vec<(DialId, DateTime<Utc>)>, ReadError> {
        let select = match kind {
            TaskKind::OfLiveCall => {
                "SELECT id, chore_at FROM dials INDEXED BY dials_by_status
                WHERE status = 'PROCESSING' AND chore_at IS NOT NULL ORDER BY chore_at LIMIT ?"
            }
            TaskKind::Other => {
                "SELECT id, chore_at FROM dials INDEXED BY dials_with_chores
                WHERE chore_at IS NOT NULL AND status != 'PROCESSING' ORDER BY chore_at LIMIT ?"
            }
        };
        let rows = sql!(select, count).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "chore_at")?))).collect()
    }

    /// Those that wait, though their number is on this hospital's blacklist or their template is removed.
    pub async fn doomed_dials(&self, count: u32) -> Result<Vec<DialId>, ReadError> {
        sql!("SELECT id FROM dials INDEXED BY dials_doomed WHERE doomed LIMIT ?", count).column(&self.db, "id").await
    }

    pub async fn waiting_dials(&self, paging: &Paging) -> Result<Page<WaitingDial>, ReadError> {
        let select = "SELECT seq, id, phone FROM dials WHERE status IN ('BACKLOG', 'RETRY') AND phone IS NOT NULL";
        sql!(select).page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }
}

#[boxed]
impl PlatformModels {
    /// It grows with each block.
    pub async fn latest_block(&self) -> Result<u64, ReadError> {
        let select = sql!("SELECT coalesce(max(seq), 0) AS seq FROM blocks");
        Ok(select.column(&self.db, "seq").await?.pop().unwrap_or_default())
    }

    pub async fn blocked_among(&self, numbers: &[ContactId]) -> Result<Vec<ContactId>, ReadError> {
        let select = "SELECT DISTINCT contact_id FROM blocks WHERE contact_id IN (SELECT value FROM json_each(?))";
        sql!(select, Json(numbers)).column(&self.db, "contact_id").await
    }
}
