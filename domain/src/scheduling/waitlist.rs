//! One patient's wait for a doctor or a department.
//!
//! A calendar holds a slot first, and the entry then takes the offer or does not. Its answer to one hold never changes, so an
//! entry has one offer at a time however many servers look for slots.

use std::collections::HashSet;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::AppointmentType;
use super::holds::{Hold, HoldOutcome};
use crate::ids::{AppointmentId, ClinicId, DoctorId, HoldId, PatientId, WaitlistEntryId};
use crate::input::{Day, Name, Remark, filled};
use crate::time::start_of;
use crate::{Aggregate, Decision, Event, HospitalProfile, Personal, Process, Record, Refusal};

const MOST_DAYS: i64 = 366;

choices! {
    /// `OFFERED` has a slot held for it. The last three are final.
    pub enum WaitlistStatus { Waiting, Offered, Booked, Removed, Expired }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewWaitlistEntry {
    pub patient_id: PatientId,
    /// Needed unless there is a `department`.
    pub doctor_id: Option<DoctorId>,
    /// Any of its doctors will do.
    pub department: Option<Name>,
    /// Only at this clinic.
    pub clinic_id: Option<ClinicId>,
    /// The first day that suits. Defaults to today.
    from: Option<Day>,
    /// The last day that suits, within 366 days of the first.
    to: Day,
    #[serde(default, rename = "type")]
    kind: AppointmentType,
    /// It becomes the appointment's reason.
    reason: Option<Remark>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Wait {
    pub entry_id: WaitlistEntryId,
    pub patient_id: PatientId,
    pub doctor_id: Option<DoctorId>,
    pub department: Option<String>,
    pub clinic_id: Option<ClinicId>,
    pub from: NaiveDate,
    pub to: NaiveDate,
    /// When the day `to` ends, on the hospital's clock.
    pub expires_at: DateTime<Utc>,
    #[serde(rename = "type")]
    pub kind: AppointmentType,
    pub reason: Option<Personal<String>>,
}

events! {
    pub enum WaitlistEvent {
        /// A patient waits for a slot to be freed.
        WaitlistJoined(Wait),
        /// A slot is held for them, and they are to be told.
        WaitlistOfferMade { entry_id: WaitlistEntryId, hold: Hold },
        /// They did not get that slot, and wait on in their old place.
        WaitlistOfferPassed { entry_id: WaitlistEntryId, hold_id: HoldId, outcome: HoldOutcome },
        /// They took the slot.
        WaitlistOfferTaken { entry_id: WaitlistEntryId, appointment_id: AppointmentId },
        /// They were taken off the list. Any slot that is held for them is to be freed.
        WaitlistLeft { entry_id: WaitlistEntryId, hold: Option<Hold> },
        /// Their last day has passed.
        WaitlistExpired { entry_id: WaitlistEntryId },
    }
}

impl Event for WaitlistEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::WaitlistJoined(Wait { entry_id, .. })
            | Self::WaitlistOfferMade { entry_id, .. }
            | Self::WaitlistOfferPassed { entry_id, .. }
            | Self::WaitlistOfferTaken { entry_id, .. }
            | Self::WaitlistLeft { entry_id, .. }
            | Self::WaitlistExpired { entry_id } => Record::only(*entry_id),
        }
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::WaitlistLeft { hold: Some(_), .. }).then_some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct WaitlistEntry {
    wait: Option<Wait>,
    offer: Option<Hold>,
    /// Every hold that it has taken as an offer.
    offered: HashSet<HoldId>,
    is_closed: bool,
    appointment: Option<AppointmentId>,
}

impl WaitlistEntry {
    pub fn wait(&self) -> Result<&Wait, Refusal> {
        self.wait.as_ref().ok_or(Refusal::NotFound("entry on the waitlist"))
    }

    pub fn offer(&self) -> Result<Hold, Refusal> {
        self.wait()?;
        self.offer.ok_or(Refusal::NoOffer)
    }

    /// Once they have taken an offer.
    pub fn appointment(&self) -> Option<AppointmentId> {
        self.appointment
    }

    pub fn was_offered(&self, hold: HoldId) -> bool {
        self.offered.contains(&hold)
    }
}

impl Aggregate for WaitlistEntry {
    const CATEGORY: &'static str = "waitlist";
    type Id = WaitlistEntryId;
    type Event = WaitlistEvent;

    fn evolve(&mut self, event: &WaitlistEvent) {
        self.offer = None;
        match event {
            WaitlistEvent::WaitlistJoined(wait) => self.wait = Some(wait.clone()),
            WaitlistEvent::WaitlistOfferMade { hold, .. } => {
                self.offer = Some(*hold);
                self.offered.insert(hold.id);
            }
            WaitlistEvent::WaitlistOfferPassed { .. } => {}
            WaitlistEvent::WaitlistOfferTaken { appointment_id, .. } => {
                self.is_closed = true;
                self.appointment = Some(*appointment_id);
            }
            WaitlistEvent::WaitlistLeft { .. } | WaitlistEvent::WaitlistExpired { .. } => self.is_closed = true,
        }
    }
}

impl NewWaitlistEntry {
    pub fn wait(
        &self,
        entry_id: WaitlistEntryId,
        hospital: &HospitalProfile,
        now: DateTime<Utc>,
    ) -> Result<Wait, Refusal> {
        if self.doctor_id.is_some() == self.department.is_some() {
            return Err(Refusal::invalid("doctorId", "give either a doctor or a department"));
        }
        let today = now.with_timezone(&hospital.time_zone).date_naive();
        let from = self.from.map_or(today, |from| today.max(*from));
        let to = *self.to;
        if to < from {
            return Err(Refusal::invalid("to", "it lies before the first day, or before today"));
        }
        if (to - from).num_days() > MOST_DAYS {
            return Err(Refusal::invalid("to", format_args!("it must be within {MOST_DAYS} days of the first day")));
        }
        Ok(Wait {
            entry_id,
            patient_id: self.patient_id,
            doctor_id: self.doctor_id,
            department: filled(&self.department),
            clinic_id: self.clinic_id,
            from,
            to,
            expires_at: start_of(to + TimeDelta::days(1), hospital.time_zone),
            kind: self.kind,
            reason: filled(&self.reason).map(|reason| Personal::new(self.patient_id, reason)),
        })
    }
}

pub fn take_offer(entry: &WaitlistEntry, hold: &Hold) -> Decision<WaitlistEvent> {
    let is_due = !entry.is_closed && entry.offer.is_none() && entry.offered.len() == hold.turn as usize;
    Ok(Vec::from_iter(is_due.then_some(WaitlistEvent::WaitlistOfferMade { entry_id: hold.entry_id, hold: *hold })))
}

/// A hold can end before its entry has heard of it.
pub fn note_hold_ended(
    entry: &WaitlistEntry,
    hold: &Hold,
    outcome: HoldOutcome,
    appointment: Option<AppointmentId>,
) -> Decision<WaitlistEvent> {
    let entry_id = hold.entry_id;
    let mut events = take_offer(entry, hold)?;
    let is_current = !events.is_empty() || entry.offer.is_some_and(|offer| offer.id == hold.id);
    match appointment {
        Some(appointment_id) if entry.appointment.is_none() => {
            events.push(WaitlistEvent::WaitlistOfferTaken { entry_id, appointment_id })
        }
        None if is_current => events.push(WaitlistEvent::WaitlistOfferPassed { entry_id, hold_id: hold.id, outcome }),
        _ => {}
    }
    Ok(events)
}

pub fn leave(entry: &WaitlistEntry) -> Decision<WaitlistEvent> {
    let left = WaitlistEvent::WaitlistLeft { entry_id: entry.wait()?.entry_id, hold: entry.offer };
    Ok(Vec::from_iter((!entry.is_closed).then_some(left)))
}

/// An entry with an offer lasts until that has ended.
pub fn expire(entry: &WaitlistEntry, now: DateTime<Utc>) -> Decision<WaitlistEvent> {
    let Wait { entry_id, expires_at, .. } = *entry.wait()?;
    let is_due = !entry.is_closed && entry.offer.is_none() && expires_at <= now;
    Ok(Vec::from_iter(is_due.then_some(WaitlistEvent::WaitlistExpired { entry_id })))
}
