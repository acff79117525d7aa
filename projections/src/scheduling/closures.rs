//! The times at which clinics are closed.

use careline_domain::Refusal;
use careline_domain::ids::DoctorId;
use careline_domain::scheduling::closures::{Closure, ClosureEvent};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;
use utoipa::ToSchema;

use super::appointments::{AppointmentView, SELECT};
use super::{offers, stranded};
use crate::sql::{Json, QueryTarget, Sql};
use crate::{HospitalModels, ReadError};

/// The rest are in the list of appointments.
const MOST_STRANDED_SHOWN: u32 = 200;

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = ClinicClosure)]
pub struct ClosureView {
    #[serde(flatten)]
    pub closure: Closure,
    pub reason: Option<String>,
}

/// A closure, and the appointments that fall in it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ClosureDetail {
    #[serde(flatten)]
    pub closure: ClosureView,
    /// How many keep their slots in it until somebody moves or cancels them.
    pub stranded_count: u32,
    /// The first 200 of those. `GET /api/appointments?stranded=true` lists them all.
    pub stranded_appointments: Vec<AppointmentView>,
}

/// A condition on `appointments a`. No slot is longer than a day, even one on which the clocks go back.
fn falling_in(closure: &Closure) -> Sql {
    let time = closure.instants();
    let within = "a.clinic_id = ? AND a.starts_at BETWEEN ? AND ? AND a.due_at < ? AND a.due_until > ?";
    sql!(within, closure.clinic_id, time.start - TimeDelta::days(2), time.end, time.end, time.start)
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ClosureEvent>) -> Result<(), ReadError> {
    let now = recorded.envelope.time;
    match recorded.event {
        ClosureEvent::ClosureAdded { closure, reason } => {
            let time = closure.instants();
            let body = Json(ClosureView { closure, reason: reason.get().cloned() });
            let insert = "INSERT INTO closures VALUES (?, ?, ?, ?, ?)";
            sql!(insert, closure.id, closure.clinic_id, time.start, time.end, body).change_one(db).await?;
            let strand = "UPDATE appointments AS a SET stranded_by = 'CLINIC_CLOSED', stranded_at = ?
                WHERE +stranded_by IS NULL AND +status IN ('SCHEDULED', 'CONFIRMED', 'CHECKED_IN') AND due_at >= ? AND";
            sql!(strand, now, now).then(falling_in(&closure)).run(db).await.map(drop)
        }
        ClosureEvent::ClosureRemoved { closure } => {
            sql!("DELETE FROM closures WHERE id = ?", closure.id).change_one(db).await?;
            offers::opening(None, closure.instants()).run(&mut *db).await?;
            for doctor in doctors_booked_in(&closure, (&mut *db).into()).await? {
                stranded::review(db, doctor, now).await?;
            }
            Ok(())
        }
    }
}

async fn doctors_booked_in(closure: &Closure, db: QueryTarget<'_>) -> Result<Vec<DoctorId>, ReadError> {
    let select = sql!("SELECT DISTINCT +doctor_id AS id FROM appointments a WHERE holds_slot AND");
    select.then(falling_in(closure)).column(db, "id").await
}

/// Those that end after `since`.
pub(super) async fn closures_since(since: DateTime<Utc>, db: QueryTarget<'_>) -> Result<Vec<Closure>, ReadError> {
    let select = sql!("SELECT json_group_array(json(body)) AS closures FROM closures WHERE ends_at > ?", since);
    Ok(select.column(db, "closures").await?.pop().unwrap_or_default())
}

#[boxed]
impl HospitalModels {
    /// The closure with these dates, whatever its id.
    pub async fn closure_like(&self, closure: &Closure) -> Result<ClosureDetail, ReadError> {
        let all = self.clinic(closure.clinic_id).await?.closures;
        let found = all.into_iter().find(|it| it.closure.dates() == closure.dates());
        let stranded = sql!("AND +a.stranded_by IS NOT NULL AND").then(falling_in(closure));
        let count = sql!("SELECT 1 FROM appointments a WHERE true").then(stranded.clone());
        let first = sql!(SELECT).then(stranded).then(sql!("ORDER BY a.starts_at LIMIT ?", MOST_STRANDED_SHOWN));
        Ok(ClosureDetail {
            closure: found.ok_or(Refusal::NotFound("closure"))?,
            stranded_count: count.count_up_to(u32::MAX, &self.db).await?,
            stranded_appointments: first.all(&self.db).await?,
        })
    }

    /// Those who have an open appointment in its time.
    pub async fn doctors_booked_in(&self, closure: &Closure) -> Result<Vec<DoctorId>, ReadError> {
        doctors_booked_in(closure, (&self.db).into()).await
    }
}
