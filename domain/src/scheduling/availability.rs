//! Which slots can be had. Booking and every list of slots ask here, so they cannot disagree.

use std::collections::HashSet;
use std::ops::Range;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use uuid::Uuid;

use super::closures::Closure;
use super::slot::overlap;
use super::{AppointmentType, Claim, Obstacle, Occupancy, Schedule, Sitting, Slot};
use crate::identity::ClinicScope;

/// What a decision on a calendar knows from outside it.
#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    pub now: DateTime<Utc>,
    pub closures: &'a [Closure],
    /// Where the user who asks may book.
    pub clinics: &'a ClinicScope,
}

#[derive(Clone, Copy)]
pub struct Availability<'a> {
    pub schedule: &'a Schedule,
    pub occupancy: &'a Occupancy,
    pub closures: &'a [Closure],
    pub now: DateTime<Utc>,
}

/// What a slot is wanted for.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Wish {
    pub(super) kind: AppointmentType,
    pub(super) duration_min: Option<u16>,
    pub(super) may_overbook: bool,
    /// An appointment and a hold whose slots are not in the way.
    pub(super) own: [Option<Uuid>; 2],
}

/// A slot of the grid, or a whole token clinic with the token that would be given next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ListedSlot {
    pub slot: Slot,
    pub obstacle: Option<Obstacle>,
    pub capacity: Option<u16>,
    pub places_left: Option<u16>,
}

/// Who else is in a token clinic.
struct Crowd {
    numbers: HashSet<u16>,
    /// The time of appointments that were booked when it was not this token clinic.
    others: Vec<Range<DateTime<Utc>>>,
    places_left: u16,
}

impl Availability<'_> {
    /// Every slot of `date`, in order.
    ///
    /// The grid counts real minutes from the start of each shift, so a night on which the clocks
    /// change has fewer or more slots, each of full length.
    pub fn slots_on(&self, date: NaiveDate, kind: AppointmentType, duration_min: Option<u16>) -> Vec<ListedSlot> {
        self.listed(date, &Wish { kind, duration_min, ..Wish::default() })
    }

    pub(super) fn listed(&self, date: NaiveDate, wish: &Wish) -> Vec<ListedSlot> {
        let step = self.schedule.hours.slot_length();
        let mut all = Vec::new();
        for sitting in self.schedule.sittings_on(date) {
            if sitting.capacity.is_some() {
                all.push(self.token_clinic(&sitting, wish));
                continue;
            }
            let starts = (0..).map(|steps| sitting.start + step * steps);
            for slot in starts.map_while(|start| self.slot_in(&sitting, start, wish).ok()) {
                let obstacle = self.taken(slot.busy(), wish).or_else(|| self.offers(&slot).err());
                all.push(ListedSlot { slot, obstacle, capacity: None, places_left: None });
            }
        }
        all.sort_by_key(|listed| listed.slot.start);
        all
    }

    /// The slot that a booking at `start` would get.
    pub(super) fn place(&self, start: DateTime<Utc>, wish: &Wish) -> Result<Slot, Obstacle> {
        let sittings = Vec::from_iter(self.schedule.sittings_at(start));
        if let Some(sitting) = sittings.iter().find(|it| it.capacity.is_some() && it.start == start) {
            return self.token_in(sitting, wish);
        }
        let taken = self.taken(start..start + self.length(wish) + TimeDelta::minutes(self.buffer(wish).into()), wish);
        let found = sittings.iter().map(|sitting| self.slot_in(sitting, start, wish)).min_by_key(Result::is_err);
        if let Some(obstacle) = taken.filter(|_| !wish.may_overbook) {
            // Whoever has it is stranded, so waiting for it to be freed would not help.
            let absence = found.and_then(|slot| self.schedule.attends(&slot.ok()?, self.closures).err());
            return Err(absence.unwrap_or(obstacle));
        }
        let slot = match found.unwrap_or(Err(Obstacle::OutsideHours)) {
            Err(Obstacle::OutsideHours) if start < self.now => return Err(Obstacle::InThePast),
            found => found?,
        };
        self.offers(&slot)?;
        if taken.is_some() { self.overbook(slot, wish) } else { Ok(slot) }
    }

    /// Whether an appointment that has ended can have its slot again.
    pub(super) fn allows_again(&self, slot: Slot, wish: &Wish) -> Result<(), Obstacle> {
        let session = self.schedule.sittings_at(slot.due().start).find(|it| it.capacity.is_some());
        let crowd = session.map(|sitting| self.crowd_in(&sitting, wish));
        if slot.token.zip(crowd.as_ref()).is_some_and(|(token, crowd)| crowd.numbers.contains(&token.number)) {
            return Err(Obstacle::SlotTaken);
        }
        if slot.overbooked {
            return self.overbook(slot, wish).map(drop);
        }
        match crowd {
            Some(crowd) if crowd.places_left == 0 => Err(Obstacle::SessionFull),
            _ => self.taken(slot.busy(), wish).map_or(Ok(()), Err),
        }
    }

    fn length(&self, wish: &Wish) -> TimeDelta {
        wish.duration_min.map_or(self.schedule.length_of(wish.kind), |minutes| TimeDelta::minutes(minutes.into()))
    }

    fn buffer(&self, wish: &Wish) -> u32 {
        self.schedule.rules.buffer_min(wish.kind)
    }

    /// The slot of the sitting's grid that begins at `start`. Its buffer may go on after hours.
    fn slot_in(&self, sitting: &Sitting, start: DateTime<Utc>, wish: &Wish) -> Result<Slot, Obstacle> {
        let step = self.schedule.hours.slot_length();
        let length = self.length(wish);
        // What is left over at the end of a shift is no slot, though another shift follows.
        let is_whole = start + length.min(step) <= sitting.end;
        if !self.schedule.lasts_until(*sitting, start + length) {
            return Err(Obstacle::OutsideHours);
        }
        let offset = start - sitting.start;
        let is_on_grid = offset.subsec_nanos() == 0 && offset.num_seconds() % step.num_seconds() == 0;
        if !is_on_grid || !is_whole || sitting.capacity.is_some() {
            return Err(Obstacle::OffGrid);
        }
        Ok(Slot { buffer_min: self.buffer(wish), ..sitting.slot(start..start + length) })
    }

    fn offers(&self, slot: &Slot) -> Result<(), Obstacle> {
        if slot.has_passed(self.now) {
            return Err(Obstacle::InThePast);
        }
        self.schedule.attends(slot, self.closures)
    }

    fn others(&self, time: Range<DateTime<Utc>>, wish: &Wish) -> impl Iterator<Item = (Claim, &Slot)> {
        let claims = self.occupancy.near(time).filter(|(owner, ..)| !wish.own.contains(&Some(*owner)));
        claims.map(|(_, claim, slot)| (claim, slot))
    }

    fn taken(&self, time: Range<DateTime<Utc>>, wish: &Wish) -> Option<Obstacle> {
        let in_the_way = self.others(time.clone(), wish).filter(|(_, slot)| overlap(&slot.busy(), &time));
        let obstacles = in_the_way.filter_map(|(claim, _)| match claim {
            Claim::Booked => Some(Obstacle::SlotTaken),
            Claim::Held => Some(Obstacle::SlotHeld),
            Claim::Spent => None,
        });
        obstacles.min()
    }

    /// A held slot is left alone, or its patient could no longer take it.
    fn overbook(&self, slot: Slot, wish: &Wish) -> Result<Slot, Obstacle> {
        let is_held = |(claim, other): (Claim, &Slot)| claim == Claim::Held && overlap(&other.busy(), &slot.busy());
        if slot.token.is_none() && self.others(slot.busy(), wish).any(is_held) {
            return Err(Obstacle::SlotHeld);
        }
        let margin = TimeDelta::days(2);
        let nearby = self.others(slot.start - margin..slot.start + margin, wish);
        let so_far = nearby.filter(|(_, other)| other.overbooked && other.date() == slot.date()).count();
        if so_far >= self.schedule.rules.overbooking_limit.into() {
            return Err(Obstacle::OverbookingLimit);
        }
        Ok(Slot { overbooked: true, ..slot })
    }

    fn crowd_in(&self, sitting: &Sitting, wish: &Wish) -> Crowd {
        let mut crowd =
            Crowd { numbers: HashSet::new(), others: Vec::new(), places_left: sitting.capacity.unwrap_or(0) };
        for (claim, slot) in self.others(sitting.span(), wish) {
            match slot.token.filter(|_| slot.start == sitting.start) {
                Some(token) => _ = crowd.numbers.insert(token.number),
                None if claim != Claim::Spent && overlap(&slot.busy(), &sitting.span()) => {
                    crowd.others.push(slot.busy())
                }
                None => continue,
            }
            crowd.places_left = crowd.places_left.saturating_sub((!slot.overbooked).into());
        }
        crowd
    }

    /// It offers the lowest free number whose turn is still to come. With none, a number whose turn went unused waits for
    /// the last turn.
    fn token_clinic(&self, sitting: &Sitting, wish: &Wish) -> ListedSlot {
        let capacity = sitting.capacity.unwrap_or(1);
        let crowd = self.crowd_in(sitting, wish);
        let unused = (1..=capacity).filter(|number| crowd.places_left > 0 && !crowd.numbers.contains(number));
        let in_turn = unused.clone().map(|number| sitting.token(number, number));
        let missed = unused.filter(|number| sitting.token(*number, *number).has_passed(self.now));
        let candidates = in_turn.chain(missed.take(1).map(|number| sitting.token(number, capacity)));
        let mut verdict = Err(Obstacle::SessionFull);
        for slot in candidates.filter(|slot| !crowd.others.iter().any(|other| overlap(other, &slot.busy()))) {
            verdict = self.offers(&slot).map(|()| slot);
            if verdict.is_ok() {
                break;
            }
        }
        ListedSlot {
            slot: verdict.unwrap_or(sitting.slot(sitting.span())),
            obstacle: verdict.err(),
            capacity: Some(capacity),
            places_left: Some(crowd.places_left),
        }
    }

    fn token_in(&self, sitting: &Sitting, wish: &Wish) -> Result<Slot, Obstacle> {
        let listed = self.token_clinic(sitting, wish);
        match listed.obstacle {
            None => Ok(listed.slot),
            Some(Obstacle::SessionFull) if wish.may_overbook => {
                let capacity = sitting.capacity.unwrap_or(1);
                let highest = self.crowd_in(sitting, wish).numbers.into_iter().fold(capacity, u16::max);
                let number = highest.saturating_add(1);
                let slot = sitting.token(number, number);
                self.offers(&slot).and_then(|()| self.overbook(slot, wish))
            }
            Some(obstacle) => Err(obstacle),
        }
    }
}
