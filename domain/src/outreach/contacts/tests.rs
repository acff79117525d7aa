use serde_json::{Value, json};

use super::blacklist::{BlockDetails, BlockSource};
use super::renumbering::Renumbering;
use super::*;
use crate::call_desk::calls::tests::report;
use crate::call_desk::calls::{Call, CallRecord};
use crate::outreach::campaigns::Platform;
use crate::testing::{Given, at, id, phone, request};
use crate::{Personal, Refusal};

fn intake(lead: u128) -> LeadIntake {
    let new: leads::NewLead = request(json!({"firstName": "Asha", "phone": "9876543001"}));
    let contact_id: crate::ids::ContactId = id(1);
    LeadIntake {
        patient_named: false,
        id: id(lead),
        contact_id,
        campaign_id: None,
        patient_id: None,
        priority: Priority::Normal,
        details: Personal::new(contact_id, new.details(phone("9876543001"), Platform::Manual)),
    }
}

fn with_lead() -> Contact {
    let mut contact = Contact::default();
    contact.apply(|c| leads::create(c, &intake(1), false));
    contact
}

fn block(contact: &mut Contact, reason: Option<&str>) -> usize {
    let details = BlockDetails { phone: phone("9876543001"), reason: reason.map(Into::into) };
    contact.apply(|c| blacklist::block(c, id(1), BlockSource::Manual, &details)).len()
}

/// Reports the call, tells the contact of it, and returns the call's record.
fn ring(contact: &mut Contact, call: &mut Call, name: &str, day: u32, body: Value) -> CallRecord {
    call.apply(|c| report(c, name, day, body));
    let record = call.record().unwrap().clone();
    contact.apply(|c| blacklist::block_after(c, &record));
    contact.apply(|c| activity::note_call(c, id(1), &record));
    record
}

fn status(contact: &Contact) -> LeadStatus {
    contact.lead().unwrap().standing.status
}

#[test]
fn a_number_is_one_lead() {
    assert_eq!(leads::create(&with_lead(), &intake(2), false), Err(Refusal::DuplicateLead));
}

#[test]
fn either_blacklist_bars_a_lead() {
    let mut contact = Contact::default();
    assert_eq!(leads::create(&contact, &intake(1), true), Err(Refusal::Blacklisted));
    block(&mut contact, None);
    assert_eq!(leads::import(&contact, &intake(1), id(9), 2, false), Err(Refusal::Blacklisted));
}

#[test]
fn a_resumed_import_finds_its_own_row_even_if_blocked_since() {
    let mut contact = Contact::default();
    contact.apply(|c| leads::import(c, &intake(1), id(9), 2, false));
    block(&mut contact, None);
    assert_eq!(leads::import(&contact, &intake(1), id(9), 2, false), Ok(vec![]));
}

#[test]
fn a_second_block_is_recorded_only_for_a_new_reason() {
    let mut contact = Contact::default();
    let appended = [None, None, Some("Asked"), Some("Asked"), None].map(|why| block(&mut contact, why));
    assert_eq!(appended, [1, 0, 1, 0, 0]);
}

#[test]
fn each_disposition_moves_a_new_lead() {
    for (disposition, expected) in [
        ("APPOINTMENT_BOOKED", LeadStatus::AppointmentSet),
        ("FOLLOW_UP_SCHEDULED", LeadStatus::Contacted),
        ("CALLBACK_REQUESTED", LeadStatus::Contacted),
        ("INFO_PROVIDED", LeadStatus::Contacted),
        ("NO_ANSWER", LeadStatus::New),
        ("WRONG_NUMBER", LeadStatus::Lost),
        ("NOT_INTERESTED", LeadStatus::Lost),
        ("DO_NOT_CALL", LeadStatus::Lost),
    ] {
        let mut contact = with_lead();
        ring(&mut contact, &mut Call::default(), "c1", 1, json!({"disposition": disposition}));
        assert_eq!(status(&contact), expected, "{disposition}");
        assert_eq!(contact.is_blocked(), disposition == "DO_NOT_CALL");
    }
}

#[test]
fn a_correction_starts_from_before_the_call() {
    let mut contact = with_lead();
    let mut call = Call::default();
    ring(&mut contact, &mut call, "c1", 1, json!({"disposition": "APPOINTMENT_BOOKED"}));
    ring(&mut contact, &mut call, "c1", 1, json!({"disposition": "NO_ANSWER"}));
    assert_eq!(status(&contact), LeadStatus::New);
}

#[test]
fn a_correction_undoes_neither_a_booking_nor_a_later_call() {
    let mut contact = with_lead();
    let mut first = Call::default();
    ring(&mut contact, &mut first, "c1", 1, json!({"disposition": "NO_ANSWER"}));
    contact.apply(|c| activity::note_booking(c, id(1), id(5)));
    ring(&mut contact, &mut first, "c1", 1, json!({"disposition": "INFO_PROVIDED"}));
    assert_eq!(status(&contact), LeadStatus::AppointmentSet);

    ring(&mut contact, &mut Call::default(), "c2", 2, json!({"disposition": "INFO_PROVIDED"}));
    ring(&mut contact, &mut first, "c1", 3, json!({"disposition": "WRONG_NUMBER"}));
    assert_eq!(status(&contact), LeadStatus::AppointmentSet);
}

#[test]
fn late_notes_on_a_call_move_nothing() {
    for disposition in ["NOT_INTERESTED", "CALLBACK_REQUESTED"] {
        let mut contact = with_lead();
        let mut call = Call::default();
        ring(&mut contact, &mut call, "c1", 1, json!({"disposition": disposition}));
        contact.apply(|c| activity::note_booking(c, id(1), id(5)));
        ring(&mut contact, &mut call, "c1", 1, json!({"disposition": disposition, "notes": "Late"}));
        assert_eq!(
            (status(&contact), contact.lead().unwrap().standing.follow_up_at),
            (LeadStatus::AppointmentSet, None)
        );
    }
}

#[test]
fn an_unanswered_call_does_not_outrank_a_correction() {
    let mut contact = with_lead();
    let mut first = Call::default();
    ring(&mut contact, &mut first, "c1", 1, json!({"disposition": "CALLBACK_REQUESTED"}));
    ring(&mut contact, &mut Call::default(), "c2", 2, json!({"disposition": "NO_ANSWER"}));
    ring(&mut contact, &mut first, "c1", 3, json!({"disposition": "NOT_INTERESTED"}));
    assert_eq!((status(&contact), contact.lead().unwrap().standing.follow_up_at), (LeadStatus::Lost, None));
}

#[test]
fn a_lead_is_contacted_again_once_its_last_appointment_falls_through() {
    let mut contact = with_lead();
    for appointment in [5, 6] {
        contact.apply(|c| activity::note_booking(c, id(1), id(appointment)));
    }
    for (appointment, expected) in [(5, LeadStatus::AppointmentSet), (6, LeadStatus::Contacted)] {
        contact.apply(|c| activity::note_lapse(c, id(1), id(appointment), at("2030-01-01T00:00:00Z")));
        assert_eq!(status(&contact), expected);
    }
    assert_eq!(activity::note_booking(&contact, id(1), id(6)), Ok(vec![]));
}

#[test]
fn a_follow_up_stays_owed_until_somebody_answers() {
    let mut contact = with_lead();
    let due = |contact: &Contact| contact.lead().unwrap().standing.follow_up_at;
    ring(&mut contact, &mut Call::default(), "c1", 1, json!({"disposition": "CALLBACK_REQUESTED"}));
    ring(&mut contact, &mut Call::default(), "c2", 2, json!({"disposition": "NO_ANSWER"}));
    assert_eq!(due(&contact), Some(at("2030-01-02T10:00:00Z")));
    ring(&mut contact, &mut Call::default(), "c3", 3, json!({"disposition": "INFO_PROVIDED"}));
    assert_eq!(due(&contact), None);
}

#[test]
fn hearing_of_a_call_again_does_not_bring_back_a_lifted_block() {
    let mut contact = with_lead();
    let call = ring(&mut contact, &mut Call::default(), "c1", 1, json!({"disposition": "DO_NOT_CALL"}));
    contact.apply(|c| blacklist::unblock(c, id(1), false));
    assert_eq!(blacklist::block_after(&contact, &call), Ok(vec![]));
    assert_eq!(activity::note_call(&contact, id(1), &call), Ok(vec![]));
}

fn ask_to_move(source: &mut Contact) -> Renumbering {
    let to = phone("9876543002");
    match source.apply(|c| renumbering::request(c, id(1), id(7), id(2), &to)).remove(0) {
        ContactEvent::LeadMoveRequested(request) => request,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_renumbered_lead_frees_its_old_number() {
    let mut source = with_lead();
    let mut target = Contact::default();
    let moving = ask_to_move(&mut source);
    assert_eq!(leads::assign(&source, id(1), Some(id(3))), Err(Refusal::BeingMoved));

    target.apply(|c| renumbering::answer(c, &moving, false));
    source.apply(|c| renumbering::settle(c, &moving, true));
    assert_eq!(target.lead().unwrap().details.get().unwrap().phone.as_str(), "+919876543002");
    assert_eq!((source.admits(false), source.forwards(id(1))), (Ok(()), Some(id(2))));
}

#[test]
fn a_declined_move_stays_declined() {
    let mut source = with_lead();
    let mut target = Contact::default();
    let moving = ask_to_move(&mut source);
    target.apply(|c| renumbering::answer(c, &moving, true));
    assert_eq!(renumbering::answer(&target, &moving, false), Ok(vec![]));
    assert_eq!(target.answer_to(id(7)), Some(Err(LeadObstacle::Blacklisted)));

    source.apply(|c| renumbering::settle(c, &moving, false));
    assert_eq!(leads::assign(&source, id(1), Some(id(3))).unwrap().len(), 1);
}
