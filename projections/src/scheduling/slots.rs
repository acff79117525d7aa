//! Which slots are free. The domain's own schedule answers, as it will when one is booked.

use careline_domain::Refusal;
use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::input::{Moment, Name};
use careline_domain::scheduling::{Obstacle, Schedule, Slot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::appointments::{When, utc_midnight};
use super::doctors::DoctorView;
use crate::sql::{Column, checked_limit};
use crate::{HospitalModels, Page, ReadError};

/// How many days ahead to look for a free slot.
const HORIZON: i64 = 90;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Slot)]
pub struct SlotView {
    #[serde(flatten)]
    pub when: When,
    pub available: bool,
    /// Why it is not available.
    pub reason: Option<Obstacle>,
    pub doctor_id: DoctorId,
    pub doctor_name: Option<String>,
}

impl SlotView {
    pub(crate) fn span(&self) -> Slot {
        self.when.slot
    }

    /// Whether it is free, and starts no later than `horizon`.
    pub fn is_free_by(&self, horizon: DateTime<Utc>) -> bool {
        self.available && self.when.slot.start <= horizon
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct SlotSearch {
    /// In any case.
    department: Name,
    clinic_id: Option<ClinicId>,
    doctor_id: Option<DoctorId>,
    /// Defaults to now.
    from: Option<Moment>,
    /// Only those that start before this.
    to: Option<Moment>,
    /// How many slots to return. Defaults to 10.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

/// One doctor's schedule and the slots that are held, in order, over some days.
struct DoctorAvailability<'a> {
    doctor: &'a DoctorView,
    schedule: Schedule,
    held: Vec<Slot>,
}

impl DoctorAvailability<'_> {
    fn slots_on(&self, date: NaiveDate, now: DateTime<Utc>) -> impl Iterator<Item = SlotView> {
        self.schedule.slots_on(date).into_iter().map(move |slot| {
            let next_held = self.held.get(self.held.partition_point(|held| held.end <= slot.start));
            let taken = next_held.filter(|held| held.overlaps(&slot)).map(|_| Obstacle::SlotTaken);
            let reason = taken.or(self.schedule.offers(&slot, now).err());
            let doctor_id = self.doctor.id;
            let doctor_name = self.doctor.name.clone();
            SlotView { when: slot.into(), available: reason.is_none(), reason, doctor_id, doctor_name }
        })
    }
}

#[boxed]
impl HospitalModels {
    pub async fn slots(
        &self,
        doctor: DoctorId,
        date: NaiveDate,
        now: DateTime<Utc>,
    ) -> Result<Page<SlotView>, ReadError> {
        let doctor = self.doctor(doctor).await?;
        Ok(Page::whole(self.diary(&doctor, date, 1).await?.slots_on(date, now).collect()))
    }

    pub(crate) async fn slots_within(
        &self,
        doctor: DoctorId,
        starting: std::ops::Range<DateTime<Utc>>,
        now: DateTime<Utc>,
    ) -> Result<Vec<SlotView>, ReadError> {
        // A day more on each side for the zone.
        let first = (starting.start - TimeDelta::days(1)).date_naive();
        let days = (starting.end - starting.start).num_days() + 4;
        let doctor = self.doctor(doctor).await?;
        let diary = self.diary(&doctor, first, days).await?;
        let all = (0..days).flat_map(|day| diary.slots_on(first + TimeDelta::days(day), now));
        Ok(all.filter(|slot| starting.contains(&slot.span().start)).collect())
    }

    /// The soonest free slots across a department's doctors.
    pub async fn next_free_slots(&self, search: &SlotSearch, now: DateTime<Utc>) -> Result<Page<SlotView>, ReadError> {
        let from = search.from.map_or(now, |from| now.max(*from));
        let limit = checked_limit(search.limit.unwrap_or(10))? as usize;
        let mut doctors = self.doctors_in(&search.department).await?;
        if doctors.is_empty() {
            return Err(Refusal::no_such("department", "department").into());
        }
        doctors.retain(|doctor| search.doctor_id.is_none_or(|id| id == doctor.id));
        let mut free = self.soonest_free(&doctors, search.clinic_id, from, limit).await?;
        free.retain(|slot| search.to.is_none_or(|end| slot.span().start < *end));
        Ok(Page::whole(free))
    }

    pub(crate) async fn soonest_free(
        &self,
        doctors: &[DoctorView],
        clinic: Option<ClinicId>,
        from: DateTime<Utc>,
        limit: usize,
    ) -> Result<Vec<SlotView>, ReadError> {
        // West of Greenwich it may still be yesterday.
        let first = (from - TimeDelta::days(1)).date_naive();
        let mut free = Vec::new();
        for doctor in doctors {
            let diary = self.diary(doctor, first, HORIZON + 2).await?;
            let days = (0..HORIZON + 2).map(|day| first + TimeDelta::days(day));
            let is_wanted = |slot: &SlotView| slot.available && clinic.is_none_or(|id| id == slot.span().clinic_id);
            free.extend(days.flat_map(|date| diary.slots_on(date, from)).filter(is_wanted).take(limit));
        }
        free.sort_by_key(|free| free.when.slot.start);
        free.truncate(limit);
        Ok(free)
    }

    async fn diary<'a>(
        &self,
        doctor: &'a DoctorView,
        first: NaiveDate,
        days: i64,
    ) -> Result<DoctorAvailability<'a>, ReadError> {
        let select = "SELECT slot FROM appointments
            WHERE doctor_id = ? AND starts_at BETWEEN ? AND ? AND holds_slot ORDER BY starts_at";
        // A day more on each side for the zone, and another before for a day-long appointment.
        let rows =
            sql!(select, doctor.id, utc_midnight(first, -2), utc_midnight(first, days + 1)).rows(&self.db).await?;
        let held = rows.iter().map(|row| Slot::read(row, "slot")).collect::<sqlx::Result<_>>()?;
        Ok(DoctorAvailability { doctor, schedule: doctor.schedule(), held })
    }
}
