//! A doctor's slots, free or not. The domain answers, as it will when one is booked.

use std::ops::Range;

use careline_domain::Refusal;
use careline_domain::ids::DoctorId;
use careline_domain::input::Day;
use careline_domain::scheduling::{AppointmentType, ListedSlot, Obstacle, Slot};
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::appointments::When;
use super::diaries::around;
use super::doctors::DoctorView;
pub use super::soonest::SlotSearch;
use crate::{HospitalModels, Page, ReadError};

const MOST_DAYS: u8 = 31;

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Slot)]
pub struct SlotView {
    /// A token clinic is one slot. While it is available, it has the token that would be given next.
    #[serde(flatten)]
    pub when: When,
    pub available: bool,
    /// Why it is not available.
    pub reason: Option<Obstacle>,
    pub doctor_id: DoctorId,
    pub doctor_name: Option<String>,
    /// How many patients a token clinic takes. Left out elsewhere.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub capacity: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub places_left: Option<u16>,
}

impl SlotView {
    pub(super) fn of(doctor: &DoctorView, ListedSlot { slot, obstacle, capacity, places_left }: ListedSlot) -> Self {
        Self {
            when: slot.into(),
            available: obstacle.is_none(),
            reason: obstacle,
            doctor_id: doctor.id,
            doctor_name: doctor.name.clone(),
            capacity,
            places_left,
        }
    }

    pub(crate) fn span(&self) -> Slot {
        self.when.slot
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct SlotDays {
    /// The date on the clinic's wall clock.
    pub date: Day,
    /// How many days from that date. Defaults to 1.
    #[param(minimum = 1, maximum = 31)]
    pub days: Option<u8>,
    /// The slots are as long as this type is with the doctor. Defaults to `CONSULTATION`.
    #[serde(rename = "type")]
    #[param(rename = "type")]
    kind: Option<AppointmentType>,
}

impl From<Day> for SlotDays {
    fn from(date: Day) -> Self {
        Self { date, days: None, kind: None }
    }
}

#[boxed]
impl HospitalModels {
    pub async fn slots(
        &self,
        doctor: DoctorId,
        asked: &SlotDays,
        now: DateTime<Utc>,
    ) -> Result<Page<SlotView>, ReadError> {
        let days = asked.days.unwrap_or(1);
        if !(1..=MOST_DAYS).contains(&days) {
            return Err(Refusal::invalid("days", format_args!("it must be between 1 and {MOST_DAYS}")).into());
        }
        let last = *asked.date + TimeDelta::days(i64::from(days) - 1);
        self.slots_between(doctor, *asked.date, last, asked.kind.unwrap_or_default(), now).await.map(Page::whole)
    }

    /// Those that a patient can book on the website.
    pub async fn public_slots(
        &self,
        doctor: DoctorId,
        date: Day,
        now: DateTime<Utc>,
    ) -> Result<Page<SlotView>, ReadError> {
        let rules = self.doctor(doctor).await?.rules;
        let mut slots = self.slots(doctor, &date.into(), now).await?;
        slots.items.retain(|slot| slot.available && rules.check_for_website(&slot.span(), now).is_ok());
        Ok(slots)
    }

    pub(crate) async fn slots_within(
        &self,
        doctor: DoctorId,
        starting: Range<DateTime<Utc>>,
        now: DateTime<Utc>,
    ) -> Result<Vec<SlotView>, ReadError> {
        // A day more on each side for the zone.
        let first = (starting.start - TimeDelta::days(1)).date_naive();
        let last = (starting.end + TimeDelta::days(1)).date_naive();
        let mut slots = self.slots_between(doctor, first, last, AppointmentType::default(), now).await?;
        slots.retain(|slot| starting.contains(&slot.span().start));
        Ok(slots)
    }

    async fn slots_between(
        &self,
        doctor: DoctorId,
        first: NaiveDate,
        last: NaiveDate,
        kind: AppointmentType,
        now: DateTime<Utc>,
    ) -> Result<Vec<SlotView>, ReadError> {
        let period = around(first, last);
        let (doctor, closures) = tokio::try_join!(self.doctor(doctor), self.closures_since(period.start))?;
        let mut slots = Vec::new();
        for diary in self.diaries(vec![doctor], period).await? {
            let dates = first.iter_days().take_while(|date| *date <= last);
            let listed = dates.flat_map(|date| diary.at(&closures, now).slots_on(date, kind, None));
            let in_reach = listed.filter(|it| self.reach.clinics.covers(it.slot.clinic_id));
            slots.extend(in_reach.map(|it| SlotView::of(&diary.doctor, it)));
        }
        Ok(slots)
    }
}
