//! Doctors' schedules and who has their slots, as the domain needs them to say what is free.

use std::collections::HashMap;
use std::ops::Range;

use careline_domain::ids::DoctorId;
use careline_domain::scheduling::closures::Closure;
use careline_domain::scheduling::{AppointmentStatus, Availability, Claim, Occupancy, Schedule, Slot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use uuid::Uuid;

use super::appointments::utc_midnight;
use super::closures::closures_since;
use super::doctors::DoctorView;
use crate::sql::{Column, Json};
use crate::{HospitalModels, ReadError};

/// No slot, with its buffer, is longer.
pub(super) const LONGEST_SLOT: TimeDelta = TimeDelta::hours(29);

/// An appointment or, with no status, a hold.
pub(super) type StoredClaim = (Uuid, Option<AppointmentStatus>, Slot);

pub(super) struct Diary {
    pub(super) doctor: DoctorView,
    pub(super) schedule: Schedule,
    pub(super) occupancy: Occupancy,
}

impl Diary {
    /// With nothing booked.
    pub(super) fn of(doctor: DoctorView) -> Self {
        Self { schedule: doctor.schedule(), doctor, occupancy: Occupancy::default() }
    }

    pub(super) fn at<'a>(&'a self, closures: &'a [Closure], now: DateTime<Utc>) -> Availability<'a> {
        Availability { schedule: &self.schedule, occupancy: &self.occupancy, closures, now }
    }
}

/// Every instant that a slot on one of these dates can touch, in any zone.
pub(super) fn around(first: NaiveDate, last: NaiveDate) -> Range<DateTime<Utc>> {
    utc_midnight(first, -1)..utc_midnight(last, 2) + LONGEST_SLOT
}

#[boxed]
impl HospitalModels {
    pub(super) async fn closures_since(&self, since: DateTime<Utc>) -> Result<Vec<Closure>, ReadError> {
        closures_since(since, (&self.db).into()).await
    }

    /// They answer for slots within `period`.
    pub(super) async fn diaries(
        &self,
        doctors: Vec<DoctorView>,
        period: Range<DateTime<Utc>>,
    ) -> Result<Vec<Diary>, ReadError> {
        let mut booked = self.occupancies(&Vec::from_iter(doctors.iter().map(|it| it.id)), period).await?;
        let diary = |doctor: DoctorView| Diary {
            occupancy: booked.remove(&doctor.id).unwrap_or_default(),
            ..Diary::of(doctor)
        };
        Ok(doctors.into_iter().map(diary).collect())
    }

    /// Each doctor's claims come as one row, because a row costs more to fetch than a slot does to parse.
    pub(super) async fn occupancies(
        &self,
        doctors: &[DoctorId],
        period: Range<DateTime<Utc>>,
    ) -> Result<HashMap<DoctorId, Occupancy>, ReadError> {
        let select = "SELECT value AS doctor_id, (SELECT '[' || group_concat(claim) || ']' FROM (
                SELECT format('[\"%s\",\"%s\",%s]', id, status, slot) AS claim FROM appointments
                WHERE doctor_id = value AND starts_at BETWEEN ?2 AND ?4 AND frees_at > ?3 AND +status != 'CANCELLED'
                UNION ALL SELECT format('[\"%s\",null,%s]', id, slot) FROM holds
                WHERE doctor_id = value AND starts_at BETWEEN ?2 AND ?4 AND +outcome IS NULL)) AS claims
            FROM json_each(?1)";
        let rows =
            sql!(select, Json(doctors), period.start - LONGEST_SLOT, period.start, period.end).rows(&self.db).await?;
        let mut all = HashMap::new();
        for row in rows {
            let mut occupancy = Occupancy::default();
            for (owner, status, slot) in Option::<Vec<StoredClaim>>::read(&row, "claims")?.unwrap_or_default() {
                if let Some(claim) = status.map_or(Some(Claim::Held), |status| Claim::of(status, &slot)) {
                    occupancy.insert(owner, claim, slot);
                }
            }
            all.insert(Column::read(&row, "doctor_id")?, occupancy);
        }
        Ok(all)
    }
}
