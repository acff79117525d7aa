//! What else an appointment's patient has booked at that time.

use careline_domain::Refusal;
use careline_domain::ids::AppointmentId;
use careline_macros::boxed;
use sqlx::sqlite::SqliteRow;

use super::appointments::{AppointmentView, SELECT};
use crate::sql::{Column, FromRow, Json};
use crate::{HospitalModels, ReadError};

/// An appointment, and the ids of its patient's others that overlap it or are with the same doctor on the same day.
struct WithClashes(AppointmentView, Vec<AppointmentId>);

impl FromRow for WithClashes {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self(AppointmentView::from_row(row)?, Column::read(row, "clashes")?))
    }
}

/// No appointment is longer than a day, which bounds the search.
const CLASHES: &str = "SELECT own.*, (SELECT json_group_array(id ORDER BY starts_at) FROM appointments other
        WHERE other.seq IN (
            SELECT seq FROM appointments WHERE patient_id IN (SELECT own.patient UNION ALL SELECT id FROM merges WHERE head = own.patient)
                AND starts_at BETWEEN own.starts_at - 86400000000 AND own.starts_at + 86400000000
            UNION ALL SELECT seq FROM appointments WHERE own.patient IS NULL AND lead_id = own.lead_id AND +patient_id IS NULL)
        AND other.id != own.id AND other.holds_slot
        AND ((other.doctor_id, other.date) = (own.doctor_id, own.date)
            OR (other.due_at < own.due_until AND own.due_at < other.due_until))) AS clashes
    FROM (";

#[boxed]
impl HospitalModels {
    /// The appointment, and those that it clashes with.
    pub async fn appointment_with_clashes(
        &self,
        id: AppointmentId,
    ) -> Result<(AppointmentView, Vec<AppointmentView>), ReadError> {
        let query = sql!(CLASHES).then(sql!(SELECT)).then(sql!(") AS own WHERE own.id IN"));
        let found = self.db.bookings.find(&self.db, query, "id", id.to_string()).await?;
        let WithClashes(appointment, ids) = found.ok_or(Refusal::NotFound("appointment"))?;
        if ids.is_empty() {
            return Ok((appointment, Vec::new()));
        }
        let others = sql!("AND a.id IN (SELECT value FROM json_each(?)) ORDER BY +a.starts_at LIMIT 5", Json(ids));
        Ok((appointment, sql!(SELECT).then(others).all(&self.db).await?))
    }
}
