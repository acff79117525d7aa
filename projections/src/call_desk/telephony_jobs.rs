//! What the provider has yet to be told, and why it has not been.

use careline_domain::call_desk::telephony_jobs::TelephonyJobEvent;
use careline_domain::ids::{ErrandId, SeatId, UserId};
use careline_domain::input::CallId;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::{Filters, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

careline_domain::choices! {
    pub enum ErrandStatus { Pending, Done, Dropped }
}

view! {
    /// Something that Ozonetel is to be told: to end a wrap-up, or to log an agent in.
    #[schema(as = Errand)]
    pub struct ErrandView {
        pub id: ErrandId,
        /// The call whose wrap-up it ends.
        pub call_id: Option<CallId>,
        /// On whose account it was first asked.
        pub user_id: Option<UserId>,
        pub status: ErrandStatus,
        /// How many tries have failed.
        pub failures: u32,
        /// Why the last one did.
        pub error: Option<String>,
        pub next_try_at: Option<DateTime<Utc>>,
        pub queued_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct WrapUpFilter {
    /// Defaults to `PENDING`.
    status: Option<ErrandStatus>,
    user_id: Option<UserId>,
    call_id: Option<CallId>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<TelephonyJobEvent>) -> Result<(), ReadError> {
    let (id, round, change) = match recorded.event {
        TelephonyJobEvent::ErrandQueued { errand_id, round, order } => {
            // A wrap-up that is tried again keeps its story. A seat's job is a new one each time.
            let upsert = "INSERT INTO errands (id, seat_id, call_id, user_id, round, status, failures, queued_at)
                VALUES (?1, ?2, ?3, ?4, ?5, 'PENDING', 0, ?6)
                ON CONFLICT (id) DO UPDATE SET (round, status, next_try_at) = (?5, 'PENDING', NULL)
                WHERE call_id IS NOT NULL";
            let user = recorded.envelope.actor.user();
            let time = recorded.envelope.time;
            sql!("DELETE FROM errands WHERE id = ? AND call_id IS NULL", errand_id).run(&mut *db).await?;
            return sql!(upsert, errand_id, order.seat_id, order.call_id(), user, round, time).change_one(db).await;
        }
        TelephonyJobEvent::ErrandClaimed { .. } => return Ok(()),
        TelephonyJobEvent::ErrandDeferred { errand_id, round, error, until } => {
            (errand_id, round, sql!("failures = failures + 1, error = ?, next_try_at = ?", error, until))
        }
        TelephonyJobEvent::ErrandDone { errand_id, round } => {
            (errand_id, round, sql!("status = 'DONE', error = NULL, next_try_at = NULL"))
        }
        TelephonyJobEvent::ErrandDropped { errand_id, round, error } => {
            (errand_id, round, sql!("status = 'DROPPED', error = ?, next_try_at = NULL", error))
        }
    };
    // The outcome of an earlier round changes no row.
    sql!("UPDATE errands SET").then(change).then(sql!("WHERE id = ? AND round = ?", id, round)).run(db).await.map(drop)
}

#[boxed]
impl HospitalModels {
    pub async fn wrap_up(&self, id: ErrandId) -> Result<Option<ErrandView>, ReadError> {
        Ok(sql!("SELECT * FROM errands WHERE id = ? AND call_id IS NOT NULL", id).all(&self.db).await?.pop())
    }

    /// Oldest first.
    pub async fn wrap_ups(&self, filter: &WrapUpFilter, paging: &Paging) -> Result<Page<ErrandView>, ReadError> {
        let status = filter.status.unwrap_or(ErrandStatus::Pending);
        let filters =
            Filters::on("errands").and("call_id = ?", filter.call_id.as_ref()).and("user_id = ?", filter.user_id);
        let clauses = filters.and("status = ?", Some(status)).clauses(&self.db).await?;
        let query = sql!("SELECT * FROM errands WHERE +call_id IS NOT NULL").then(clauses);
        query.page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }

    /// Those of one seat or one call, or all.
    pub async fn pending_telephony_jobs(
        &self,
        seat: Option<SeatId>,
        call: Option<&CallId>,
    ) -> Result<Vec<ErrandView>, ReadError> {
        let query =
            sql!("SELECT * FROM errands WHERE status = 'PENDING'").and("seat_id = ?", seat).and("call_id = ?", call);
        query.then(sql!("ORDER BY seq")).all(&self.db).await
    }
}
