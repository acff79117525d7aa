//! What a patient, or whoever answers a number, has agreed to.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Seed, Somebody};
use crate::ids::PatientId;
use crate::input::{PhoneText, Remark, filled};
use crate::{Aggregate, Decision, Event, Personal, Record, Subject};

choices! {
    #[non_exhaustive]
    pub enum Purpose { Marketing, Reminders, CallRecording, DataSharing, Research }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ConsentChange {
    /// Give this or `patientId`.
    phone: Option<PhoneText>,
    patient_id: Option<PatientId>,
    pub purpose: Purpose,
    granted: bool,
    /// How it was said, such as the name of a form.
    note: Option<Remark>,
}

impl ConsentChange {
    pub fn whom(&self) -> Somebody {
        Somebody { phone: self.phone.clone(), patient_id: self.patient_id }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Consent {
    /// A patient or a number.
    pub holder: Record,
    pub purpose: Purpose,
    pub note: Option<Personal<String>>,
}

events! {
    pub enum ConsentEvent {
        /// A person agreed to a purpose.
        ConsentGiven(Consent),
        /// A person refused or withdrew it, or was erased.
        ConsentWithdrawn(Consent),
    }
}

impl ConsentEvent {
    /// The consent, and whether it now stands.
    pub fn outcome(&self) -> (&Consent, bool) {
        let (Self::ConsentGiven(consent) | Self::ConsentWithdrawn(consent)) = self;
        (consent, matches!(self, Self::ConsentGiven(_)))
    }
}

impl Event for ConsentEvent {
    fn about(&self) -> Vec<Record> {
        vec![self.outcome().0.holder.clone()]
    }
}

#[derive(Debug, Clone, Default)]
pub struct Consents {
    granted: BTreeMap<Purpose, bool>,
}

impl Aggregate for Consents {
    const CATEGORY: &'static str = "consent";
    type Id = Seed;
    type Event = ConsentEvent;

    fn evolve(&mut self, event: &ConsentEvent) {
        let (consent, granted) = event.outcome();
        self.granted.insert(consent.purpose, granted);
    }
}

impl From<Seed> for Subject {
    fn from(holder: Seed) -> Self {
        match holder {
            Seed::Number(id) => id.into(),
            Seed::Patient(id) => id.into(),
        }
    }
}

impl From<Seed> for Record {
    fn from(holder: Seed) -> Self {
        match holder {
            Seed::Number(id) => id.into(),
            Seed::Patient(id) => id.into(),
        }
    }
}

impl fmt::Display for Seed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Subject::from(*self).0.fmt(f)
    }
}

pub fn change(consents: &Consents, holder: Seed, change: &ConsentChange) -> Decision<ConsentEvent> {
    if consents.granted.get(&change.purpose) == Some(&change.granted) {
        return Ok(vec![]);
    }
    let note = filled(&change.note).map(|note| Personal::new(holder, note));
    let consent = Consent { holder: holder.into(), purpose: change.purpose, note };
    Ok(vec![if change.granted { ConsentEvent::ConsentGiven(consent) } else { ConsentEvent::ConsentWithdrawn(consent) }])
}

/// An erased person's consent must not pass to whoever has the number next.
pub fn withdraw_all(consents: &Consents, holder: Seed) -> Decision<ConsentEvent> {
    let given = consents.granted.iter().filter(|(_, granted)| **granted);
    let withdrawn =
        |(&purpose, _)| ConsentEvent::ConsentWithdrawn(Consent { holder: holder.into(), purpose, note: None });
    Ok(given.map(withdrawn).collect())
}
