//! Appointments that the doctor will not be there for. The domain's own schedule says which they are.

use careline_domain::ids::{AppointmentId, DoctorId};
use careline_domain::phone::Phone;
use careline_domain::scheduling::Slot;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use super::doctors::{self, DoctorView};
use crate::sql::Column;
use crate::{HospitalModels, ReadError};

view! {
    /// A number that is owed a call, with its soonest stranded appointment.
    pub struct Rebooking {
        pub phone: Phone,
        appointment_id: AppointmentId,
        name: Option<String>,
        starts_at: i64,
        stranded_at: i64,
    }
}

/// Looks at a doctor's appointments again, after the schedule has changed. One that has started is never stranded anew.
#[boxed]
pub(super) async fn review(db: &mut SqliteConnection, doctor: DoctorId, time: DateTime<Utc>) -> Result<(), ReadError> {
    // A replay may lack the doctor.
    let Some(found) = sql!(doctors::SELECT).and("id = ?", Some(doctor)).all::<DoctorView>(&mut *db).await?.pop() else {
        return Ok(());
    };
    let schedule = found.schedule();
    let select = "SELECT id, slot, stranded_by FROM appointments
            WHERE doctor_id = ?1 AND starts_at >= ?2 AND +status IN ('SCHEDULED', 'CONFIRMED', 'CHECKED_IN')
        UNION SELECT id, slot, stranded_by FROM appointments WHERE stranded_by IS NOT NULL AND starts_at < ?2 AND +doctor_id = ?1";
    for row in sql!(select, doctor, time).rows(&mut *db).await? {
        let obstacle = schedule.strands(&Slot::read(&row, "slot")?);
        if obstacle != Column::read(&row, "stranded_by")? {
            let update = "UPDATE appointments SET stranded_at = iif(stranded_by IS NULL, ?, stranded_at), stranded_by = ? WHERE id = ?";
            sql!(update, time, obstacle, AppointmentId::read(&row, "id")?).change_one(db).await?;
        }
    }
    Ok(())
}

#[boxed]
impl HospitalModels {
    /// Somebody who has checked in is told at the desk.
    pub async fn rebookings(&self) -> Result<Vec<Rebooking>, ReadError> {
        let select = "SELECT coalesce(p.phone, l.phone) AS phone, a.id AS appointment_id, min(a.starts_at) AS starts_at, a.stranded_at,
                nullif(trim(coalesce(p.first_name || ' ' || p.last_name, l.first_name || ' ' || l.last_name)), '') AS name
            FROM appointments a INDEXED BY appointments_stranded LEFT JOIN merges ON merges.id = a.patient_id
                LEFT JOIN patients p ON p.id = coalesce(head, a.patient_id) LEFT JOIN leads l ON l.id = a.lead_id
            WHERE a.stranded_by IS NOT NULL AND a.status != 'CHECKED_IN' AND coalesce(p.phone, l.phone) IS NOT NULL GROUP BY 1";
        sql!(select).all(&self.db).await
    }
}
