//! What the agent says of a call.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Call, CallDetails, CallEvent, Direction, OtherParty};
use crate::ids::{ContactId, LeadId, LeadRef, SeatId, UserId};
use crate::input::{CallId, Change, Moment, Notes, PhoneText, change, filled};
use crate::{Decision, Personal, Refusal};

/// When a follow-up is due if the disposition asks for one and names no time.
const USUAL_FOLLOW_UP: TimeDelta = TimeDelta::days(1);
const LATEST_LOGGING: TimeDelta = TimeDelta::days(90);
const CLOCKS_DIFFER: TimeDelta = TimeDelta::minutes(1);
const LONGEST_CALL_SEC: u32 = 24 * 60 * 60;

choices! {
    pub enum Disposition {
        AppointmentBooked, FollowUpScheduled, CallbackRequested, InfoProvided,
        NoAnswer, WrongNumber, NotInterested, DoNotCall, NoMarketing,
    }
}

impl Disposition {
    pub(crate) fn ends_contact(self) -> bool {
        matches!(self, Self::WrongNumber | Self::NotInterested | Self::DoNotCall | Self::NoMarketing)
    }

    pub(super) fn refuses_calls(self) -> bool {
        matches!(self, Self::DoNotCall | Self::NoMarketing)
    }

    fn asks_for_follow_up(self) -> bool {
        matches!(self, Self::FollowUpScheduled | Self::CallbackRequested)
    }
}

macro_rules! reports {
    ($($name:ident { $($own:tt)* })*) => {$(
        #[derive(Deserialize, ToSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            disposition: Disposition,
            $($own)*
            #[schema(maximum = 86400)]
            duration_sec: Option<u32>,
            /// Defaults to the lead that has this phone number.
            lead_id: Option<LeadId>,
            notes: Option<Notes>,
            /// Defaults to a day later for `FOLLOW_UP_SCHEDULED` and `CALLBACK_REQUESTED`. In a correction, `null` clears it.
            #[serde(default, deserialize_with = "change")]
            #[schema(value_type = Option<Moment>)]
            follow_up_at: Change<Moment>,
            /// When the call began, if it is logged later. The provider's time outranks it.
            started_at: Option<Moment>,
            /// The agent whose disposition is to be corrected. Defaults to the user's own, or for a supervisor the latest.
            agent_id: Option<UserId>,
        }

        impl $name {
            /// `seat` is the one whose wrap-up the report is to end.
            pub fn at(&self, seat: Option<SeatId>) -> DispositionDetails<'_> {
                DispositionDetails {
                    disposition: self.disposition,
                    direction: self.direction.into(),
                    duration_sec: self.duration_sec,
                    lead_id: self.lead_id,
                    notes: &self.notes,
                    follow_up_at: self.follow_up_at,
                    started_at: self.started_at,
                    agent_id: self.agent_id,
                    seat,
                }
            }
        }
    )*};
}

reports! {
    CallReport {
        pub phone: PhoneText,
        direction: Direction,
    }
    DeskReport {
        pub ucid: CallId,
        /// Defaults to the number that was dialed or looked up, or that the provider names. A word such as
        /// `anonymous` is the same as none.
        pub caller_phone: Option<PhoneText>,
        /// Defaults to what is known of the call, or else `INBOUND`.
        direction: Option<Direction>,
    }
}

/// What either kind of report says.
pub struct DispositionDetails<'a> {
    pub disposition: Disposition,
    direction: Option<Direction>,
    duration_sec: Option<u32>,
    pub lead_id: Option<LeadId>,
    notes: &'a Option<Notes>,
    follow_up_at: Change<Moment>,
    started_at: Option<Moment>,
    agent_id: Option<UserId>,
    seat: Option<SeatId>,
}

/// Who sends a report.
#[derive(Clone, Copy, Default)]
pub struct Reporter {
    pub user_id: Option<UserId>,
    /// Whether they take calls and no more. Anybody else may only be putting a colleague's disposition right.
    pub is_agent: bool,
    /// Who gave the call's first disposition, if its event does not say.
    pub first_agent: Option<UserId>,
}

/// What a call comes to, with all of its agents' dispositions.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "CallOutcome")]
pub struct CallOutcome {
    pub disposition: Disposition,
    pub follow_up_at: Option<DateTime<Utc>>,
}

impl DispositionDetails<'_> {
    /// Whether it promises a further call.
    pub fn owes_a_call(&self) -> bool {
        self.follow_up_at.flatten().is_some() || self.disposition.asks_for_follow_up()
    }

    /// A call that Careline did not place has come in.
    pub fn direction_of(&self, call: &Call) -> Direction {
        let providers = call.end.as_ref().map(|end| end.ending.direction);
        providers.or(self.direction).or(call.direction).unwrap_or(Direction::Inbound)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallRecord {
    pub call_id: CallId,
    /// 1, and one more for each correction and each further agent's disposition.
    pub version: u32,
    /// When the call was first given a disposition.
    pub at: DateTime<Utc>,
    /// `null` while the number is unknown.
    pub contact_id: Option<ContactId>,
    pub lead: Option<LeadRef>,
    pub disposition: Disposition,
    pub direction: Direction,
    pub duration_sec: Option<u32>,
    pub follow_up_at: Option<DateTime<Utc>>,
    /// The version since which the disposition is `DO_NOT_CALL`. A later correction of the notes
    /// keeps it, and so does not bring back a block that an admin has lifted.
    pub do_not_call_since: Option<u32>,
    /// The seats whose wrap-up is to be ended at the provider. A transfer leaves two agents in theirs.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub wrap_ups: BTreeSet<SeatId>,
    pub details: Personal<CallDetails>,
    /// Whose disposition this is. Each agent on a call has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub agent_id: Option<UserId>,
    /// How many agents gave theirs before this one.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub place: u32,
    /// Absent while this is the call's only disposition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) overall: Option<CallOutcome>,
    /// When the call began, if the agent has said.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub started_at: Option<DateTime<Utc>>,
    /// Whether the follow-up is the default for a `null`. The same report again then clears nothing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) follow_up_was_null: bool,
}

impl CallRecord {
    pub fn outcome(&self) -> CallOutcome {
        self.overall.unwrap_or(CallOutcome { disposition: self.disposition, follow_up_at: self.follow_up_at })
    }

    /// What puts it in order among a lead's calls.
    pub fn time(&self) -> DateTime<Utc> {
        self.started_at.unwrap_or(self.at)
    }
}

impl Call {
    /// The disposition that a report corrects. `None` if it is its agent's first.
    fn corrected_by(&self, report: &DispositionDetails<'_>, by: Reporter) -> Result<Option<&CallRecord>, Refusal> {
        let of = |agent| self.records.iter().find(|it| it.agent_id.or(by.first_agent) == agent);
        if report.agent_id.is_some() && report.agent_id != by.user_id {
            return of(report.agent_id)
                .map(Some)
                .ok_or_else(|| Refusal::invalid("agentId", "they have given this call no disposition"));
        }
        let was_on_it = by.is_agent || self.agents().any(|agent| Some(agent) == by.user_id);
        Ok(of(by.user_id).or(self.records.last().filter(|_| !was_on_it)))
    }

    /// The event that puts this disposition in its place.
    pub(super) fn recording(&self, record: CallRecord) -> CallEvent {
        let Some(latest) = self.record() else { return CallEvent::DispositionRecorded(record) };
        let mut all = Vec::from_iter(self.records.iter().filter(|it| it.place != record.place).chain([&record]));
        all.sort_by_key(|it| it.place);
        let overall = (all.len() > 1).then(|| overall_outcome(&all)).flatten();
        CallEvent::DispositionCorrected(CallRecord { version: latest.version + 1, overall, ..record })
    }
}

/// The last agent's disposition stands, unless another recorded a refusal or a booking. The soonest follow-up is owed.
fn overall_outcome(records: &[&CallRecord]) -> Option<CallOutcome> {
    let given = |wanted: &Disposition| records.iter().any(|it| it.disposition == *wanted);
    let weighty =
        [Disposition::DoNotCall, Disposition::NoMarketing, Disposition::AppointmentBooked].into_iter().find(given);
    let disposition = weighty.unwrap_or(records.last()?.disposition);
    let follow_up_at = records.iter().filter_map(|it| it.follow_up_at).min().filter(|_| !disposition.refuses_calls());
    Some(CallOutcome { disposition, follow_up_at })
}

pub fn dispose(
    call: &Call,
    call_id: &CallId,
    report: &DispositionDetails<'_>,
    party: &OtherParty,
    by: Reporter,
    now: DateTime<Utc>,
) -> Decision<CallEvent> {
    call.check(call_id, party)?;
    if call.same_as.is_some() {
        return Err(Refusal::BeingMoved);
    }
    let (phone, contact_id) = call.number_with(party);
    let current = call.corrected_by(report, by)?;
    let version = call.record().map_or(1, |latest| latest.version + 1);
    check(report, current, now)?;
    if report.disposition == Disposition::DoNotCall && phone.is_none() {
        return Err(Refusal::invalid("callerPhone", "DO_NOT_CALL needs the number that is to be blocked"));
    }
    if report.disposition == Disposition::NoMarketing && phone.is_none() {
        return Err(Refusal::invalid("callerPhone", "NO_MARKETING needs the number that is not to be called"));
    }
    let earlier_notes = || current?.details.get()?.notes.clone();
    let notes = if report.notes.is_some() { filled(report.notes) } else { earlier_notes() };
    let usual_follow_up = report.disposition.asks_for_follow_up().then(|| now + USUAL_FOLLOW_UP);
    let reported = CallRecord {
        call_id: call_id.clone(),
        version,
        at: now,
        contact_id,
        lead: report.lead_id.and(party.lead).or(call.lead).or(party.lead),
        disposition: report.disposition,
        direction: report.direction_of(call),
        duration_sec: report.duration_sec,
        follow_up_at: report.follow_up_at.flatten().map(Into::into).or(usual_follow_up),
        do_not_call_since: (report.disposition == Disposition::DoNotCall).then_some(version),
        wrap_ups: report.seat.into_iter().collect(),
        details: Personal::new(call.subject_for(call_id, party), CallDetails { phone, notes }),
        agent_id: by.user_id,
        place: call.next_place(),
        overall: None,
        started_at: report.started_at.map(Into::into),
        follow_up_was_null: report.follow_up_at == Some(None) && usual_follow_up.is_some(),
    };
    let record = match current {
        Some(current) => corrected(current, reported, report)?,
        None => reported,
    };
    Ok(Vec::from_iter((current != Some(&record)).then(|| call.recording(record))))
}

fn check(report: &DispositionDetails<'_>, current: Option<&CallRecord>, now: DateTime<Utc>) -> Result<(), Refusal> {
    if report.duration_sec.is_some_and(|seconds| seconds > LONGEST_CALL_SEC) {
        return Err(Refusal::invalid("durationSec", "it is longer than a day"));
    }
    if report.started_at.is_some_and(|start| !(now - LATEST_LOGGING..=now + CLOCKS_DIFFER).contains(&*start)) {
        return Err(Refusal::invalid("startedAt", "it must be within the last 90 days"));
    }
    let Some(due) = report.follow_up_at.flatten().map(DateTime::from) else { return Ok(()) };
    if report.disposition.refuses_calls() {
        return Err(Refusal::invalid("followUpAt", format_args!("{} allows no follow-up", report.disposition)));
    }
    // A late repeat of a report is still that report, though its follow-up has come due.
    if due < now && current.is_none_or(|record| record.follow_up_at != Some(due)) {
        return Err(Refusal::invalid("followUpAt", "that time has passed"));
    }
    Ok(())
}

/// A correction keeps whatever the report leaves out.
fn corrected(
    current: &CallRecord,
    reported: CallRecord,
    report: &DispositionDetails<'_>,
) -> Result<CallRecord, Refusal> {
    if report.lead_id.zip(current.lead).is_some_and(|(named, lead)| named != lead.id) {
        return Err(Refusal::CallMismatch("lead"));
    }
    let (follow_up_at, follow_up_was_null) = match report.follow_up_at {
        _ if reported.disposition != current.disposition => (reported.follow_up_at, reported.follow_up_was_null),
        Some(due) if due.is_some() || !current.follow_up_was_null => (due.map(Into::into), false),
        _ => (current.follow_up_at, current.follow_up_was_null),
    };
    // A lead that took the number afterwards was not on the call, but a follow-up needs one.
    let may_gain_lead = report.lead_id.is_some() || current.contact_id.is_none() || report.owes_a_call();
    Ok(CallRecord {
        contact_id: reported.contact_id,
        lead: current.lead.or(reported.lead.filter(|_| may_gain_lead)),
        disposition: reported.disposition,
        direction: reported.direction,
        duration_sec: reported.duration_sec.or(current.duration_sec),
        started_at: reported.started_at.or(current.started_at),
        follow_up_at,
        follow_up_was_null,
        do_not_call_since: reported.do_not_call_since.map(|now| current.do_not_call_since.unwrap_or(now)),
        wrap_ups: &current.wrap_ups | &reported.wrap_ups,
        details: reported.details,
        ..current.clone()
    })
}
