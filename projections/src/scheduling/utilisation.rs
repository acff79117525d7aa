//! How much of the doctors' time is booked.

use std::collections::BTreeMap;

use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::scheduling::Shift;
use careline_domain::time::start_of;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::Serialize;
use utoipa::ToSchema;

use super::diaries::around;
use crate::call_desk::reports::ClinicPeriod;
use crate::sql::{Column, FromRow};
use crate::{HospitalModels, Paging, ReadError};

/// One doctor at one clinic, over the whole period.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Utilisation {
    pub doctor_id: DoctorId,
    pub doctor_name: Option<String>,
    pub clinic_id: ClinicId,
    pub clinic_name: String,
    /// The hours that the doctor had on each day, less leave and closures.
    pub open_min: i64,
    #[serde(flatten)]
    pub booked: BookedTime,
    /// `bookedMin` of `openMin`, rounded down. Overbooking can take it past 100.
    pub utilisation_percent: Option<i64>,
}

view! {
    /// Without the appointments that are cancelled or stranded. A token counts for its share of the session.
    #[derive(Default)]
    pub struct BookedTime {
        pub appointments: u32,
        pub overbooked: u32,
        pub booked_min: i64,
        pub attended_min: i64,
        pub no_show_min: i64,
    }
}

view! {
    struct FormerHours {
        doctor_id: DoctorId,
        until: DateTime<Utc>,
        hours: Vec<Shift>,
        active: bool,
    }
}

#[boxed]
impl HospitalModels {
    /// By doctor, and then by clinic.
    pub async fn utilisation(&self, period: &ClinicPeriod, now: DateTime<Tz>) -> Result<Vec<Utilisation>, ReadError> {
        let (first, last) = period.period().bounds(now)?;
        let time = around(first, last);
        let select = "SELECT doctor_id, clinic_id, count(*) AS appointments, sum(overbooked) AS overbooked, sum(minutes) AS booked_min,
                sum(minutes * (status = 'COMPLETED')) AS attended_min, sum(minutes * (status = 'NO_SHOW')) AS no_show_min
            FROM (SELECT *, (due_until - due_at) / 60000000 AS minutes FROM appointments
                WHERE starts_at BETWEEN ? AND ? AND date BETWEEN ? AND ? AND +status != 'CANCELLED' AND +stranded_by IS NULL)
            GROUP BY +doctor_id, +clinic_id";
        let mut totals = BTreeMap::<DoctorId, BTreeMap<ClinicId, (i64, BookedTime)>>::new();
        for row in sql!(select, time.start, time.end, first, last).rows(&self.db).await? {
            let of_doctor = totals.entry(Column::read(&row, "doctor_id")?).or_default();
            of_doctor.insert(Column::read(&row, "clinic_id")?, (0, BookedTime::from_row(&row)?));
        }
        let former = sql!("SELECT * FROM former_hours WHERE until > ? ORDER BY +until, seq", time.start);
        let former: Vec<FormerHours> = former.all(&self.db).await?;
        let closures = self.closures_since(time.start).await?;
        let mut clinics = self.clinics(&Paging::new(1_000, None)).await?.items;
        clinics.retain(|clinic| period.clinic_id.is_none_or(|id| id == clinic.id));

        let mut rows = Vec::new();
        for doctor in self.doctors_in(None).await? {
            let mut own = totals.remove(&doctor.id).unwrap_or_default();
            let earlier = Vec::from_iter(former.iter().filter(|it| it.doctor_id == doctor.id));
            let mut schedule = doctor.schedule();
            for date in first.iter_days().take_while(|date| *date <= last) {
                // A day counts with the hours that were in force when it ended.
                let end = start_of(date + TimeDelta::days(1), now.timezone());
                let then = earlier.iter().find(|it| it.until >= end);
                schedule.hours.shifts.clone_from(then.map_or(&doctor.hours, |it| &it.hours));
                schedule.active = then.map_or(doctor.active, |it| it.active) && doctor.created_at < end;
                for sitting in schedule.sittings_on(date) {
                    own.entry(sitting.clinic_id).or_default().0 += schedule.open_minutes(&sitting, &closures);
                }
            }
            for clinic in &clinics {
                let Some((open_min, booked)) = own.remove(&clinic.id).filter(|it| it.0 > 0 || it.1.appointments > 0)
                else {
                    continue;
                };
                rows.push(Utilisation {
                    doctor_id: doctor.id,
                    doctor_name: doctor.name.clone(),
                    clinic_id: clinic.id,
                    clinic_name: clinic.name.clone(),
                    open_min,
                    utilisation_percent: (100 * booked.booked_min).checked_div(open_min),
                    booked,
                });
            }
        }
        Ok(rows)
    }
}
