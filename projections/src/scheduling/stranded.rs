//! Appointments that the doctor will not be there for. The domain's own schedule says which they are.

use careline_domain::ids::{AppointmentId, DoctorId, WaitlistEntryId};
use careline_domain::phone::Phone;
use careline_domain::scheduling::Slot;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use sqlx::SqliteConnection;

use super::closures::closures_since;
use super::doctors::{self, DoctorView};
use crate::sql::Column;
use crate::{HospitalModels, ReadError};

view! {
    /// A number that is owed a call about a stranded appointment, or about a slot that is held for it.
    pub struct OwedCall {
        pub phone: Phone,
        appointment_id: Option<AppointmentId>,
        entry_id: Option<WaitlistEntryId>,
        name: Option<String>,
        /// When the appointment starts, or the hold ends.
        deadline: i64,
        since: i64,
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
            WHERE doctor_id = ?1 AND starts_at >= ?3 AND due_at >= ?2 AND +status IN ('SCHEDULED', 'CONFIRMED', 'CHECKED_IN')
        UNION SELECT id, slot, stranded_by FROM appointments WHERE stranded_by IS NOT NULL AND due_at < ?2 AND +doctor_id = ?1";
    // A token is due up to a day after its session starts.
    let rows = sql!(select, doctor, time, time - TimeDelta::days(2)).rows(&mut *db).await?;
    if rows.is_empty() {
        return Ok(());
    }
    let closures = closures_since(DateTime::UNIX_EPOCH, (&mut *db).into()).await?;
    for row in rows {
        let obstacle = schedule.strands(&Slot::read(&row, "slot")?, &closures);
        if obstacle != Column::read(&row, "stranded_by")? {
            let update = "UPDATE appointments SET stranded_at = iif(stranded_by IS NULL, ?, stranded_at), stranded_by = ? WHERE id = ?";
            sql!(update, time, obstacle, AppointmentId::read(&row, "id")?).change_one(db).await?;
        }
    }
    Ok(())
}

#[boxed]
impl HospitalModels {
    /// Each number once: with the offer that ends first, or else with its soonest stranded appointment. Somebody who has
    /// checked in is told at the desk.
    pub async fn owed_calls(&self) -> Result<Vec<OwedCall>, ReadError> {
        let stranded = "SELECT coalesce(p.phone, l.phone) AS phone, a.id AS appointment_id, NULL AS entry_id,
                min(a.starts_at) AS deadline, a.stranded_at AS since,
                nullif(trim(coalesce(p.first_name || ' ' || p.last_name, l.first_name || ' ' || l.last_name)), '') AS name
            FROM appointments a INDEXED BY appointments_stranded LEFT JOIN merges ON merges.id = a.patient_id
                LEFT JOIN patients p ON p.id = coalesce(head, a.patient_id) LEFT JOIN leads l ON l.id = a.lead_id
            WHERE a.stranded_by IS NOT NULL AND a.status != 'CHECKED_IN' AND coalesce(p.phone, l.phone) IS NOT NULL";
        let offered =
            "GROUP BY 1 UNION ALL SELECT p.phone, NULL, w.id, min(until), held_at, trim(first_name || ' ' || last_name)
            FROM holds h INDEXED BY holds_in_force CROSS JOIN waitlist w ON w.id = entry_id
                LEFT JOIN merges ON merges.id = patient_id CROSS JOIN patients p ON p.id = coalesce(head, patient_id)
            WHERE outcome IS NULL AND hold_id = h.id AND +p.phone IS NOT NULL";
        let query = sql!(stranded).then(self.at_own_clinics("a.clinic_id")).then(sql!(offered));
        let query = query.then(self.at_own_clinics("h.clinic_id")).then(sql!("GROUP BY 1"));
        let by_phone = query.all::<OwedCall>(&self.db).await?.into_iter().map(|call| (call.phone.clone(), call));
        Ok(std::collections::HashMap::<_, _>::from_iter(by_phone).into_values().collect())
    }
}
