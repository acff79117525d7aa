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

/// Some doctors, and in the same order the minutes and the tokens that are booked with each.
pub(super) type Totals = (Vec<DoctorId>, Vec<i64>, Vec<i64>);

#[derive(Clone, Copy, Default)]
struct Booked {
    minutes: i64,
    tokens: i64,
}

/// A sitting, and the place of its doctor's diary.
type Placed = (usize, Sitting);

/// Whether the totals show that no slot is free. They may miss a full day, but never call a day full that is not.
fn is_surely_full(diary: &Diary, day: &[Placed], booked: Booked, wanted: &Wanted<'_>, closures: &[Closure]) -> bool {
    let still_open = |(_, sitting): &Placed| {
        let mut rest = *sitting;
        rest.start = wanted.from.clamp(sitting.start, sitting.end);
        diary.schedule.open_minutes(&rest, closures)
    };
    let open = day.iter().map(still_open).sum::<i64>();
    match day {
        _ if open == 0 => true,
        [(_, Sitting { capacity: Some(capacity), .. })] => booked.tokens >= (*capacity).into(),
        _ if day.iter().any(|(_, it)| it.capacity.is_some()) => false,
        // A long visit that starts in the day's last slot may run on past midnight.
        _ => {
            open - booked.minutes
                < diary.schedule.length_of(wanted.kind).num_minutes().min(diary.doctor.slot_minutes.into())
        }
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
        let places = HashMap::from_iter(diaries.iter().enumerate().map(|(place, it)| (it.doctor.id, place)));
        let is_wanted = |clinic| self.reach.clinics.covers(clinic) && wanted.clinic.is_none_or(|id| id == clinic);
        let mut found: Vec<(usize, ListedSlot)> = Vec::new();
        let mut cutoff = wanted.to.unwrap_or(DateTime::<Utc>::MAX_UTC);
        // West of Greenwich it may still be yesterday.
        let dates = (wanted.from - TimeDelta::days(1)).date_naive().iter_days();
        for date in dates.take(usize::from(BookingRules::USUAL_DAYS_AHEAD) + 2) {
            if cutoff <= utc_midnight(date, -1) {
                break;
            }
            let mut sittings = Vec::with_capacity(diaries.len());
            for (place, diary) in diaries.iter().enumerate() {
                sittings.extend(diary.schedule.sittings_on(date).map(|sitting| (place, sitting)));
            }
            let is_of_use = |(_, it): &Placed| wanted.from < it.end && it.start < cutoff && is_wanted(it.clinic_id);
            if !sittings.iter().any(is_of_use) {
                continue;
            }
            let booked = self.booked_on(date, wanted.from, &places).await?;
            let has_room = |day: &&[Placed]| {
                let place = day[0].0;
                day.iter().any(is_of_use) && !is_surely_full(&diaries[place], day, booked[place], wanted, &closures)
            };
            let open =
                Vec::from_iter(sittings.chunk_by(|one, next| one.0 == next.0).filter(has_room).flatten().copied());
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

    /// For each place, what is booked on that date and starts at `from` or later.
    async fn booked_on(
        &self,
        date: NaiveDate,
        from: DateTime<Utc>,
        places: &HashMap<DoctorId, usize>,
    ) -> Result<Vec<Booked>, ReadError> {
        let lists = "SELECT json_array(json_group_array(doctor_id), json_group_array(minutes), json_group_array(tokens)) AS totals FROM (
            SELECT doctor_id, minutes, tokens FROM booked_days WHERE date = ?1";
        let earlier =
            "UNION ALL SELECT doctor_id, -counted * (token IS NULL), -counted * (token NOTNULL) FROM appointments
            WHERE starts_at >= ?2 AND starts_at < ?3 AND date = ?1";
        // No clinic's day begins sooner.
        let dawn = utc_midnight(date, 0) - TimeDelta::hours(14);
        let earlier = if dawn < from { sql!(earlier, dawn, from) } else { sql!("") };
        let totals = sql!(lists, date).then(earlier).then(sql!(")")).column::<Totals>(&self.db, "totals").await?;
        let mut booked = vec![Booked::default(); places.len()];
        for (doctors, minutes, tokens) in totals {
            for ((doctor, minutes), tokens) in doctors.iter().zip(minutes).zip(tokens) {
                if let Some(&place) = places.get(doctor) {
                    booked[place].minutes += minutes;
                    booked[place].tokens += tokens;
                }
            }
        }
        Ok(booked)
    }

    /// Gives the diaries at those places what is booked in their sittings, and returns each place once.
    async fn read_bookings(
        &self,
        diaries: &mut [Diary],
        open: &[Placed],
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
