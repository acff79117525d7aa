//! What happened on the line: a call's start, and its end as the provider tells it.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Call, CallDetails, CallEvent, CallRecord, Direction, OtherParty};
use crate::compliance::consents::CallPurpose;
use crate::ids::{ContactId, LeadId, LeadRef, UserId};
use crate::input::{CallId, PhoneText};
use crate::phone::Phone;
use crate::{Decision, Personal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = Dial)]
pub struct DialRequest {
    pub phone_number: PhoneText,
    /// Defaults to the lead that has this phone number.
    pub lead_id: Option<LeadId>,
    /// Say `CARE` to ring somebody who has refused marketing.
    #[serde(default)]
    pub purpose: CallPurpose,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallStart {
    pub call_id: CallId,
    pub direction: Direction,
    pub contact_id: ContactId,
    pub lead: Option<LeadRef>,
    pub agent_id: UserId,
    pub phone: Personal<Phone>,
}

choices! {
    #[schema(as = CallSide)]
    pub enum Side { Agent, Caller, System }
}

/// The part of the provider's account that names nobody.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Ending")]
pub struct CallTiming {
    pub direction: Direction,
    /// Whether an agent and the other party spoke.
    pub answered: bool,
    pub started_at: DateTime<Utc>,
    pub ended_at: DateTime<Utc>,
    pub wait_sec: Option<u32>,
    /// 0 unless it was answered.
    pub talk_sec: u32,
    pub hung_up_by: Option<Side>,
    /// The hospital's own number, as the provider spells it.
    pub did: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Hangup {
    pub phone: Option<Phone>,
    pub recording_url: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallEnd {
    pub call_id: CallId,
    /// `null` if the number was withheld.
    pub contact_id: Option<ContactId>,
    pub lead: Option<LeadRef>,
    /// The last agent whom it reached or rang.
    pub agent_id: Option<UserId>,
    pub ending: CallTiming,
    pub details: Personal<Hangup>,
}

impl CallEnd {
    /// Of several accounts of one call, such as a transfer's legs, the fullest stands, whichever came first.
    fn fullness(&self) -> impl Ord {
        let has_recording = self.details.get().is_some_and(|it| it.recording_url.is_some());
        (self.ending.answered, self.ending.ended_at, self.ending.talk_sec, has_recording)
    }
}

/// Each agent begins a call once. After a transfer there are two.
pub fn begin(
    call: &Call,
    call_id: &CallId,
    direction: Direction,
    party: &OtherParty,
    agent_id: UserId,
) -> Decision<CallEvent> {
    call.check(call_id, party)?;
    let is_news = !call.agents.contains(&agent_id);
    let Some((phone, contact_id)) = party.number.clone().filter(|_| is_news) else { return Ok(vec![]) };
    let start = CallStart {
        call_id: call_id.clone(),
        direction: call.direction.unwrap_or(direction),
        contact_id,
        lead: call.lead_with(party),
        agent_id,
        phone: Personal::new(call.subject_for(call_id, party), phone),
    };
    Ok([CallEvent::CallBegan(start)].into_iter().chain(name_caller(call, party)).collect())
}

/// It refuses nothing, since the provider could do nothing about a refusal.
pub fn end(
    call: &Call,
    call_id: &CallId,
    ending: &CallTiming,
    recording_url: Option<&str>,
    party: &OtherParty,
    agent_id: Option<UserId>,
) -> Decision<CallEvent> {
    let (phone, contact_id) = call.number_with(party);
    let details = Hangup { phone, recording_url: recording_url.map(Into::into) };
    let end = CallEnd {
        call_id: call_id.clone(),
        contact_id,
        lead: call.lead_with(party),
        agent_id,
        ending: ending.clone(),
        details: Personal::new(call.subject_for(call_id, party), details),
    };
    if call.erased || call.end.as_ref().is_some_and(|earlier| earlier.fullness() >= end.fullness()) {
        return Ok(vec![]);
    }
    Ok([CallEvent::CallEnded(end)].into_iter().chain(name_caller(call, party)).collect())
}

/// A disposition that came with no number reaches its lead once the number is known.
fn name_caller(call: &Call, party: &OtherParty) -> Option<CallEvent> {
    let record = call.record().filter(|_| call.number.is_none())?;
    let (phone, contact_id) = party.number.clone()?;
    Some(CallEvent::DispositionCorrected(CallRecord {
        version: record.version + 1,
        contact_id: Some(contact_id),
        lead: record.lead.or(party.lead),
        details: record.details.map(|it| CallDetails { phone: Some(phone), notes: it.notes.clone() }),
        ..record.clone()
    }))
}
