//! When each number has been blocked, which says whether it was when somebody rang it.

use careline_domain::ids::ContactId;
use careline_domain::outreach::contacts::ContactEvent;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::{Json, Readers};
use crate::{HospitalModels, PlatformModels, ReadError};

pub(super) async fn apply(
    db: &mut SqliteConnection,
    number: ContactId,
    recorded: &Recorded<ContactEvent>,
) -> Result<(), ReadError> {
    let statement = match recorded.event {
        ContactEvent::NumberBlocked { .. } => "REPLACE INTO block_periods VALUES (?1, ?2, NULL)",
        _ => "UPDATE block_periods SET until = ?2 WHERE contact_id = ?1 AND until IS NULL",
    };
    sql!(statement, number, recorded.envelope.time).run(db).await.map(drop)
}

/// A number, if it is known, and a moment.
type NumberAt = (Option<ContactId>, DateTime<Utc>);

async fn were_blocked(db: &Readers, asked: &[NumberAt]) -> Result<Vec<bool>, ReadError> {
    let asked = Vec::from_iter(asked.iter().map(|(number, time)| (number, time.timestamp_micros())));
    let select = "SELECT EXISTS (SELECT 1 FROM block_periods WHERE contact_id = value ->> 0 AND since <= value ->> 1
        AND coalesce(value ->> 1 < until, true)) AS blocked FROM json_each(?) ORDER BY key";
    sql!(select, Json(asked)).column(db, "blocked").await
}

#[boxed]
impl HospitalModels {
    pub async fn were_blocked(&self, asked: &[NumberAt]) -> Result<Vec<bool>, ReadError> {
        were_blocked(&self.db, asked).await
    }
}

#[boxed]
impl PlatformModels {
    pub async fn were_blocked(&self, asked: &[NumberAt]) -> Result<Vec<bool>, ReadError> {
        were_blocked(&self.db, asked).await
    }
}
