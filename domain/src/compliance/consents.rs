//! What a patient, or whoever answers a number, has agreed to.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Person, PersonQuery};
use crate::ids::{ContactId, LeadId, PatientId};
use crate::input::{CallId, PhoneText, Remark, filled};
use crate::phone::Phone;
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal, Subject};

/// Whose consent it is. One given by phone is the number's lead's, so it goes along to a new number and
/// does not pass to the old one's next owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    Patient(PatientId),
    Lead(LeadId),
    /// One that has no lead.
    Number(ContactId),
}

impl Holder {
    pub fn all_of(person: &Person) -> Vec<Self> {
        let patients = person.patients.iter().copied();
        let leads = person.leads.iter().copied();
        patients
            .map(Self::Patient)
            .chain(leads.map(Self::Lead))
            .chain(person.numbers.iter().copied().map(Self::Number))
            .collect()
    }
}

choices! {
    pub enum Purpose { Marketing, Reminders, CallRecording, DataSharing, Research }
}

choices! {
    /// What a call is for. One who has refused marketing is still rung about their care.
    #[derive(Default)]
    pub enum CallPurpose { #[default] Marketing, Care }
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
    pub fn whom(&self) -> PersonQuery {
        PersonQuery { phone: self.phone.clone(), patient_id: self.patient_id }
    }

    /// `phone` is its own, as read in the hospital's region.
    pub fn statement(&self, phone: Option<Phone>, contact_id: Option<ContactId>) -> Statement {
        Statement {
            purpose: self.purpose,
            granted: self.granted,
            note: filled(&self.note),
            phone,
            contact_id,
            call_id: None,
        }
    }
}

/// What somebody has said of one purpose.
pub struct Statement {
    pub purpose: Purpose,
    pub granted: bool,
    pub note: Option<String>,
    /// The number that it was said for, unless it was said for a patient.
    pub phone: Option<Phone>,
    pub contact_id: Option<ContactId>,
    pub call_id: Option<CallId>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Consent {
    /// A patient, a lead, or a number that had no lead.
    pub holder: Record,
    pub purpose: Purpose,
    pub note: Option<Personal<String>>,
    /// The number that it was said for, or that its patient had.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub contact_id: Option<ContactId>,
    /// That number itself, if it is the holder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub phone: Option<Personal<Phone>>,
    /// The call whose disposition said it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_id: Option<CallId>,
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
    calls_heard: BTreeSet<CallId>,
}

impl Consents {
    /// `None` if nothing has been said.
    pub fn grants(&self, purpose: Purpose) -> Option<bool> {
        self.granted.get(&purpose).copied()
    }

    pub fn refused(&self) -> Vec<Purpose> {
        self.granted.iter().filter(|(_, granted)| !**granted).map(|(purpose, _)| *purpose).collect()
    }
}

impl Aggregate for Consents {
    const CATEGORY: &'static str = "consent";
    type Id = Holder;
    type Event = ConsentEvent;

    fn evolve(&mut self, event: &ConsentEvent) {
        let (consent, granted) = event.outcome();
        self.granted.insert(consent.purpose, granted);
        self.calls_heard.extend(consent.call_id.clone());
    }
}

impl TryFrom<&Record> for Holder {
    type Error = Refusal;

    fn try_from(record: &Record) -> Result<Self, Refusal> {
        match *record {
            Record::Patient(id) => Ok(Self::Patient(id)),
            Record::Lead(id) => Ok(Self::Lead(id)),
            Record::Number(id) => Ok(Self::Number(id)),
            _ => Err(Refusal::NotFound("person")),
        }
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

/// A call is heard once, so correcting its notes does not undo a consent that was given since.
pub fn change(consents: &Consents, holder: Holder, said: &Statement) -> Decision<ConsentEvent> {
    let is_known = match &said.call_id {
        Some(call) => consents.calls_heard.contains(call),
        None => consents.grants(said.purpose) == Some(said.granted),
    };
    Ok(Vec::from_iter((!is_known).then(|| said.under(holder))))
}

/// For another record of the same person, which must not go on saying the opposite.
pub fn overrule(consents: &Consents, holder: Holder, said: &Statement) -> Decision<ConsentEvent> {
    Ok(Vec::from_iter((consents.grants(said.purpose) == Some(!said.granted)).then(|| said.under(holder))))
}

/// An erased person's consent must not pass to whoever has the number next.
pub fn withdraw_all(consents: &Consents, holder: Holder) -> Decision<ConsentEvent> {
    let given = consents.granted.iter().filter(|(_, granted)| **granted);
    Ok(given.map(|(&purpose, _)| Statement::refusing(purpose).under(holder)).collect())
}

impl Statement {
    pub fn refusing(purpose: Purpose) -> Self {
        Self { purpose, granted: false, note: None, phone: None, contact_id: None, call_id: None }
    }

    fn under(&self, holder: Holder) -> ConsentEvent {
        let phone = self.phone.clone().filter(|_| matches!(holder, Holder::Number(_)));
        let consent = Consent {
            holder: holder.into(),
            purpose: self.purpose,
            note: self.note.clone().map(|note| Personal::new(holder, note)),
            phone: phone.map(|phone| Personal::new(holder, phone)),
            contact_id: self.contact_id,
            call_id: self.call_id.clone(),
        };
        if self.granted { ConsentEvent::ConsentGiven(consent) } else { ConsentEvent::ConsentWithdrawn(consent) }
    }
}
