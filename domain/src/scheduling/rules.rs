//! How one doctor is booked.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{AppointmentType, Slot};
use crate::Refusal;
use crate::input::within;

pub(super) const DAY_MIN: u32 = 24 * 60;
const LONGEST_BUFFER_MIN: u32 = 240;
const MOST_OVERBOOKED: u32 = 100;
const MOST_DAYS_AHEAD: u32 = 730;
/// As much as an invoice takes.
const LARGEST_FEE: u64 = 1_000_000_000_000;

/// What one type of appointment takes and costs with a doctor.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct VisitType {
    #[serde(rename = "type")]
    pub kind: AppointmentType,
    /// Defaults to the doctor's `slotMinutes`.
    pub duration_min: Option<u16>,
    /// How long the doctor is kept free afterwards.
    pub buffer_min: Option<u16>,
    /// In the minor unit of the hospital's currency.
    pub fee: Option<u64>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BookingRules {
    /// A type that is not listed takes one slot, and has no fee.
    pub visit_types: Vec<VisitType>,
    /// How far ahead the website and the voice agent book. With `null`, both offer 90 days.
    pub public_days_ahead: Option<u16>,
    /// How long before a slot they stop booking it.
    pub public_notice_min: u16,
    /// How many appointments may be overbooked on one day.
    pub overbooking_limit: u16,
    /// How long a freed slot is held for a patient on the waitlist.
    pub waitlist_hold_min: u16,
}

impl Default for BookingRules {
    fn default() -> Self {
        Self {
            visit_types: Vec::new(),
            public_days_ahead: None,
            public_notice_min: 0,
            overbooking_limit: 2,
            waitlist_hold_min: 120,
        }
    }
}

impl BookingRules {
    /// How far ahead slots are looked for, and the website books unless a doctor says otherwise.
    pub const USUAL_DAYS_AHEAD: u16 = 90;

    pub(super) fn visit_type(&self, kind: AppointmentType) -> Option<&VisitType> {
        self.visit_types.iter().find(|it| it.kind == kind)
    }

    pub(super) fn buffer_min(&self, kind: AppointmentType) -> u32 {
        self.visit_type(kind).and_then(|it| it.buffer_min).unwrap_or(0).into()
    }

    pub fn fee(&self, kind: AppointmentType) -> Option<u64> {
        self.visit_type(kind)?.fee
    }

    /// Refuses a slot that a patient may not book on the website.
    pub fn check_for_website(&self, slot: &Slot, now: DateTime<Utc>) -> Result<(), Refusal> {
        self.check_horizon(slot.start, now)?;
        self.check_for_public(slot, now)
    }

    pub(super) fn check_horizon(&self, start: DateTime<Utc>, now: DateTime<Utc>) -> Result<(), Refusal> {
        let days = self.public_days_ahead.unwrap_or(Self::USUAL_DAYS_AHEAD);
        if start > now + TimeDelta::days(days.into()) {
            return Err(Refusal::invalid("start", format_args!("patients book no more than {days} days ahead")));
        }
        Ok(())
    }

    /// Refuses a slot that this doctor does not let patients book by themselves.
    pub fn check_for_public(&self, slot: &Slot, now: DateTime<Utc>) -> Result<(), Refusal> {
        let notice = self.public_notice_min;
        if notice > 0 && slot.due().start < now + TimeDelta::minutes(notice.into()) {
            return Err(Refusal::invalid("start", format_args!("patients book at least {notice} minutes ahead")));
        }
        self.public_days_ahead.map_or(Ok(()), |_| self.check_horizon(slot.start, now))
    }

    pub(super) fn checked(self) -> Result<Self, Refusal> {
        for (index, visit) in self.visit_types.iter().enumerate() {
            let field = |name: &str| format!("visitTypes[{index}].{name}");
            within(&field("durationMin"), visit.duration_min.unwrap_or(1).into(), 1..=DAY_MIN)?;
            within(&field("bufferMin"), visit.buffer_min.unwrap_or(0).into(), 0..=LONGEST_BUFFER_MIN)?;
            if visit.fee.is_some_and(|fee| fee > LARGEST_FEE) {
                return Err(Refusal::invalid(field("fee"), "it is larger than any amount that Careline takes"));
            }
            if self.visit_types[..index].iter().any(|other| other.kind == visit.kind) {
                return Err(Refusal::invalid(field("type"), "it is listed twice"));
            }
        }
        within("publicDaysAhead", self.public_days_ahead.unwrap_or(1).into(), 1..=MOST_DAYS_AHEAD)?;
        within("publicNoticeMin", self.public_notice_min.into(), 0..=30 * DAY_MIN)?;
        within("overbookingLimit", self.overbooking_limit.into(), 0..=MOST_OVERBOOKED)?;
        within("waitlistHoldMin", self.waitlist_hold_min.into(), 1..=7 * DAY_MIN)?;
        Ok(self)
    }
}
