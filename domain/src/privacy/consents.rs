//! What a patient, or whoever answers a number, has agreed to.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Person, Somebody};
use crate::ids::{ContactId, LeadId, PatientId};
use crate::input::{PhoneText, Remark, filled};
use crate::{Aggregate, Decision, Event, Personal, Record, Subject};

/// Whose consent it is. One given by phone is the number's lead's, so it goes along to a new number and
/// does not pass to the old one's next owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holder {
    Patient(PatientId),
    Lead(LeadId),
    /// One that has no lead.
    Number(ContactId),
}

impl Holder {
    pub fn all_of(person: &Person) -> Vec<Self> {
        let (patients, leads) = (person.patients.iter().copied(), person.leads.iter().copied());
        patients
            .map(Self::Patient)
            .chain(leads.map(Self::Lead))
            .chain(person.numbers.iter().copied().map(Self::Number))
            .collect()
    }
}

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
    /// A patient, a lead, or a number that had no lead.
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

impl Consents {
    /// `None` if nothing has been said.
    pub fn grants(&self, purpose: Purpose) -> Option<bool> {
        self.granted.get(&purpose).copied()
    }
}

impl Aggregate for Consents {
    const CATEGORY: &'static str = "consent";
    type Id = Holder;
    type Event = ConsentEvent;

    fn evolve(&mut self, event: &ConsentEvent) {
        let (consent, granted) = event.outcome();
        self.granted.insert(consent.purpose, granted);
    }
}

impl From<Holder> for Subject {
    fn from(holder: Holder) -> Self {
        match holder {
            Holder::Number(id) => id.into(),
            Holder::Lead(id) => id.into(),
            Holder::Patient(id) => id.into(),
        }
    }
}

impl From<Holder> for Record {
    fn from(holder: Holder) -> Self {
        match holder {
            Holder::Number(id) => id.into(),
            Holder::Lead(id) => id.into(),
            Holder::Patient(id) => id.into(),
        }
    }
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Subject::from(*self).0.fmt(f)
    }
}

pub fn change(consents: &Consents, holder: Holder, change: &ConsentChange) -> Decision<ConsentEvent> {
    if consents.granted.get(&change.purpose) == Some(&change.granted) {
        return Ok(vec![]);
    }
    let note = filled(&change.note).map(|note| Personal::new(holder, note));
    let consent = Consent { holder: holder.into(), purpose: change.purpose, note };
    Ok(vec![if change.granted { ConsentEvent::ConsentGiven(consent) } else { ConsentEvent::ConsentWithdrawn(consent) }])
}

/// An erased person's consent must not pass to whoever has the number next.
pub fn withdraw_all(consents: &Consents, holder: Holder) -> Decision<ConsentEvent> {
    let given = consents.granted.iter().filter(|(_, granted)| **granted);
    let withdrawn =
        |(&purpose, _)| ConsentEvent::ConsentWithdrawn(Consent { holder: holder.into(), purpose, note: None });
    Ok(given.map(withdrawn).collect())
}
