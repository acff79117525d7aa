//! Who has which of a doctor's slots.

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{AppointmentStatus, Slot};

/// What has a slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Claim {
    /// An open appointment.
    Booked,
    /// A patient on the waitlist.
    Held,
    /// An appointment that was completed or missed. Its time is free, but its token, or its part of the day's overbooking
    /// limit, is used up.
    Spent,
}

impl Claim {
    pub fn of(status: AppointmentStatus, slot: &Slot) -> Option<Self> {
        match status {
            AppointmentStatus::Cancelled => None,
            _ if status.holds_slot() => Some(Self::Booked),
            _ => (slot.token.is_some() || slot.overbooked).then_some(Self::Spent),
        }
    }
}

/// An owner is an appointment or a hold.
#[derive(Debug, Clone, Default)]
pub struct Occupancy {
    claims: BTreeMap<(DateTime<Utc>, Uuid), (Claim, Slot)>,
    /// How far from its start any claim has reached, which bounds the search for those that overlap a time.
    longest: TimeDelta,
}

impl PartialEq for Occupancy {
    fn eq(&self, other: &Self) -> bool {
        self.claims == other.claims
    }
}

impl Occupancy {
    pub fn insert(&mut self, owner: impl Into<Uuid>, claim: Claim, slot: Slot) {
        self.longest = self.longest.max(slot.busy().end.max(slot.end) - slot.start);
        self.claims.insert((slot.start, owner.into()), (claim, slot));
    }

    pub fn remove(&mut self, owner: impl Into<Uuid>, slot: &Slot) {
        self.claims.remove(&(slot.start, owner.into()));
    }

    /// Soonest first.
    pub(super) fn all(&self) -> impl Iterator<Item = (Uuid, Claim, &Slot)> {
        self.claims.iter().map(|((_, owner), (claim, slot))| (*owner, *claim, slot))
    }

    /// The claims that may reach into `time`, soonest first.
    pub(super) fn near(&self, time: Range<DateTime<Utc>>) -> impl Iterator<Item = (Uuid, Claim, &Slot)> + use<'_> {
        let keys = (time.start - self.longest, Uuid::nil())..(time.end, Uuid::nil());
        self.claims.range(keys).map(|((_, owner), (claim, slot))| (*owner, *claim, slot))
    }
}
