//! Keeping a slot for a patient on the waitlist. The calendar decides, so a slot never has two holders.
//!
//! A hold lasts until an event ends it. Its `until` only says when that is due.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::availability::Wish;
use super::{AppointmentType, Calendar, CalendarEvent, Conditions, Slot};
use crate::ids::{DoctorId, HoldId, PatientId, WaitlistEntryId};
use crate::{Decision, Refusal};

choices! {
    /// `WITHDRAWN` is the hospital's doing: the doctor will not be there, or the patient no longer waits for it.
    pub enum HoldOutcome { Taken, Declined, Lapsed, Withdrawn }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hold {
    pub id: HoldId,
    pub entry_id: WaitlistEntryId,
    /// How many offers the entry had had. It takes only one for each count.
    pub turn: u32,
    pub patient_id: PatientId,
    pub doctor_id: DoctorId,
    #[serde(rename = "type")]
    pub kind: AppointmentType,
    pub slot: Slot,
    pub until: DateTime<Utc>,
}

/// A patient on the waitlist, and a free slot that the read models have found for them.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub entry_id: WaitlistEntryId,
    pub turn: u32,
    pub patient_id: PatientId,
    pub kind: AppointmentType,
    pub doctor_id: DoctorId,
    pub start: DateTime<Utc>,
}

impl Calendar {
    /// The hold that a booking at `start` takes over: the one that it names, or else its patient's.
    pub(super) fn hold_meant(
        &self,
        named: Option<HoldId>,
        patient: Option<PatientId>,
        start: DateTime<Utc>,
    ) -> Result<Option<Hold>, Refusal> {
        match named {
            Some(id) => self.holds.get(&id).copied().map(Some).ok_or(Refusal::NoOffer),
            None => {
                Ok(self.holds.values().find(|it| Some(it.patient_id) == patient && it.slot.start == start).copied())
            }
        }
    }
}

pub fn hold(calendar: &Calendar, id: HoldId, found: &Match, at: Conditions) -> Decision<CalendarEvent> {
    let Match { entry_id, turn, patient_id, kind, doctor_id, start } = *found;
    if calendar.holds.values().any(|hold| hold.entry_id == entry_id) {
        return Ok(vec![]);
    }
    let slot = calendar.place(start, &Wish { kind, ..Wish::default() }, at)?;
    let lasts = TimeDelta::minutes(calendar.schedule()?.rules.waitlist_hold_min.into());
    let until = (at.now + lasts).min(slot.token.map_or(slot.start, |token| token.end));
    Ok(vec![CalendarEvent::SlotHeld(Hold { id, entry_id, turn, patient_id, doctor_id, kind, slot, until })])
}

/// Nothing happens to a hold that has ended.
pub fn end(calendar: &Calendar, id: HoldId, outcome: HoldOutcome) -> Decision<CalendarEvent> {
    let ended = |hold: &Hold| CalendarEvent::SlotHoldEnded { hold: *hold, outcome, appointment_id: None };
    Ok(Vec::from_iter(calendar.holds.get(&id).map(ended)))
}

/// Ends a hold whose time is up, or whose doctor will not be there.
pub fn end_if_due(calendar: &Calendar, id: HoldId, at: Conditions) -> Decision<CalendarEvent> {
    match calendar.holds.get(&id) {
        Some(hold) if hold.until <= at.now => end(calendar, id, HoldOutcome::Lapsed),
        Some(hold) if calendar.strands(&hold.slot, at).is_some() => end(calendar, id, HoldOutcome::Withdrawn),
        _ => Ok(vec![]),
    }
}
