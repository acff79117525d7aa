//! The soonest free slots among many doctors.
//!
//! It goes day by day, and stops once it has enough. A day's appointments are read only for the doctors whose totals in
//! `booked_days` leave room.

use std::collections::HashMap;

use careline_domain::Refusal;
use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::input::{Moment, Name};
use careline_domain::scheduling::closures::Closure;
use careline_domain::scheduling::{AppointmentType, BookingRules, ListedSlot, Sitting, Slot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::IntoParams;

use super::appointments::utc_midnight;
use super::diaries::{Diary, LONGEST_SLOT};
use super::doctors::DoctorView;
use super::slots::SlotView;
use crate::sql::checked_limit;
use crate::{HospitalModels, Page, ReadError};

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct SlotSearch {
    /// In any case. Left out, it is any.
    department: Option<Name>,
    clinic_id: Option<ClinicId>,
    doctor_id: Option<DoctorId>,
    /// The slots are as long as this type is with their doctor. Defaults to `CONSULTATION`.
    #[serde(rename = "type")]
    #[param(rename = "type")]
    kind: Option<AppointmentType>,
    /// Defaults to now.
    from: Option<Moment>,
    /// Only those that start before this.
    to: Option<Moment>,
    /// How many slots to return. Defaults to 10.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

pub(crate) struct Wanted<'a> {
    pub(crate) kind: AppointmentType,
    pub(crate) clinic: Option<ClinicId>,
    pub(crate) from: DateTime<Utc>,
    pub(crate) to: Option<DateTime<Utc>>,
    pub(crate) limit: usize,
    pub(crate) suits: &'a (dyn Fn(&DoctorView, &Slot) -> bool + Sync),
}

/// The minutes and the tokens that are booked with each doctor on one date.
pub(super) type Totals = HashMap<DoctorId, (i64, i64)>;

/// Whether the totals show that no slot is free. They may miss a full day, but never call a day full that is not.
fn is_surely_full(
    diary: &Diary,
    sittings: &[Sitting],
    booked: (i64, i64),
    kind: AppointmentType,
    closures: &[Closure],
) -> bool {
    let (minutes, tokens) = booked;
    let open = sittings.iter().map(|it| diary.schedule.open_minutes(it, closures)).sum::<i64>();
    match sittings {
        _ if open == 0 => true,
        [Sitting { capacity: Some(capacity), .. }] => tokens >= (*capacity).into(),
        _ if sittings.iter().any(|it| it.capacity.is_some()) => false,
        // A long visit that starts in the day's last slot may run on past midnight.
        _ => open - minutes < diary.schedule.length_of(kind).num_minutes().min(diary.doctor.slot_minutes.into()),
    }
}

#[boxed]
impl HospitalModels {
    pub async fn next_free_slots(&self, search: &SlotSearch, now: DateTime<Utc>) -> Result<Page<SlotView>, ReadError> {
        let limit = checked_limit(search.limit.unwrap_or(10))? as usize;
        let mut doctors = match (&search.department, search.doctor_id) {
            (None, Some(id)) => self.doctors_among([id]).await?,
            (department, _) => self.doctors_in(department.as_ref().map(|name| name.as_str())).await?,
        };
        match search {
            _ if !doctors.is_empty() => {}
            SlotSearch { department: Some(_), .. } => return Err(Refusal::no_such("department", "department").into()),
            SlotSearch { doctor_id: Some(_), .. } => return Err(Refusal::no_such("doctor", "doctorId").into()),
            _ => {}
        }
        doctors.retain(|doctor| search.doctor_id.is_none_or(|id| id == doctor.id));
        let wanted = Wanted {
            kind: search.kind.unwrap_or_default(),
            clinic: search.clinic_id,
            from: search.from.map_or(now, |from| now.max(*from)),
            to: search.to.map(Into::into),
            limit,
            suits: &|_, _| true,
        };
        self.soonest_free(doctors, &wanted).await.map(Page::whole)
    }

    pub(crate) async fn soonest_free(
        &self,
        doctors: Vec<DoctorView>,
        wanted: &Wanted<'_>,
    ) -> Result<Vec<SlotView>, ReadError> {
        let closures = self.closures_since(wanted.from - LONGEST_SLOT).await?;
        let mut diaries = Vec::from_iter(doctors.into_iter().filter(|it| it.active).map(Diary::of));
        let is_wanted = |clinic| self.reach.clinics.covers(clinic) && wanted.clinic.is_none_or(|id| id == clinic);
        let mut found: Vec<(usize, ListedSlot)> = Vec::new();
        let mut cutoff = wanted.to.unwrap_or(DateTime::<Utc>::MAX_UTC);
        // West of Greenwich it may still be yesterday.
        let dates = (wanted.from - TimeDelta::days(1)).date_naive().iter_days();
        for date in dates.take(usize::from(BookingRules::USUAL_DAYS_AHEAD) + 2) {
            if cutoff <= utc_midnight(date, -1) {
                break;
            }
            let totals = self.totals_on(date).await?;
            let mut open = Vec::new();
            for (place, diary) in diaries.iter().enumerate() {
                let sittings = Vec::from_iter(diary.schedule.sittings_on(date));
                let is_of_use = |it: &Sitting| wanted.from < it.end && it.start < cutoff && is_wanted(it.clinic_id);
                // An appointment whose time has passed is counted, though the hours may no longer have it.
                let is_ahead = wanted.from < utc_midnight(date, -1);
                let booked = totals.get(&diary.doctor.id).filter(|_| is_ahead).copied().unwrap_or_default();
                if sittings.iter().any(is_of_use) && !is_surely_full(diary, &sittings, booked, wanted.kind, &closures) {
                    open.extend(sittings.into_iter().map(|sitting| (place, sitting)));
                }
            }
            for place in self.read_bookings(&mut diaries, &open, wanted.kind).await? {
                let diary = &diaries[place];
                let listed = diary.at(&closures, wanted.from).slots_on(date, wanted.kind, None).into_iter();
                let free =
                    listed.filter(|it| it.obstacle.is_none() && it.slot.start < cutoff && is_wanted(it.slot.clinic_id));
                found.extend(
                    free.filter(|it| (wanted.suits)(&diary.doctor, &it.slot)).take(wanted.limit).map(|it| (place, it)),
                );
            }
            found.sort_by_key(|(place, it)| (it.slot.due().start, *place));
            found.truncate(wanted.limit);
            if let Some((_, last)) = found.last().filter(|_| found.len() == wanted.limit) {
                cutoff = cutoff.min(last.slot.due().start);
            }
        }
        Ok(found.into_iter().map(|(place, listed)| SlotView::of(&diaries[place].doctor, listed)).collect())
    }

    async fn totals_on(&self, date: NaiveDate) -> Result<Totals, ReadError> {
        let select = "SELECT json_group_object(doctor_id, json_array(minutes, tokens)) AS totals FROM booked_days WHERE date = ?";
        Ok(sql!(select, date).column(&self.db, "totals").await?.pop().unwrap_or_default())
    }

    /// Gives the diaries at those places what is booked in their sittings, and returns each place once.
    async fn read_bookings(
        &self,
        diaries: &mut [Diary],
        open: &[(usize, Sitting)],
        kind: AppointmentType,
    ) -> Result<Vec<usize>, ReadError> {
        let start = open.iter().map(|(_, sitting)| sitting.start).min();
        let end = open.iter().map(|(place, sitting)| sitting.end + diaries[*place].schedule.reach_of(kind)).max();
        let Some((start, end)) = start.zip(end) else { return Ok(Vec::new()) };
        let mut places = Vec::from_iter(open.iter().map(|(place, _)| *place));
        places.dedup();
        let ids = Vec::from_iter(places.iter().map(|place| diaries[*place].doctor.id));
        let mut booked = self.occupancies(&ids, start..end).await?;
        for place in &places {
            diaries[*place].occupancy = booked.remove(&diaries[*place].doctor.id).unwrap_or_default();
        }
        Ok(places)
    }
}
