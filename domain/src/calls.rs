//! A call and its disposition. The stream is named by the provider's id for the call, so there
//! is one record however often the call is reported.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::contacts::LeadRef;
use crate::ids::{ContactId, LeadId};
use crate::input::{CallId, Moment, Notes, PhoneText, filled};
use crate::phone::Phone;
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal, Subject};

/// When a follow-up is due if the disposition asks for one and names no time.
const USUAL_FOLLOW_UP: TimeDelta = TimeDelta::days(1);
const LONGEST_CALL_SEC: u32 = 24 * 60 * 60;

choices! {
    pub enum Disposition {
        AppointmentBooked,
        FollowUpScheduled,
        CallbackRequested,
        InfoProvided,
        NoAnswer,
        WrongNumber,
        NotInterested,
        DoNotCall,
    }
}

impl Disposition {
    pub(crate) fn ends_contact(self) -> bool {
        matches!(self, Self::WrongNumber | Self::NotInterested | Self::DoNotCall)
    }

    fn asks_for_follow_up(self) -> bool {
        matches!(self, Self::FollowUpScheduled | Self::CallbackRequested)
    }
}

choices! {
    pub enum Direction { Inbound, Outbound }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CallReport {
    disposition: Disposition,
    pub phone: PhoneText,
    direction: Direction,
    #[schema(maximum = 86400)]
    duration_sec: Option<u32>,
    /// Defaults to the lead that has this phone number.
    pub lead_id: Option<LeadId>,
    notes: Option<Notes>,
    /// Defaults to a day later for `FOLLOW_UP_SCHEDULED` and `CALLBACK_REQUESTED`.
    follow_up_at: Option<Moment>,
}

/// Who was on the line.
pub struct Party {
    pub phone: Phone,
    pub contact_id: ContactId,
    pub lead: Option<LeadRef>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CallDetails {
    pub phone: Phone,
    pub notes: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallRecord {
    pub call_id: CallId,
    /// 1, and one more for each correction.
    pub version: u32,
    /// When the call was first reported.
    pub at: DateTime<Utc>,
    pub contact_id: ContactId,
    pub lead: Option<LeadRef>,
    pub disposition: Disposition,
    pub direction: Direction,
    pub duration_sec: Option<u32>,
    pub follow_up_at: Option<DateTime<Utc>>,
    /// The version since which the disposition is `DO_NOT_CALL`. A later correction of the notes
    /// keeps it, and so does not bring back a block that an admin has lifted.
    pub do_not_call_since: Option<u32>,
    pub details: Personal<CallDetails>,
}

events! {
    pub enum CallEvent {
        /// A call was reported for the first time.
        DispositionRecorded(CallRecord),
        /// A call, whole, after a correction.
        DispositionCorrected(CallRecord),
        /// The call's number and notes are erased.
        CallErased { call_id: CallId },
    }
}

impl CallEvent {
    pub fn record(&self) -> Option<&CallRecord> {
        match self {
            Self::DispositionRecorded(record) | Self::DispositionCorrected(record) => Some(record),
            Self::CallErased { .. } => None,
        }
    }
}

impl Event for CallEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::DispositionRecorded(CallRecord { call_id, .. })
        | Self::DispositionCorrected(CallRecord { call_id, .. })
        | Self::CallErased { call_id }) = self;
        Record::only(call_id.clone())
    }

    fn process(&self) -> Option<Process> {
        let record = self.record()?;
        (record.lead.is_some() || record.do_not_call_since.is_some()).then_some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Call {
    record: Option<CallRecord>,
    erased: bool,
}

impl Call {
    pub fn record(&self) -> Option<&CallRecord> {
        self.record.as_ref()
    }
}

impl Aggregate for Call {
    const CATEGORY: &'static str = "call";
    type Id = CallId;
    type Event = CallEvent;

    fn evolve(&mut self, event: &CallEvent) {
        match event.record() {
            Some(record) => self.record = Some(record.clone()),
            None => self.erased = true,
        }
    }
}

pub fn dispose(
    call: &Call,
    call_id: &CallId,
    report: &CallReport,
    party: &Party,
    now: DateTime<Utc>,
) -> Decision<CallEvent> {
    if call.erased {
        return Err(Refusal::Erased);
    }
    check(report, call.record.as_ref(), now)?;
    // A key of its own, because the call is erased with its number and also with its lead.
    let subject = Subject(Uuid::new_v5(&party.contact_id.into(), call_id.as_bytes()));
    let reported = CallRecord {
        call_id: call_id.clone(),
        version: 1,
        at: now,
        contact_id: party.contact_id,
        lead: party.lead,
        disposition: report.disposition,
        direction: report.direction,
        duration_sec: report.duration_sec,
        follow_up_at: report
            .follow_up_at
            .map(Into::into)
            .or_else(|| report.disposition.asks_for_follow_up().then(|| now + USUAL_FOLLOW_UP)),
        do_not_call_since: (report.disposition == Disposition::DoNotCall).then_some(1),
        details: Personal::new(subject, CallDetails { phone: party.phone.clone(), notes: filled(&report.notes) }),
    };
    match &call.record {
        None => Ok(vec![CallEvent::DispositionRecorded(reported)]),
        Some(current) => correct(current, reported, report),
    }
}

pub fn erase(call: &Call) -> Decision<CallEvent> {
    let living = call.record.iter().filter(|_| !call.erased);
    Ok(living.map(|record| CallEvent::CallErased { call_id: record.call_id.clone() }).collect())
}

fn check(report: &CallReport, current: Option<&CallRecord>, now: DateTime<Utc>) -> Result<(), Refusal> {
    if report.duration_sec.is_some_and(|seconds| seconds > LONGEST_CALL_SEC) {
        return Err(Refusal::invalid("durationSec", "it is longer than a day"));
    }
    let Some(due) = report.follow_up_at.map(DateTime::from) else { return Ok(()) };
    if report.disposition == Disposition::DoNotCall {
        return Err(Refusal::invalid("followUpAt", "DO_NOT_CALL allows no follow-up"));
    }
    // A late repeat of a report is still that report, though its follow-up has come due.
    if due < now && current.is_none_or(|record| record.follow_up_at != Some(due)) {
        return Err(Refusal::invalid("followUpAt", "that time has passed"));
    }
    Ok(())
}

/// A correction keeps whatever the report leaves out.
fn correct(current: &CallRecord, reported: CallRecord, report: &CallReport) -> Decision<CallEvent> {
    if reported.contact_id != current.contact_id {
        return Err(Refusal::CallMismatch("phone number"));
    }
    if report.lead_id.zip(current.lead).is_some_and(|(named, lead)| named != lead.id) {
        return Err(Refusal::CallMismatch("lead"));
    }
    let version = current.version + 1;
    let same_outcome = reported.disposition == current.disposition;
    let keeps_follow_up = same_outcome && report.follow_up_at.is_none();
    let corrected = CallRecord {
        version: current.version,
        at: current.at,
        lead: current.lead.or(report.lead_id.and(reported.lead)),
        duration_sec: reported.duration_sec.or(current.duration_sec),
        follow_up_at: if keeps_follow_up { current.follow_up_at } else { reported.follow_up_at },
        do_not_call_since: reported.do_not_call_since.and(current.do_not_call_since.or(Some(version))),
        details: if report.notes.is_some() { reported.details } else { current.details.clone() },
        ..reported
    };
    if corrected == *current {
        return Ok(vec![]);
    }
    Ok(vec![CallEvent::DispositionCorrected(CallRecord { version, ..corrected })])
}

#[cfg(test)]
pub(crate) mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::{Given, at, id, phone, request};

    /// Reports call `name` to lead 1 of contact 1, on the given day of January 2030.
    pub(crate) fn report(call: &Call, name: &str, day: u32, mut body: Value) -> Decision<CallEvent> {
        body["phone"] = json!("9876543001");
        body["direction"] = json!("OUTBOUND");
        let lead = Some(LeadRef { id: id(1), contact_id: id(1) });
        let party = Party { phone: phone("9876543001"), contact_id: id(1), lead };
        let now = at(&format!("2030-01-{day:02}T10:00:00Z"));
        dispose(call, &name.parse().unwrap(), &request(body), &party, now)
    }

    #[test]
    fn a_repeat_appends_nothing_even_after_its_follow_up_is_due() {
        for body in [
            json!({"disposition": "CALLBACK_REQUESTED"}),
            json!({"disposition": "FOLLOW_UP_SCHEDULED", "followUpAt": "2030-01-02T10:00:00Z"}),
        ] {
            let mut call = Call::default();
            call.apply(|c| report(c, "c1", 1, body.clone()));
            assert_eq!(call.record().unwrap().follow_up_at, Some(at("2030-01-02T10:00:00Z")));
            assert_eq!(report(&call, "c1", 9, body), Ok(vec![]));
        }
    }

    #[test]
    fn a_correction_keeps_what_it_leaves_out() {
        let mut call = Call::default();
        let first = json!({"disposition": "CALLBACK_REQUESTED", "durationSec": 40, "notes": "Knee"});
        call.apply(|c| report(c, "c1", 1, first));
        call.apply(|c| report(c, "c1", 2, json!({"disposition": "INFO_PROVIDED"})));

        let record = call.record().unwrap();
        assert_eq!((record.version, record.at), (2, at("2030-01-01T10:00:00Z")));
        assert_eq!((record.duration_sec, record.follow_up_at), (Some(40), None));
        assert_eq!(record.details.get().unwrap().notes.as_deref(), Some("Knee"));
    }

    #[test]
    fn do_not_call_dates_from_the_version_that_first_said_so() {
        let mut call = Call::default();
        call.apply(|c| report(c, "c1", 1, json!({"disposition": "NO_ANSWER"})));
        call.apply(|c| report(c, "c1", 1, json!({"disposition": "DO_NOT_CALL"})));
        call.apply(|c| report(c, "c1", 1, json!({"disposition": "DO_NOT_CALL", "notes": "Firm"})));
        assert_eq!(call.record().unwrap().do_not_call_since, Some(2));
    }

    #[test]
    fn a_new_follow_up_cannot_lie_in_the_past() {
        let body = json!({"disposition": "FOLLOW_UP_SCHEDULED", "followUpAt": "2030-01-02T10:00:00Z"});
        let refusal = Refusal::invalid("followUpAt", "that time has passed");
        assert_eq!(report(&Call::default(), "c1", 3, body), Err(refusal));
    }
}
