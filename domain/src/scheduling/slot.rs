//! A place in a doctor's day, and why one cannot be had.

use std::ops::Range;

use chrono::{DateTime, FixedOffset, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Refusal;
use crate::ids::ClinicId;

choices! {
    /// Why a time cannot be booked.
    pub enum Obstacle {
        SlotTaken,
        OutsideHours,
        OnLeave,
        OffGrid,
        InThePast,
        DoctorInactive,
        BeingMoved,
        ClinicClosed,
        SessionFull,
        SlotHeld,
        OverbookingLimit,
    }
}

impl Obstacle {
    pub fn can_be_overbooked(self) -> bool {
        matches!(self, Self::SlotTaken | Self::SessionFull)
    }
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
            Obstacle::ClinicClosed => Self::ClinicClosed,
            Obstacle::SessionFull => Self::SessionFull,
            Obstacle::SlotHeld => Self::SlotHeld,
            Obstacle::OverbookingLimit => Self::OverbookingLimit,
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
    /// In a token clinic, whose whole session `start` and `end` then are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<Token>,
    /// How long the doctor is kept free afterwards.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub buffer_min: u32,
    /// Whether it was given although the time was taken, or the session full.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub overbooked: bool,
}

/// One patient's place in a token clinic, and when their turn is expected.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "QueueToken")]
pub struct Token {
    /// From 1, in each session.
    pub number: u16,
    pub start: DateTime<Utc>,
    pub end: DateTime<Utc>,
}

pub(super) fn overlap(one: &Range<DateTime<Utc>>, other: &Range<DateTime<Utc>>) -> bool {
    one.start < other.end && other.start < one.end
}

impl Slot {
    /// When the doctor is expected to be with the patient.
    pub fn due(&self) -> Range<DateTime<Utc>> {
        self.token.map_or(self.start..self.end, |token| token.start..token.end)
    }

    /// The time that it keeps from others.
    pub(super) fn busy(&self) -> Range<DateTime<Utc>> {
        let due = self.due();
        due.start..due.end + TimeDelta::minutes(self.buffer_min.into())
    }

    /// A token can still be given during its turn.
    pub fn has_passed(&self, now: DateTime<Utc>) -> bool {
        self.token.map_or(self.start < now, |token| token.end <= now)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        overlap(&self.due(), &other.due())
    }

    /// On the clinic's wall clock.
    pub fn date(&self) -> NaiveDate {
        self.start.with_timezone(&self.time_zone).date_naive()
    }

    /// Somebody who is due just after midnight arrives before it, so two hours either way count too.
    pub(super) fn is_today(&self, now: DateTime<Utc>) -> bool {
        self.date() == now.with_timezone(&self.time_zone).date_naive()
            || (self.due().start - now).abs() <= TimeDelta::hours(2)
    }

    /// The start and end as the clinic's clock shows them.
    pub fn on_the_wall(&self) -> (DateTime<FixedOffset>, DateTime<FixedOffset>) {
        (self.local(self.start), self.local(self.end))
    }

    /// An instant as the clinic's clock shows it.
    pub fn local(&self, instant: DateTime<Utc>) -> DateTime<FixedOffset> {
        instant.with_timezone(&self.time_zone).fixed_offset()
    }
}
