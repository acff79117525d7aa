//! Imports, and the rows that they skipped.

use careline_domain::ids::{CampaignId, ImportId, UserId};
use careline_domain::outreach::imports::{ImportEvent, ImportStatus, SkipReason, Totals};
use careline_domain::outreach::lead_file::Cells;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use utoipa::IntoParams;

use crate::engine::Batch;
use crate::sql::{Column, FromRow, Json, SortOrder, Value, insert_all};
use crate::{HospitalModels, Page, Paging, ReadError};

view! {
    #[schema(as = Import)]
    pub struct ImportView {
        pub id: ImportId,
        pub campaign_id: CampaignId,
        pub status: ImportStatus,
        /// The rows in the file, not counting its header or empty rows.
        pub total: u32,
        #[serde(flatten)]
        pub totals: Totals,
        /// Why it failed, if it did.
        pub error: Option<String>,
        pub started_by: Option<UserId>,
        pub started_at: DateTime<Utc>,
        pub finished_at: Option<DateTime<Utc>>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct ImportFilter {
    campaign_id: Option<CampaignId>,
    status: Option<ImportStatus>,
}

pub struct Skipped {
    pub row: u32,
    pub reason: SkipReason,
    pub cells: Cells,
}

impl FromRow for Skipped {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            row: Column::read(row, "row")?,
            reason: Column::read(row, "reason")?,
            cells: Column::read(row, "cells")?,
        })
    }
}

pub(crate) async fn apply(batch: &mut Batch<'_>, recorded: Recorded<ImportEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    let finish = "UPDATE imports SET status = ?, error = ?, finished_at = ? WHERE id = ?";
    let statement = match event {
        ImportEvent::ImportStarted(plan) => sql!(
            "INSERT INTO imports (id, campaign_id, status, total, totals, started_by, started_at) VALUES (?, ?, ?, ?, ?, ?, ?)",
            plan.import_id,
            plan.campaign_id,
            ImportStatus::Running,
            plan.total,
            Json(Totals::default()),
            envelope.actor.user(),
            envelope.time,
        ),
        ImportEvent::ImportClaimed { .. } => return Ok(()),
        ImportEvent::ImportRowSkipped(skipped) => {
            let cells = Json(skipped.cells.get().cloned().unwrap_or_default());
            batch.skipped_rows.push(values![
                skipped.import_id,
                skipped.row,
                Json(skipped.reason),
                cells,
                skipped.holder()
            ]);
            return Ok(());
        }
        ImportEvent::ImportAdvanced { import_id, totals } => {
            sql!("UPDATE imports SET totals = ? WHERE id = ?", Json(totals), import_id)
        }
        ImportEvent::ImportCompleted { import_id } => {
            sql!(finish, ImportStatus::Completed, None::<&str>, envelope.time, import_id)
        }
        ImportEvent::ImportFailed { import_id, reason } => {
            sql!(finish, ImportStatus::Failed, reason.get(), envelope.time, import_id)
        }
    };
    statement.change_one(batch.db().await?).await
}

pub(crate) async fn insert_skipped(db: &mut SqliteConnection, rows: Vec<Vec<Value>>) -> Result<(), ReadError> {
    insert_all(db, "INSERT INTO skipped_rows (import_id, row, reason, cells, holder)", rows).await
}

#[boxed]
impl HospitalModels {
    pub async fn import(&self, id: ImportId) -> Result<ImportView, ReadError> {
        sql!("SELECT * FROM imports WHERE id = ?", id).one(&self.db, "import").await
    }

    pub async fn imports(&self, filter: &ImportFilter, paging: &Paging) -> Result<Page<ImportView>, ReadError> {
        let query = sql!("SELECT * FROM imports WHERE true").and("campaign_id = ?", filter.campaign_id);
        query.and("status = ?", filter.status).page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }

    /// The next thousand skipped rows after row number `after`, in file order.
    pub async fn skipped_rows(&self, id: ImportId, after: u32) -> Result<Vec<Skipped>, ReadError> {
        sql!("SELECT * FROM skipped_rows WHERE import_id = ? AND row > ? ORDER BY row LIMIT 1000", id, after)
            .all(&self.db)
            .await
    }
}
