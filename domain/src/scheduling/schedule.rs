//! When a doctor is in: the week, the rosters that follow it, one-off sessions and leave.

use std::ops::Range;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

use super::closures::Closure;
use super::rosters::Roster;
use super::sessions::Session;
use super::{AppointmentType, BookingRules, ClockTime, Hours, Leave, Obstacle, Shift, Slot, Token};
use crate::Refusal;
use crate::ids::ClinicId;
use crate::time::first_instant;
use crate::time::start_of;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schedule {
    pub active: bool,
    pub hours: Hours,
    /// In order. Each replaces the week from its date.
    pub rosters: Vec<Roster>,
    pub sessions: Vec<Session>,
    pub leave: Vec<Leave>,
    pub rules: BookingRules,
}

/// A shift on a particular date, or a one-off session.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sitting {
    pub start: DateTime<Utc>,
    pub end: DateTime<Utc>,
    pub clinic_id: ClinicId,
    pub(super) time_zone: Tz,
    pub capacity: Option<u16>,
}

impl Sitting {
    pub(super) fn on(
        date: NaiveDate,
        times: Range<ClockTime>,
        clinic_id: ClinicId,
        time_zone: Tz,
        capacity: Option<u16>,
    ) -> Option<Self> {
        let start = first_instant(times.start.on(date), time_zone)?;
        let end = first_instant(times.end.on(date), time_zone)?;
        // The clocks may skip all of it.
        (start < end).then_some(Self { start, end, clinic_id, time_zone, capacity })
    }

    pub(super) fn span(&self) -> Range<DateTime<Utc>> {
        self.start..self.end
    }

    pub(super) fn slot(&self, time: Range<DateTime<Utc>>) -> Slot {
        Slot {
            start: time.start,
            end: time.end,
            clinic_id: self.clinic_id,
            time_zone: self.time_zone,
            token: None,
            buffer_min: 0,
            overbooked: false,
        }
    }

    /// Token `number`, expected in the `turn`th of the session's equal parts. Turns beyond the capacity share the last
    /// part, a minute apart, so that the queue keeps them in order.
    pub(super) fn token(&self, number: u16, turn: u16) -> Slot {
        let minutes = (self.end - self.start).num_minutes();
        let parts = self.capacity.unwrap_or(1);
        let after = |turns: u16| self.start + TimeDelta::minutes(minutes * i64::from(turns) / i64::from(parts));
        let minute = TimeDelta::minutes(1);
        let part = turn.min(parts);
        let start = (after(part - 1) + minute * i32::from(turn - part)).min(self.end - minute);
        let token = Token { number, start, end: after(part).max(start + minute) };
        Slot { token: Some(token), ..self.slot(self.span()) }
    }
}

impl Schedule {
    pub fn new(hours: Hours) -> Self {
        Self {
            active: true,
            hours,
            rosters: Vec::new(),
            sessions: Vec::new(),
            leave: Vec::new(),
            rules: BookingRules::default(),
        }
    }

    pub(super) fn shifts_on(&self, date: NaiveDate) -> &[Shift] {
        self.rosters.iter().rfind(|roster| roster.from <= date).map_or(&self.hours.shifts, |roster| &roster.hours)
    }

    /// In no order.
    pub fn sittings_on(&self, date: NaiveDate) -> impl Iterator<Item = Sitting> {
        let shifts = self.shifts_on(date).iter().filter(move |shift| shift.falls_on(date));
        let weekly =
            shifts.filter_map(move |it| Sitting::on(date, it.start..it.end, it.clinic_id, it.time_zone, it.capacity));
        weekly.chain(self.sessions.iter().filter(move |session| session.date == date).filter_map(Session::sitting))
    }

    pub(super) fn sittings_at(&self, time: DateTime<Utc>) -> impl Iterator<Item = Sitting> {
        // No zone is more than a day from UTC.
        let dates = [-1, 0, 1].map(|days| (time + TimeDelta::days(days)).date_naive());
        dates.into_iter().flat_map(|date| self.sittings_on(date)).filter(move |it| it.span().contains(&time))
    }

    /// Whether `first` lasts until `end`, together with the sittings that go on from it at the same clinic without a break.
    /// No appointment runs on into a token clinic.
    pub(super) fn lasts_until(&self, first: Sitting, end: DateTime<Utc>) -> bool {
        let next = |last: &Sitting| {
            self.sittings_at(last.end).find(|it| it.clinic_id == last.clinic_id && it.capacity.is_none())
        };
        end <= first.end || std::iter::successors(next(&first), next).any(|sitting| end <= sitting.end)
    }

    /// How long an appointment is, unless it asks for a length of its own.
    pub fn length_of(&self, kind: AppointmentType) -> TimeDelta {
        let minutes = self.rules.visit_type(kind).and_then(|it| it.duration_min);
        minutes.map_or(self.hours.slot_length(), |minutes| TimeDelta::minutes(minutes.into()))
    }

    /// The same with its buffer.
    pub fn reach_of(&self, kind: AppointmentType) -> TimeDelta {
        self.length_of(kind) + TimeDelta::minutes(self.rules.buffer_min(kind).into())
    }

    /// Why the doctor will not be there for an appointment that was booked earlier, if so.
    /// Being off a new grid is no reason: the doctor is still in the room.
    pub fn strands(&self, slot: &Slot, closures: &[Closure]) -> Option<Obstacle> {
        let due = slot.due();
        let mut sittings = self.sittings_at(due.start);
        let Some(sitting) = sittings.find(|it| it.clinic_id == slot.clinic_id && self.lasts_until(*it, due.end)) else {
            return Some(Obstacle::OutsideHours);
        };
        // The capacity has been lowered since it was given.
        let is_surplus =
            !slot.overbooked && slot.token.zip(sitting.capacity).is_some_and(|(it, most)| it.number > most);
        self.attends(slot, closures).err().or(is_surplus.then_some(Obstacle::SessionFull))
    }

    /// Refuses a clinic that is not the doctor's main one, and has none of their hours.
    pub fn require_clinic(&self, clinic: ClinicId) -> Result<(), Refusal> {
        let mut shifts = self.hours.shifts.iter().chain(self.rosters.iter().flat_map(|roster| &roster.hours));
        let works_there = self.hours.clinic_id == clinic
            || shifts.any(|shift| shift.clinic_id == clinic)
            || self.sessions.iter().any(|session| session.clinic_id == clinic);
        if works_there { Ok(()) } else { Err(Refusal::invalid("doctorId", "that doctor does not work at this clinic")) }
    }

    /// Refuses a doctor whom somebody who walks in at `now` would wait for in vain.
    pub fn check_for_walk_in(&self, clinic: ClinicId, now: DateTime<Tz>) -> Result<(), Refusal> {
        if !self.active {
            return Err(Refusal::DoctorInactive);
        }
        self.require_clinic(clinic)?;
        let midnight = start_of(now.date_naive() + TimeDelta::days(1), now.timezone());
        let mut absences = self.leave.iter().map(|leave| leave.dates().instants(now.timezone()));
        if absences.any(|it| it.start <= now && midnight <= it.end) { Err(Refusal::OnLeave) } else { Ok(()) }
    }

    pub(super) fn attends(&self, slot: &Slot, closures: &[Closure]) -> Result<(), Obstacle> {
        if !self.active {
            return Err(Obstacle::DoctorInactive);
        }
        if self.leave.iter().any(|leave| leave.dates().touches(slot)) {
            return Err(Obstacle::OnLeave);
        }
        if closures.iter().any(|closure| closure.touches(slot)) {
            return Err(Obstacle::ClinicClosed);
        }
        Ok(())
    }

    /// The minutes of a sitting in which the doctor is there and the clinic open.
    pub fn open_minutes(&self, sitting: &Sitting, closures: &[Closure]) -> i64 {
        let whole = sitting.slot(sitting.span());
        let closed = closures.iter().filter(|it| it.clinic_id == sitting.clinic_id).map(Closure::dates);
        let absences = self.leave.iter().map(Leave::dates).chain(closed).filter(|it| it.touches(&whole));
        let mut absences = Vec::from_iter(absences.map(|it| it.instants(sitting.time_zone)));
        absences.sort_by_key(|it| it.start);
        let mut open = TimeDelta::zero();
        let mut from = sitting.start;
        for absence in absences.into_iter().chain([sitting.end..sitting.end]) {
            open += (absence.start - from).max(TimeDelta::zero());
            from = from.max(absence.end);
        }
        if self.active { open.num_minutes() } else { 0 }
    }
}
