//! Counting who has been given some records.

use careline_domain::Record;
use careline_macros::boxed;
use chrono::{DateTime, Utc};

use super::Journal;
use crate::ReadError;
use crate::sql::Json;

/// What an export is listed under if it names no record, since it may hold any.
pub(super) const ANYBODY: &str = "anybody";

view! {
    /// The events of one type by one actor, or for one webhook.
    pub struct AccessCount {
        /// Whether they name one of the records. Otherwise they only may have held one.
        pub is_certain: bool,
        pub times: u32,
        pub first_at: DateTime<Utc>,
        /// The number of the latest.
        pub last: u64,
    }
}

#[boxed]
impl Journal {
    /// The latest first. What is not certain counts from the first event about any of the records.
    pub async fn accesses_of(&self, records: &[Record]) -> Result<Vec<AccessCount>, ReadError> {
        let select = "WITH own AS MATERIALIZED (SELECT DISTINCT number FROM mentions WHERE record IN (SELECT value FROM json_each(?1))),
            seen AS (
                SELECT true AS is_certain, type, actor AS who, number, time FROM own CROSS JOIN journal USING (number)
                WHERE +type IN ('RecordsRead', 'DataExported', 'ShareOpened')
                UNION ALL SELECT false, type, actor, number, time FROM mentions CROSS JOIN journal USING (number)
                WHERE record = ?2 AND mentions.number > (SELECT min(number) FROM own)
                UNION ALL SELECT false, type, stream, number, time FROM journal
                WHERE type = 'DeliveriesAttempted' AND number > (SELECT min(number) FROM own))
            SELECT is_certain, count(*) AS times, min(time) AS first_at, max(number) AS last FROM seen
            GROUP BY is_certain, type, who ORDER BY is_certain DESC, last DESC";
        sql!(select, Json(records), ANYBODY).all(&self.db).await
    }
}
