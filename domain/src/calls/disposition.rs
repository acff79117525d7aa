//! What the agent says of a call.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Call, CallDetails, CallEvent, Direction, Party};
use crate::contacts::LeadRef;
use crate::ids::{ContactId, LeadId, SeatId};
use crate::input::{CallId, Moment, Notes, PhoneText, filled};
use crate::{Decision, Personal, Refusal};

/// When a follow-up is due if the disposition asks for one and names no time.
const USUAL_FOLLOW_UP: TimeDelta = TimeDelta::days(1);
const LONGEST_CALL_SEC: u32 = 24 * 60 * 60;

choices! {
    #[non_exhaustive]
    pub enum Disposition {
        AppointmentBooked, FollowUpScheduled, CallbackRequested, InfoProvided,
        NoAnswer, WrongNumber, NotInterested, DoNotCall, NoMarketing,
    }
}

impl Disposition {
    pub(crate) fn ends_contact(self) -> bool {
        matches!(self, Self::WrongNumber | Self::NotInterested | Self::DoNotCall | Self::NoMarketing)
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
            /// Defaults to a day later for `FOLLOW_UP_SCHEDULED` and `CALLBACK_REQUESTED`.
            follow_up_at: Option<Moment>,
        }

        impl $name {
            /// `seat` is the one whose wrap-up the report is to end.
            pub fn at(&self, seat: Option<SeatId>) -> Report<'_> {
                let Self { disposition, duration_sec, lead_id, ref notes, follow_up_at, .. } = *self;
                Report { disposition, direction: self.direction.into(), duration_sec, lead_id, notes, follow_up_at, seat }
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
pub struct Report<'a> {
    pub disposition: Disposition,
    direction: Option<Direction>,
    duration_sec: Option<u32>,
    pub lead_id: Option<LeadId>,
    notes: &'a Option<Notes>,
    follow_up_at: Option<Moment>,
    seat: Option<SeatId>,
}

impl Report<'_> {
    /// Whether it promises a further call.
    pub fn owes_a_call(&self) -> bool {
        self.follow_up_at.is_some() || self.disposition.asks_for_follow_up()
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
    /// 1, and one more for each correction.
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
}

pub fn dispose(
    call: &Call,
    call_id: &CallId,
    report: &Report<'_>,
    party: &Party,
    now: DateTime<Utc>,
) -> Decision<CallEvent> {
    call.check(call_id, party)?;
    let ((phone, contact_id), current) = (call.number_with(party), call.record.as_ref());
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
        version: 1,
        at: now,
        contact_id,
        lead: report.lead_id.and(party.lead).or(call.lead).or(party.lead),
        disposition: report.disposition,
        direction: report.direction_of(call),
        duration_sec: report.duration_sec,
        follow_up_at: report.follow_up_at.map(Into::into).or(usual_follow_up),
        do_not_call_since: (report.disposition == Disposition::DoNotCall).then_some(1),
        wrap_ups: report.seat.into_iter().collect(),
        details: Personal::new(call.subject_for(call_id, party), CallDetails { phone, notes }),
    };
    match current {
        None => Ok(vec![CallEvent::DispositionRecorded(reported)]),
        Some(current) => correct(current, reported, report),
    }
}

fn check(report: &Report<'_>, current: Option<&CallRecord>, now: DateTime<Utc>) -> Result<(), Refusal> {
    if report.duration_sec.is_some_and(|seconds| seconds > LONGEST_CALL_SEC) {
        return Err(Refusal::invalid("durationSec", "it is longer than a day"));
    }
    let Some(due) = report.follow_up_at.map(DateTime::from) else { return Ok(()) };
    if matches!(report.disposition, Disposition::DoNotCall | Disposition::NoMarketing) {
        return Err(Refusal::invalid("followUpAt", format_args!("{} allows no follow-up", report.disposition)));
    }
    // A late repeat of a report is still that report, though its follow-up has come due.
    if due < now && current.is_none_or(|record| record.follow_up_at != Some(due)) {
        return Err(Refusal::invalid("followUpAt", "that time has passed"));
    }
    Ok(())
}

/// A correction keeps whatever the report leaves out.
fn correct(current: &CallRecord, reported: CallRecord, report: &Report<'_>) -> Decision<CallEvent> {
    if report.lead_id.zip(current.lead).is_some_and(|(named, lead)| named != lead.id) {
        return Err(Refusal::CallMismatch("lead"));
    }
    let version = current.version + 1;
    let keeps_follow_up = reported.disposition == current.disposition && report.follow_up_at.is_none();
    // A lead that took the number afterwards was not on the call, but a follow-up needs one.
    let may_gain_lead = report.lead_id.is_some() || current.contact_id.is_none() || report.owes_a_call();
    let corrected = CallRecord {
        version: current.version,
        at: current.at,
        lead: current.lead.or(reported.lead.filter(|_| may_gain_lead)),
        duration_sec: reported.duration_sec.or(current.duration_sec),
        follow_up_at: if keeps_follow_up { current.follow_up_at } else { reported.follow_up_at },
        do_not_call_since: reported.do_not_call_since.and(current.do_not_call_since.or(Some(version))),
        wrap_ups: &current.wrap_ups | &reported.wrap_ups,
        ..reported
    };
    if corrected == *current {
        return Ok(vec![]);
    }
    Ok(vec![CallEvent::DispositionCorrected(CallRecord { version, ..corrected })])
}
