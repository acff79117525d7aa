//! A call: its start, its end as the provider saw it, and its disposition. The stream is named by the
//! provider's id for the call, so there is one record however often and in whatever order these arrive.

pub mod by_hand;
mod disposition;
mod line;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::ids::{ContactId, LeadRef, TenantId, UserId};
use crate::input::CallId;
use crate::phone::Phone;
use crate::{Aggregate, Decision, Event, Process, Record, Refusal, Subject};

pub use disposition::{
    CallOutcome, CallRecord, CallReport, DeskReport, Disposition, DispositionDetails, Reporter, dispose,
};
pub use line::{CallEnd, CallStart, CallTiming, DialRequest, Hangup, Side, begin, end};

choices! {
    pub enum Direction { Inbound, Outbound }
}

/// Who was on the line, as far as is known. A withheld number never is.
#[derive(Clone)]
pub struct OtherParty {
    pub tenant: TenantId,
    pub number: Option<(Phone, ContactId)>,
    pub lead: Option<LeadRef>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CallDetails {
    pub phone: Option<Phone>,
    pub notes: Option<String>,
}

events! {
    pub enum CallEvent {
        /// An agent placed a call, or picked one up.
        CallBegan(CallStart),
        /// The provider said how a call ended. A later one replaces it.
        CallEnded(CallEnd),
        /// A call was given its first disposition.
        DispositionRecorded(CallRecord),
        /// One agent's disposition, whole: after a correction, after the provider named the caller, or as a further agent gives it.
        DispositionCorrected(CallRecord),
        /// A call that was logged at the desk is the one that the provider knows as `sameAs`, which takes its disposition.
        CallMatched { call_id: CallId, same_as: CallId },
        /// The call's number, notes and recording are erased.
        CallErased { call_id: CallId },
    }
}

impl CallEvent {
    pub fn record(&self) -> Option<&CallRecord> {
        match self {
            Self::DispositionRecorded(record) | Self::DispositionCorrected(record) => Some(record),
            _ => None,
        }
    }

    pub fn call_id(&self) -> &CallId {
        let (Self::CallBegan(CallStart { call_id, .. })
        | Self::CallEnded(CallEnd { call_id, .. })
        | Self::DispositionRecorded(CallRecord { call_id, .. })
        | Self::DispositionCorrected(CallRecord { call_id, .. })
        | Self::CallMatched { call_id, .. }
        | Self::CallErased { call_id }) = self;
        call_id
    }
}

impl Event for CallEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.call_id().clone())
    }

    fn process(&self) -> Option<Process> {
        let Some(record) = self.record() else {
            return matches!(self, Self::CallMatched { .. }).then_some(Process::Opens);
        };
        let refuses_calls = record.do_not_call_since.is_some() || record.disposition == Disposition::NoMarketing;
        let goes_further = record.lead.is_some() || refuses_calls || !record.wrap_ups.is_empty();
        goes_further.then_some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Call {
    /// Each agent's disposition, by its place.
    records: Vec<CallRecord>,
    /// Every disposition that it has had, also those that were corrected.
    said: BTreeSet<Disposition>,
    /// The provider's call, if this one turned out to be that.
    same_as: Option<CallId>,
    end: Option<CallEnd>,
    /// The first that any event named.
    number: Option<(Phone, ContactId)>,
    lead: Option<LeadRef>,
    direction: Option<Direction>,
    /// Those who placed it or picked it up, in order.
    agents: Vec<UserId>,
    subject: Option<Subject>,
    erased: bool,
}

impl Call {
    /// The disposition that was recorded or corrected last.
    pub fn record(&self) -> Option<&CallRecord> {
        self.records.iter().max_by_key(|record| record.version)
    }

    pub fn records(&self) -> &[CallRecord] {
        &self.records
    }

    fn next_place(&self) -> u32 {
        self.records.last().map_or(0, |last| last.place + 1)
    }

    pub fn has_said(&self, disposition: Disposition) -> bool {
        self.said.contains(&disposition)
    }

    pub fn same_as(&self) -> Option<&CallId> {
        self.same_as.as_ref()
    }

    pub fn phone(&self) -> Option<&Phone> {
        self.number.as_ref().map(|(phone, _)| phone)
    }

    /// The hospital's number that carried the call, once the provider has said.
    pub fn did(&self) -> Option<&str> {
        self.end.as_ref()?.ending.did.as_deref()
    }

    /// Who was on the line: those who said so, and last whom the provider names.
    pub fn agents(&self) -> impl DoubleEndedIterator<Item = UserId> {
        let named = self.end.as_ref().filter(|_| !self.is_missed()).and_then(|end| end.agent_id);
        self.agents.iter().copied().chain(named)
    }

    /// By the provider's word.
    pub fn is_missed(&self) -> bool {
        self.end.as_ref().is_some_and(|end| end.ending.direction == Direction::Inbound && !end.ending.answered)
    }

    pub fn is_erased(&self) -> bool {
        self.erased
    }

    /// Whether its disposition promises a further call.
    pub fn owes_a_call(&self) -> bool {
        self.record().is_some_and(|record| record.outcome().follow_up_at.is_some())
    }

    pub fn lead(&self) -> Option<LeadRef> {
        self.lead
    }

    /// Whose key seals all of the call.
    pub fn subject(&self) -> Option<Subject> {
        self.subject
    }

    /// A key of its own, because the call is erased with its number and also with its lead.
    fn subject_for(&self, call_id: &CallId, party: &OtherParty) -> Subject {
        let namespace = party.number.as_ref().map_or(party.tenant.into(), |(_, id)| Uuid::from(*id));
        self.subject.unwrap_or_else(|| Subject(Uuid::new_v5(&namespace, call_id.as_bytes())))
    }

    /// What is known already outranks what is said now.
    fn number_with(&self, party: &OtherParty) -> (Option<Phone>, Option<ContactId>) {
        self.number.clone().or_else(|| party.number.clone()).unzip()
    }

    /// A lead that took the number afterwards was not on the call.
    fn lead_with(&self, party: &OtherParty) -> Option<LeadRef> {
        self.lead.or(party.lead.filter(|_| self.number.is_none()))
    }

    fn check(&self, call_id: &CallId, party: &OtherParty) -> Result<(), Refusal> {
        match (&self.number, &party.number) {
            _ if self.erased => Err(Refusal::Erased),
            (Some(known), Some(named)) if known != named => Err(Refusal::CallMismatch("phone number")),
            (None, Some((phone, _))) if self.subject.is_none() => call_id.require_without(phone),
            _ => Ok(()),
        }
    }

    fn learn(&mut self, subject: Subject, phone: Option<&Phone>, contact: Option<ContactId>, lead: Option<LeadRef>) {
        self.subject.get_or_insert(subject);
        self.number = self.number.take().or(phone.cloned().zip(contact));
        self.lead = self.lead.or(lead);
    }
}

impl Aggregate for Call {
    const CATEGORY: &'static str = "call";
    type Id = CallId;
    type Event = CallEvent;

    fn evolve(&mut self, event: &CallEvent) {
        match event {
            CallEvent::CallBegan(start) => {
                self.learn(start.phone.subject(), start.phone.get(), Some(start.contact_id), start.lead);
                self.direction = Some(start.direction);
                self.agents.push(start.agent_id);
            }
            CallEvent::CallEnded(end) => {
                let phone = end.details.get().and_then(|it| it.phone.as_ref());
                self.learn(end.details.subject(), phone, end.contact_id, end.lead);
                self.direction = Some(end.ending.direction);
                self.end = Some(end.clone());
            }
            CallEvent::DispositionRecorded(record) | CallEvent::DispositionCorrected(record) => {
                let phone = record.details.get().and_then(|it| it.phone.as_ref());
                self.learn(record.details.subject(), phone, record.contact_id, record.lead);
                self.direction = Some(record.direction);
                self.said.insert(record.disposition);
                self.records.retain(|it| it.place != record.place);
                self.records.push(record.clone());
                self.records.sort_by_key(|it| it.place);
            }
            CallEvent::CallMatched { same_as, .. } => self.same_as = Some(same_as.clone()),
            CallEvent::CallErased { .. } => self.erased = true,
        }
    }
}

pub fn erase(call: &Call, call_id: &CallId) -> Decision<CallEvent> {
    let is_living = call.subject.is_some() && !call.erased;
    Ok(Vec::from_iter(is_living.then(|| CallEvent::CallErased { call_id: call_id.clone() })))
}
