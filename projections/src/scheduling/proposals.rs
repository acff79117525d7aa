//! Where each stranded appointment could go.

use std::collections::{BTreeSet, HashMap, HashSet};

use careline_domain::ids::{ClinicId, DoctorId};
use careline_domain::input::Day;
use careline_domain::scheduling::closures::Closure;
use careline_domain::scheduling::rebooking::MOST_ITEMS;
use careline_domain::scheduling::{AppointmentType, BookingRules, Claim, ListedSlot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use sqlx::sqlite::SqliteRow;
use utoipa::{IntoParams, ToSchema};

use super::appointments::{AppointmentView, SELECT};
use super::diaries::{Diary, LONGEST_SLOT, around};
use super::offers::{ENGAGEMENTS, Engagements, is_engaged};
use super::slots::SlotView;
use crate::sql::search::fold;
use crate::sql::{Column, FromRow, between_days};
use crate::{HospitalModels, Page, ReadError};

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct ProposalFilter {
    doctor_id: Option<DoctorId>,
    clinic_id: Option<ClinicId>,
    /// The first day of the appointments, on the clinic's wall clock.
    from: Option<Day>,
    /// Their last day.
    to: Option<Day>,
}

/// No two slots in one list of proposals collide, so any mix of them can be taken.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = RebookingProposal)]
pub struct Proposal {
    pub appointment: AppointmentView,
    /// On its doctor's first day with room, as near as may be to the same time of day.
    pub same_doctor: Option<SlotView>,
    /// The same among the department's other doctors.
    pub colleague: Option<SlotView>,
}

struct Stranded {
    view: AppointmentView,
    engagements: Engagements,
}

impl FromRow for Stranded {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self { view: AppointmentView::from_row(row)?, engagements: Column::read(row, "engagements")? })
    }
}

struct Planner {
    diaries: Vec<Diary>,
    closures: Vec<Closure>,
    now: DateTime<Utc>,
    /// Where nothing is free for such a visit, so that the next patient's search passes it over.
    full: HashSet<(usize, NaiveDate, ClinicId, AppointmentType, Option<u16>)>,
}

impl Planner {
    /// Takes the best slot that one of those doctors has. The patient stays at their clinic, and never comes on an earlier day.
    fn take(&mut self, places: &[usize], stranded: &AppointmentView, engagements: &Engagements) -> Option<SlotView> {
        let old = stranded.slot.slot;
        let wanted = stranded.slot.due_at().time();
        let first = old.date().max(old.local(self.now).date_naive());
        for date in first.iter_days().take(BookingRules::USUAL_DAYS_AHEAD.into()) {
            let mut free: Vec<(usize, ListedSlot)> = Vec::new();
            for &place in places {
                let diary = &self.diaries[place];
                let key = (place, date, old.clinic_id, stranded.kind, stranded.asked_min);
                if self.full.contains(&key) || engagements.iter().any(|it| (it.2, it.3) == (diary.doctor.id, date)) {
                    continue;
                }
                let mut listed = diary.at(&self.closures, self.now).slots_on(date, stranded.kind, stranded.asked_min);
                listed.retain(|it| it.obstacle.is_none() && it.slot.clinic_id == old.clinic_id);
                if listed.is_empty() {
                    self.full.insert(key);
                }
                free.extend(listed.into_iter().filter(|it| !is_engaged(engagements, &it.slot)).map(|it| (place, it)));
            }
            let distance = |(_, it): &(usize, ListedSlot)| (it.slot.local(it.slot.due().start).time() - wanted).abs();
            if let Some((place, listed)) = free.into_iter().min_by_key(distance) {
                // Under a new name, since its old token may be in the same session.
                let owner = uuid::Uuid::new_v5(&stranded.id.into(), b"proposal");
                self.diaries[place].occupancy.insert(owner, Claim::Booked, listed.slot);
                return Some(SlotView::of(&self.diaries[place].doctor, listed));
            }
        }
        None
    }

    fn propose(&mut self, stranded: Vec<Stranded>) -> Vec<Proposal> {
        let departments = Vec::from_iter(self.diaries.iter().map(|it| (it.doctor.id, fold(&it.doctor.department))));
        // A patient's earlier proposals count as appointments, so that a series is not squeezed into one day.
        let mut planned = HashMap::<_, Engagements>::new();
        let mut proposals = Vec::new();
        for Stranded { view, mut engagements } in stranded {
            let department = fold(&view.department);
            let places = (0..departments.len()).filter(|place| departments[*place].1 == department);
            let (own, others): (Vec<_>, Vec<_>) = places.partition(|place| departments[*place].0 == view.doctor_id);
            let earlier = planned.entry((view.patient, view.lead_id.filter(|_| view.patient.is_none()))).or_default();
            engagements.extend(earlier.iter());
            let same_doctor = self.take(&own, &view, &engagements);
            let colleague = self.take(&others, &view, &engagements);
            for it in same_doctor.iter().chain(&colleague) {
                let due = it.span().due();
                earlier.push((
                    due.start.timestamp_micros(),
                    due.end.timestamp_micros(),
                    it.doctor_id,
                    it.span().date(),
                ));
            }
            proposals.push(Proposal { appointment: view, same_doctor, colleague });
        }
        proposals
    }
}

#[boxed]
impl HospitalModels {
    /// For as many of the soonest stranded appointments as one rebooking takes.
    pub async fn proposals(&self, filter: &ProposalFilter, now: DateTime<Utc>) -> Result<Page<Proposal>, ReadError> {
        let days = between_days("AND a.date", filter.from, filter.to).unwrap_or(sql!(""));
        let stranded = sql!(SELECT)
            .then(sql!("AND a.stranded_by IS NOT NULL"))
            .and("+a.doctor_id = ?", filter.doctor_id)
            .and("+a.clinic_id = ?", filter.clinic_id)
            .then(days)
            .then(self.appointments_in_reach())
            .then(sql!("ORDER BY a.starts_at LIMIT ?", MOST_ITEMS as u64));
        let query = sql!("SELECT *,").then(sql!(ENGAGEMENTS)).then(sql!("FROM (SELECT *, patient AS person FROM ("));
        let stranded: Vec<Stranded> = query.then(stranded).then(sql!(")) ORDER BY due_at, seq")).all(&self.db).await?;
        let Some(last) = stranded.last() else { return Ok(Page::whole(Vec::new())) };

        let departments = BTreeSet::from_iter(stranded.iter().map(|it| fold(&it.view.department)));
        let mut doctors = self.doctors_in(None).await?;
        doctors.retain(|doctor| doctor.active && departments.contains(&fold(&doctor.department)));
        let first = stranded[0].view.slot.slot.start.max(now).date_naive() - TimeDelta::days(1);
        let last =
            last.view.slot.slot.start.max(now).date_naive() + TimeDelta::days(BookingRules::USUAL_DAYS_AHEAD.into());
        let diaries = self.diaries(doctors, around(first, last)).await?;
        let closures = self.closures_since(now - LONGEST_SLOT).await?;
        Ok(Page::whole(Planner { diaries, closures, now, full: HashSet::new() }.propose(stranded)))
    }
}
