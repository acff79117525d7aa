use serde_json::{Value, json};

use super::*;
use crate::testing::{Given, at, id, phone, request};

/// Reports call `name` to lead 1 of contact 1, on the given day of January 2030.
pub(crate) fn report(call: &Call, name: &str, day: u32, mut body: Value) -> Decision<CallEvent> {
    body["phone"] = json!("9876543001");
    body["direction"] = json!("OUTBOUND");
    let now = at(&format!("2030-01-{day:02}T10:00:00Z"));
    dispose(call, &name.parse().unwrap(), &request::<CallReport>(body).at(None), &asha(), Reporter::default(), now)
}

fn asha() -> OtherParty {
    let lead = Some(LeadRef { id: id(1), contact_id: id(1) });
    OtherParty { tenant: id(9), number: Some((phone("9876543001"), id(1))), lead }
}

fn nobody() -> OtherParty {
    OtherParty { tenant: id(9), number: None, lead: None }
}

fn at_the_desk(call: &Call, disposition: &str, seat: u128) -> Decision<CallEvent> {
    let report: DeskReport = request(json!({"ucid": "c1", "disposition": disposition, "notes": "Knee"}));
    dispose(call, &report.ucid, &report.at(Some(id(seat))), &nobody(), Reporter::default(), at("2030-01-01T10:05:00Z"))
}

fn hang_up(call: &Call, party: &OtherParty, answered: bool, time: &str) -> Decision<CallEvent> {
    let ending = CallTiming {
        direction: Direction::Inbound,
        answered,
        started_at: at("2030-01-01T10:00:00Z"),
        ended_at: at(&format!("2030-01-01T{time}:00Z")),
        wait_sec: None,
        talk_sec: 0,
        hung_up_by: None,
        did: None,
    };
    end(call, &"c1".parse().unwrap(), &ending, None, party, None)
}

#[test]
fn a_disposition_with_no_number_finds_its_lead_whether_the_provider_speaks_before_or_after() {
    for provider_is_first in [true, false] {
        let mut call = Call::default();
        for providers_turn in [provider_is_first, !provider_is_first] {
            call.apply(|c| {
                if providers_turn { hang_up(c, &asha(), true, "10:04") } else { at_the_desk(c, "INFO_PROVIDED", 1) }
            });
        }
        let record = call.record().unwrap();
        assert_eq!((record.contact_id, record.lead), (Some(id(1)), asha().lead));
        assert!(
            record.details.get() == Some(&CallDetails { phone: Some(phone("9876543001")), notes: Some("Knee".into()) })
        );
        assert_eq!(call.subject(), Some(record.details.subject()));
        assert_eq!(hang_up(&call, &asha(), true, "10:04"), Ok(vec![]));
        assert_eq!(at_the_desk(&call, "INFO_PROVIDED", 1), Ok(vec![]));
    }
}

#[test]
fn of_a_transfers_legs_the_answered_one_that_ended_last_stands_and_both_agents_are_released() {
    let mut call = Call::default();
    call.apply(|c| hang_up(c, &asha(), true, "10:02"));
    assert_eq!(call.apply(|c| hang_up(c, &asha(), true, "10:04")).len(), 1);
    assert_eq!(hang_up(&call, &asha(), true, "10:02"), Ok(vec![]));
    assert_eq!(hang_up(&call, &asha(), false, "10:09"), Ok(vec![]));

    call.apply(|c| at_the_desk(c, "INFO_PROVIDED", 1));
    call.apply(|c| at_the_desk(c, "INFO_PROVIDED", 2));
    assert_eq!(call.record().unwrap().wrap_ups, [id(1), id(2)].into());
}

#[test]
fn a_withheld_number_takes_any_disposition_but_do_not_call() {
    let mut call = Call::default();
    call.apply(|c| hang_up(c, &nobody(), true, "10:04"));
    assert_eq!(at_the_desk(&call, "DO_NOT_CALL", 1).unwrap_err().field(), Some("callerPhone"));
    call.apply(|c| at_the_desk(c, "INFO_PROVIDED", 1));
    assert_eq!(call.record().unwrap().contact_id, None);
}

#[test]
fn the_provider_cannot_bring_an_erased_call_back() {
    let mut call = Call::default();
    call.apply(|c| report(c, "c1", 1, json!({"disposition": "INFO_PROVIDED"})));
    call.apply(|c| erase(c, &"c1".parse().unwrap()));
    assert_eq!(hang_up(&call, &asha(), true, "10:04"), Ok(vec![]));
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
