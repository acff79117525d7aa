//! When a doctor can be seen. Booking and the list of slots both ask here, so they cannot disagree.

use chrono::{DateTime, FixedOffset, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::hours::{ClockTime, DatedShift, Hours};
use crate::Refusal;
use crate::ids::{ClinicId, LeaveId};
use crate::time::first_instant;

choices! {
    /// Why a time cannot be booked.
    pub enum Obstacle { SlotTaken, OutsideHours, OnLeave, OffGrid, InThePast, DoctorInactive, BeingMoved }
}

impl From<Obstacle> for Refusal {
    fn from(obstacle: Obstacle) -> Self {
        match obstacle {
            Obstacle::SlotTaken => Self::SlotTaken,
            Obstacle::OutsideHours => Self::OutsideHours,
            Obstacle::OnLeave => Self::OnLeave,
            Obstacle::OffGrid => Self::OffGrid,
            Obstacle::InThePast => Self::InThePast,
            Obstacle::DoctorInactive => Self::DoctorInactive,
            Obstacle::BeingMoved => Self::BeingMoved,
        }
    }
}

/// A stretch of a doctor's time at a clinic. It includes its start and not its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Slot {
    pub start: DateTime<Utc>,
    pub end: DateTime<Utc>,
    pub clinic_id: ClinicId,
    #[schemars(with = "String")]
    pub time_zone: Tz,
}

impl Slot {
    fn within(sitting: &DatedShift, start: DateTime<Utc>, length: TimeDelta) -> Self {
        let shift = sitting.shift;
        Self { start, end: start + length, clinic_id: shift.clinic_id, time_zone: shift.time_zone }
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.start < other.end && other.start < self.end
    }

    /// On the clinic's wall clock.
    pub fn date(&self) -> NaiveDate {
        self.start.with_timezone(&self.time_zone).date_naive()
    }

    /// Somebody who is due just after midnight arrives before it, so two hours either way count too.
    pub(super) fn is_today(&self, now: DateTime<Utc>) -> bool {
        self.date() == now.with_timezone(&self.time_zone).date_naive()
            || (self.start - now).abs() <= TimeDelta::hours(2)
    }

    /// The start and end as the clinic's clock shows them.
    pub fn on_the_wall(&self) -> (DateTime<FixedOffset>, DateTime<FixedOffset>) {
        let local = |instant: DateTime<Utc>| instant.with_timezone(&self.time_zone).fixed_offset();
        (local(self.start), local(self.end))
    }
}

/// Time off, on the wall clock of whichever clinic the doctor would be at.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Leave {
    pub id: LeaveId,
    pub from: NaiveDate,
    /// The last day, which is included.
    pub to: NaiveDate,
    /// When it begins on the first day.
    pub start: ClockTime,
    /// When it ends on the last day.
    pub end: ClockTime,
}

impl Leave {
    fn touches(&self, slot: &Slot) -> bool {
        let begins = first_instant(self.start.on(self.from), slot.time_zone);
        let ends = first_instant(self.end.on(self.to), slot.time_zone);
        begins.is_some_and(|begins| begins < slot.end) && ends.is_some_and(|ends| slot.start < ends)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schedule {
    pub active: bool,
    pub hours: Hours,
    pub leave: Vec<Leave>,
}

impl Schedule {
    /// Every slot of `date`, in order.
    ///
    /// The grid counts real minutes from the start of each shift, so a night on which the clocks
    /// change has fewer or more slots, each of full length.
    pub fn slots_on(&self, date: NaiveDate) -> Vec<Slot> {
        let length = self.hours.slot_length();
        let mut slots: Vec<Slot> = self
            .hours
            .sittings_on(date)
            .flat_map(|sitting| {
                (0..)
                    .map(move |step| Slot::within(&sitting, sitting.start + length * step, length))
                    .take_while(move |slot| slot.end <= sitting.end)
            })
            .collect();
        slots.sort_by_key(|slot| slot.start);
        slots
    }

    /// The slot that begins at `start`, if the schedule offers one.
    pub(crate) fn slot_at(
        &self,
        start: DateTime<Utc>,
        length: TimeDelta,
        now: DateTime<Utc>,
    ) -> Result<Slot, Obstacle> {
        let mut sittings = self.hours.sittings_over(start, start + length).peekable();
        sittings.peek().ok_or(if start < now { Obstacle::InThePast } else { Obstacle::OutsideHours })?;
        let step = self.hours.slot_length().num_seconds();
        let on_grid = |sitting: &DatedShift| {
            let offset = start - sitting.start;
            // What is left over at the end of a shift is no slot, though another shift follows.
            let is_whole = start + length.min(self.hours.slot_length()) <= sitting.end;
            offset.subsec_nanos() == 0 && offset.num_seconds() % step == 0 && is_whole
        };
        let slot = Slot::within(&sittings.find(on_grid).ok_or(Obstacle::OffGrid)?, start, length);
        self.offers(&slot, now).map(|()| slot)
    }

    /// Whether a slot of the grid may be booked, provided that nobody has.
    pub fn offers(&self, slot: &Slot, now: DateTime<Utc>) -> Result<(), Obstacle> {
        if slot.start < now {
            return Err(Obstacle::InThePast);
        }
        self.attends(slot)
    }

    /// Why the doctor will not be there for an appointment that was booked earlier, if so.
    /// Being off a new grid is no reason: the doctor is still in the room.
    pub fn strands(&self, slot: &Slot) -> Option<Obstacle> {
        let mut sittings = self.hours.sittings_over(slot.start, slot.end);
        if !sittings.any(|sitting| sitting.shift.clinic_id == slot.clinic_id) {
            return Some(Obstacle::OutsideHours);
        }
        self.attends(slot).err()
    }

    fn attends(&self, slot: &Slot) -> Result<(), Obstacle> {
        if !self.active {
            return Err(Obstacle::DoctorInactive);
        }
        if self.leave.iter().any(|leave| leave.touches(slot)) {
            return Err(Obstacle::OnLeave);
        }
        Ok(())
    }
}
