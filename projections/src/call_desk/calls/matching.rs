//! Calls that were logged at the desk, and that the provider reports too.

use careline_domain::call_desk::calls::by_hand;
use careline_domain::ids::ContactId;
use careline_domain::input::CallId;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::{HospitalModels, ReadError};

pub(super) async fn apply(db: &mut SqliteConnection, id: &CallId, same_as: &CallId) -> Result<(), ReadError> {
    for statement in [
        sql!("INSERT INTO matched_calls VALUES (?, ?)", id, same_as),
        sql!("UPDATE appointments SET call_id = ? WHERE call_id = ?", same_as, id),
        sql!("DELETE FROM dispositions WHERE call_id = ?", id),
        sql!("DELETE FROM calls WHERE id = ?", id),
    ] {
        statement.run(&mut *db).await?;
    }
    Ok(())
}

view! {
    pub struct PossibleMatch {
        pub logged: CallId,
        pub providers: CallId,
    }
}

#[boxed]
impl HospitalModels {
    /// Each call that was logged with the number since `earliest`, with each of the provider's that it may be, the latest first.
    pub async fn possible_matches(
        &self,
        number: ContactId,
        earliest: DateTime<Utc>,
    ) -> Result<Vec<PossibleMatch>, ReadError> {
        let select =
            "SELECT own.id AS logged, theirs.id AS providers FROM calls own CROSS JOIN calls theirs USING (contact_id)
            WHERE own.contact_id = ?1 AND own.created_at >= ?2 AND own.ended_at IS NULL AND instr(own.id, ?3) = 1
                AND +theirs.direction = own.direction AND NOT theirs.missed
                AND own.started_at BETWEEN +theirs.started_at AND theirs.ended_at + ?4
            ORDER BY +theirs.started_at DESC";
        sql!(select, number, earliest, by_hand::PREFIX, by_hand::LATEST.num_seconds() * 1_000_000).all(&self.db).await
    }
}
