//! Calls.

use careline_domain::calls::{CallEvent, Direction, Disposition};
use careline_domain::ids::{LeadId, UserId};
use careline_domain::input::{CallId, PhoneText};
use careline_domain::phone::{Phone, Region};
use careline_eventlog::Recorded;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use utoipa::IntoParams;

use crate::sql::Order;
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *, id AS call_id, phone IS NULL AS erased FROM calls WHERE true";

view! {
    #[schema(as = Call)]
    pub struct CallView {
        pub id: CallId,
        /// The same as `id`.
        call_id: CallId,
        phone: Option<Phone>,
        lead_id: Option<LeadId>,
        disposition: Disposition,
        direction: Direction,
        duration_sec: Option<u32>,
        notes: Option<String>,
        follow_up_at: Option<DateTime<Utc>>,
        /// Who first reported the call.
        agent_id: Option<UserId>,
        /// 1, and one more for each correction.
        version: u32,
        /// Whether its personal data has been erased.
        erased: bool,
        created_at: DateTime<Utc>,
        updated_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct CallFilter {
    phone: Option<PhoneText>,
    lead_id: Option<LeadId>,
    agent_id: Option<UserId>,
    disposition: Option<Disposition>,
    direction: Option<Direction>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<CallEvent>) -> Result<(), ReadError> {
    let call = match &recorded.event {
        CallEvent::DispositionRecorded(call) | CallEvent::DispositionCorrected(call) => call,
        CallEvent::CallErased { call_id } => {
            let erase = "UPDATE calls SET phone = NULL, notes = NULL, updated_at = ? WHERE id = ?";
            return sql!(erase, recorded.envelope.time, call_id).change_one(db).await;
        }
    };
    let (phone, notes) = call.details.get().map(|details| (&details.phone, &details.notes)).unzip();
    sql!(
        "INSERT INTO calls (version, phone, lead_id, disposition, direction, duration_sec, notes, follow_up_at,
                            updated_at, id, agent_id, created_at, contact_id)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13)
         ON CONFLICT (id) DO UPDATE
         SET (version, phone, lead_id, disposition, direction, duration_sec, notes, follow_up_at, updated_at)
           = (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)",
        call.version,
        phone,
        call.lead.map(|lead| lead.id),
        call.disposition,
        call.direction,
        call.duration_sec,
        notes,
        call.follow_up_at,
        recorded.envelope.time,
        call.call_id,
        recorded.envelope.actor.user(),
        call.at,
        call.contact_id,
    )
    .change_one(db)
    .await
}

impl HospitalModels {
    pub async fn call(&self, id: &CallId) -> Result<CallView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "call").await
    }

    pub async fn calls(
        &self,
        filter: &CallFilter,
        region: Region,
        paging: &Paging,
    ) -> Result<Page<CallView>, ReadError> {
        let query = sql!(SELECT)
            .and("phone = ?", PhoneText::read_any(&filter.phone, region)?)
            .and("lead_id = ?", filter.lead_id)
            .and("agent_id = ?", filter.agent_id)
            .and("disposition = ?", filter.disposition)
            .and("direction = ?", filter.direction);
        query.page(&self.db, Order::NewestFirst("seq"), paging).await
    }
}
