//! What a waiting room's screen shows. It has nothing that tells who anybody is, or how urgent.

use careline_domain::front_desk::visits::waits::{OPEN_FOR, Pace, RECENT_PATIENTS};
use careline_domain::front_desk::visits::{TicketStatus, issued_since};
use careline_domain::ids::ClinicId;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::TicketView;
use crate::identity::reach::Reach;
use crate::sql::search::fold;
use crate::{HospitalModels, ReadError};

#[derive(PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Board {
    pub clinic_id: ClinicId,
    pub clinic_name: String,
    /// Those that have an open ticket.
    pub departments: Vec<BoardLine>,
}

#[derive(PartialEq, Serialize, ToSchema)]
pub struct BoardLine {
    pub department: String,
    pub called: Vec<CalledTicket>,
    /// In the order in which they will be called.
    pub waiting: Vec<WaitingTicket>,
    pub skipped: Vec<String>,
}

#[derive(PartialEq, Serialize, ToSchema)]
pub struct CalledTicket {
    pub label: String,
    pub room: String,
    /// It rises with each recall.
    pub calls: u32,
}

#[derive(PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WaitingTicket {
    pub label: String,
    /// An estimate. `null` until the department has seen somebody.
    pub wait_min: Option<u32>,
}

view! {
    struct Seen {
        room: String,
        called_at: DateTime<Utc>,
        ended_at: DateTime<Utc>,
    }
}

#[boxed]
impl HospitalModels {
    /// The clinic's open tickets as of `now`.
    pub async fn queue(&self, clinic: ClinicId, now: DateTime<Utc>) -> Result<Vec<TicketView>, ReadError> {
        self.open_tickets(clinic, issued_since(now.with_timezone(&self.clinic(clinic).await?.time_zone))).await
    }

    pub async fn board(&self, clinic_id: ClinicId, now: DateTime<Utc>) -> Result<Board, ReadError> {
        // It names nobody, so a doctor sees all of it too.
        let tickets = self.clone().within(Reach::default()).queue(clinic_id, now).await?;
        let mut departments = Vec::new();
        for line in tickets.chunk_by(|one, other| fold(&one.department) == fold(&other.department)) {
            let with = |status| line.iter().filter(move |ticket| ticket.status == status);
            let called = Vec::from_iter(with(TicketStatus::Called));
            let department = line[0].department.clone();
            let mut waits = self.pace(clinic_id, &department, &called, now).await?.waits();
            let in_room = |it: &TicketView| CalledTicket {
                label: it.label.clone(),
                room: it.room.clone().unwrap_or_default(),
                calls: it.calls,
            };
            departments.push(BoardLine {
                called: called.into_iter().map(in_room).collect(),
                waiting: with(TicketStatus::Waiting)
                    .map(|it| WaitingTicket { label: it.label.clone(), wait_min: waits.next() })
                    .collect(),
                skipped: with(TicketStatus::Skipped).map(|it| it.label.clone()).collect(),
                department,
            });
        }
        Ok(Board { clinic_id, clinic_name: self.clinic(clinic_id).await?.name, departments })
    }

    async fn pace(
        &self,
        clinic: ClinicId,
        department: &str,
        called: &[&TicketView],
        now: DateTime<Utc>,
    ) -> Result<Pace, ReadError> {
        let select = "SELECT * FROM tickets WHERE clinic_id = ? AND department_key = ? AND status = 'COMPLETED'
            ORDER BY ended_at DESC LIMIT ?";
        let seen: Vec<Seen> = sql!(select, clinic, fold(department), RECENT_PATIENTS).all(&self.db).await?;
        let lately = seen.iter().filter(|it| now - it.ended_at < OPEN_FOR).map(|it| (fold(&it.room), None));
        let busy = called.iter().filter_map(|it| Some((fold(it.room.as_ref()?), Some(now - it.called_at?))));
        let rooms = std::collections::BTreeMap::from_iter(lately.chain(busy)).into_values().collect();
        Ok(Pace { took: seen.iter().map(|it| it.ended_at - it.called_at).collect(), rooms })
    }
}
