//! Seats, and who is in them. No password reaches a read model.

use careline_domain::call_desk::seating::{SeatAssignment, SeatingEvent};
use careline_domain::call_desk::seats::{AgentSession, SeatEvent};
use careline_domain::ids::UserId;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::SortOrder;
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str =
    "SELECT seats.*, users.name AS user_name, stays.user_id AS taken_by, since AS taken_at, until AS taken_until
    FROM seats LEFT JOIN users ON users.id = seats.user_id LEFT JOIN stays USING (seat_id) WHERE true";

view! {
    #[schema(as = Seat)]
    pub struct SeatView {
        pub user_id: UserId,
        pub user_name: Option<String>,
        pub ozonetel_agent_id: Option<String>,
        pub sip_extension: Option<String>,
        /// `null` means the hospital's default.
        pub campaign_name: Option<String>,
        /// Who is signed in on it: this user, or another with the same agent id.
        pub taken_by: Option<UserId>,
        pub taken_at: Option<DateTime<Utc>>,
        /// When it is freed unless there is a heartbeat.
        pub taken_until: Option<DateTime<Utc>>,
        pub updated_at: DateTime<Utc>,
    }
}

pub(crate) async fn apply_seating(
    db: &mut SqliteConnection,
    recorded: Recorded<SeatingEvent>,
) -> Result<(), ReadError> {
    let statement = match &recorded.event {
        SeatingEvent::SeatAssigned(SeatAssignment { user_id, seat_id, details, .. }) => {
            let upsert =
                "INSERT INTO seats (user_id, seat_id, ozonetel_agent_id, sip_extension, campaign_name, updated_at)
                VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (user_id) DO UPDATE
                SET (seat_id, ozonetel_agent_id, sip_extension, campaign_name, updated_at) = (?2, ?3, ?4, ?5, ?6)";
            let (agent, extension) = details.get().map(|it| (&it.ozonetel_agent_id, &it.sip_extension)).unzip();
            let campaign = details.get().and_then(|it| it.campaign_name.as_ref());
            sql!(upsert, user_id, seat_id, agent, extension, campaign, recorded.envelope.time)
        }
        SeatingEvent::SeatWithdrawn { user_id } => sql!("DELETE FROM seats WHERE user_id = ?", user_id),
        SeatingEvent::CallHookRotated { .. } => return Ok(()),
    };
    statement.change_one(db).await
}

pub(crate) async fn apply_agent_session(db: &mut SqliteConnection, event: SeatEvent) -> Result<(), ReadError> {
    let statement = match event {
        SeatEvent::SeatTaken(AgentSession { seat_id, user_id, since, until, .. }) => {
            sql!("INSERT INTO stays VALUES (?, ?, ?, ?)", seat_id, user_id, since, until)
        }
        SeatEvent::SeatKept { seat_id, until } => sql!("UPDATE stays SET until = ? WHERE seat_id = ?", until, seat_id),
        SeatEvent::SeatFreed { seat_id, .. } => sql!("DELETE FROM stays WHERE seat_id = ?", seat_id),
        SeatEvent::AgentAvailabilitySet { .. } | SeatEvent::AgentForcedReady { .. } => return Ok(()),
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn seat(&self, user: UserId) -> Result<SeatView, ReadError> {
        sql!(SELECT).and("seats.user_id = ?", Some(user)).one(&self.db, "seat").await
    }

    pub async fn seats(&self, paging: &Paging) -> Result<Page<SeatView>, ReadError> {
        sql!(SELECT).page(&self.db, SortOrder::OldestFirst("seats.seq"), paging).await
    }
}
