//! What only one record may have: a national id, a hospital number, an invoice's number.
//!
//! Each has a stream, in which it is claimed before the record takes it. A claim for a patient names the turn of that
//! patient's stream in which it will be used. So nothing is ever released: once that turn has passed, the patient either
//! has the id or can no longer take it, and whoever wants it next need only look.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Patient, PatientEvent};
use crate::ids::{IdentifierId, PatientId};
use crate::{Aggregate, Decision, Event, Record, Refusal};

/// How long a claimant has before somebody else may end its turn.
const HEAD_START: TimeDelta = TimeDelta::seconds(2);

/// In the one spelling by which it is compared.
#[derive(Clone, PartialEq, Eq)]
pub enum Wanted {
    NationalId(String),
    HospitalNumber(String),
}

choices! {
    /// Numbers that are given out in order.
    pub enum Series { Patient, Temporary, Invoice }
}

impl Series {
    /// `prefix` is that of the hospital's permanent numbers.
    pub fn spell(self, prefix: &str, serial: u64) -> String {
        let prefix = match self {
            Self::Patient => prefix,
            Self::Temporary => "TMP",
            Self::Invoice => "INV",
        };
        format!("{prefix}{serial:06}")
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Claim")]
pub struct IdentifierClaim {
    pub patient_id: PatientId,
    pub turn: u64,
    pub at: DateTime<Utc>,
}

events! {
    pub enum IdentifierEvent {
        /// A patient is about to take a national id, or a hospital number that was typed in.
        IdentifierClaimed(IdentifierClaim),
        /// A number of a series was given out, and never will be again.
        NumberDrawn { series: Series, serial: u64 },
    }
}

impl Event for IdentifierEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Identifier {
    #[default]
    Free,
    Claimed(IdentifierClaim),
    Drawn,
}

impl Aggregate for Identifier {
    const CATEGORY: &'static str = "identifier";
    type Id = IdentifierId;
    type Event = IdentifierEvent;

    fn evolve(&mut self, event: &IdentifierEvent) {
        *self = match event {
            IdentifierEvent::IdentifierClaimed(claim) => Self::Claimed(*claim),
            IdentifierEvent::NumberDrawn { .. } => Self::Drawn,
        };
    }
}

/// What has become of somebody else's claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ClaimState {
    Held,
    Void,
    Pending,
    /// Its turn may be ended with [`lapse`].
    Overdue,
}

impl IdentifierClaim {
    /// `is_same_person` if the holder has been merged into whoever asks, who may then have their national id.
    pub fn fate(&self, wanted: &Wanted, holder: &Patient, is_same_person: bool, now: DateTime<Utc>) -> ClaimState {
        let is_held = match wanted {
            Wanted::NationalId(id) => {
                !is_same_person && holder.details().is_ok_and(|it| it.national_key().as_ref() == Some(id))
            }
            // Paper may still carry an erased patient's number.
            Wanted::HospitalNumber(number) => holder.erased || holder.numbers.contains(number),
        };
        match is_held {
            true => ClaimState::Held,
            false if holder.turn() > self.turn => ClaimState::Void,
            false if (now - self.at).abs() < HEAD_START => ClaimState::Pending,
            false => ClaimState::Overdue,
        }
    }
}

/// `seen` is how it stood when the caller found it to be had.
pub fn claim(identifier: &Identifier, seen: Identifier, claim: IdentifierClaim) -> Decision<IdentifierEvent> {
    if *identifier == seen { Ok(vec![IdentifierEvent::IdentifierClaimed(claim)]) } else { Err(Refusal::TakenOver) }
}

pub fn draw(identifier: &Identifier, series: Series, serial: u64) -> Decision<IdentifierEvent> {
    Ok(Vec::from_iter((*identifier == Identifier::Free).then_some(IdentifierEvent::NumberDrawn { series, serial })))
}

pub fn lapse(holder: &Patient, IdentifierClaim { patient_id, turn, .. }: IdentifierClaim) -> Decision<PatientEvent> {
    Ok(Vec::from_iter((holder.turn() == turn).then_some(PatientEvent::PatientClaimsLapsed { patient_id })))
}
