//! Moves and cancellations that were asked for together, and what came of each.

use std::collections::HashMap;

use careline_domain::ids::{AppointmentId, RebookingId, UserId};
use careline_domain::scheduling::rebooking::{DoctorTime, RebookingEvent, RebookingItem, Refused};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::SqliteConnection;
use utoipa::ToSchema;

use super::appointments::AppointmentView;
use crate::sql::Json;
use crate::{HospitalModels, ReadError};

careline_domain::choices! {
    /// With `REFUSED` the appointment is as it was.
    pub enum RebookingOutcome { Pending, Moved, Cancelled, Refused }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Rebooking)]
pub struct RebookingView {
    pub id: RebookingId,
    /// In the order of the request.
    pub items: Vec<RebookingResult>,
    pub created_by: Option<UserId>,
    pub created_at: DateTime<Utc>,
    /// `null` while it is under way.
    pub finished_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RebookingResult {
    pub appointment_id: AppointmentId,
    pub from: DoctorTime,
    /// `null` if it was to be cancelled.
    pub to: Option<DoctorTime>,
    pub outcome: RebookingOutcome,
    /// The error's code, if it was refused.
    pub code: Option<String>,
    pub detail: Option<String>,
    /// As it now stands.
    pub appointment: Option<AppointmentView>,
}

view! {
    struct Row {
        #[serde(skip)]
        items: Vec<RebookingItem>,
        #[serde(skip)]
        refused: Option<Vec<Refused>>,
        created_by: Option<UserId>,
        created_at: DateTime<Utc>,
        finished_at: Option<DateTime<Utc>>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<RebookingEvent>) -> Result<(), ReadError> {
    let time = recorded.envelope.time;
    let statement = match recorded.event {
        RebookingEvent::RebookingRequested(request) => {
            let insert = "INSERT INTO rebookings (id, items, created_by, created_at) VALUES (?, ?, ?, ?)";
            sql!(insert, request.rebooking_id, Json(&request.items), recorded.envelope.actor.user(), time)
        }
        RebookingEvent::RebookingFinished { rebooking_id, refused } => {
            sql!("UPDATE rebookings SET refused = ?, finished_at = ? WHERE id = ?", Json(refused), time, rebooking_id)
        }
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn rebooking(&self, id: RebookingId) -> Result<RebookingView, ReadError> {
        let row: Row = sql!("SELECT * FROM rebookings WHERE id = ?", id).one(&self.db, "rebooking").await?;
        let ids = Vec::from_iter(row.items.iter().map(|item| item.appointment_id));
        let appointments = self.appointments_among(&ids).await?.into_iter().map(|it| (it.id, it));
        let mut appointments = HashMap::<_, _>::from_iter(appointments);
        let refused = HashMap::<_, _>::from_iter(row.refused.iter().flatten().map(|it| (it.appointment_id, it)));
        let result = |RebookingItem { appointment_id, from, to }| {
            let refusal = refused.get(&appointment_id);
            let outcome = match (refusal, to) {
                _ if row.finished_at.is_none() => RebookingOutcome::Pending,
                (Some(_), _) => RebookingOutcome::Refused,
                (None, Some(_)) => RebookingOutcome::Moved,
                (None, None) => RebookingOutcome::Cancelled,
            };
            let (code, detail) = refusal.map(|it| (it.code.clone(), it.detail.clone())).unzip();
            RebookingResult {
                appointment_id,
                from,
                to,
                outcome,
                code,
                detail,
                appointment: appointments.remove(&appointment_id),
            }
        };
        let items = row.items.iter().copied().map(result).collect();
        Ok(RebookingView {
            id,
            items,
            created_by: row.created_by,
            created_at: row.created_at,
            finished_at: row.finished_at,
        })
    }
}
