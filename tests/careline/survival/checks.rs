//! The invariants, read from the log's own JSON with none of the domain's code.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use chrono::{DateTime, Utc};

use crate::support::*;

/// Each time that a doctor was given a slot which overlapped another that they held just then.
pub(super) fn overlaps(log: &[Value]) -> Vec<String> {
    let mut calendars = HashMap::<_, HashMap<&str, Range<DateTime<Utc>>>>::new();
    let mut findings = Vec::new();
    for event in log.iter().filter(|event| text(&event["stream"]).starts_with("calendar-")) {
        let held = calendars.entry(text(&event["stream"])).or_default();
        let data = &event["data"];
        let (id, slot) = match text(&event["type"]) {
            "AppointmentBooked" => (&data["id"], &data["slot"]),
            "AppointmentCorrected" if data["status"] != "SCHEDULED" => continue,
            "AppointmentMovedIn" | "AppointmentCorrected" => (&data["appointment"]["id"], &data["appointment"]["slot"]),
            "AppointmentRescheduled" => (&data["appointmentId"], &data["slot"]),
            "AppointmentCancelled" | "AppointmentCompleted" | "AppointmentMissed" | "AppointmentMovedOut" => {
                held.remove(text(&data["appointmentId"]));
                continue;
            }
            _ => continue,
        };
        let id = text(id);
        let [start, end] = ["start", "end"].map(|edge| text(&slot[edge]).parse().unwrap());
        let clashing = held.iter().filter(|(other, theirs)| **other != id && theirs.start < end && start < theirs.end);
        findings.extend(clashing.map(|(other, _)| format!("appointments {id} and {other} overlap")));
        held.insert(id, start..end);
    }
    findings
}

pub(super) fn dials_after_blocks(log: &[Value]) -> Vec<String> {
    let mut blocked = HashSet::new();
    let mut findings = Vec::new();
    for event in log {
        let number = text(&event["stream"]);
        match text(&event["type"]) {
            "NumberBlocked" => _ = blocked.insert(number),
            "NumberUnblocked" => _ = blocked.remove(number),
            "NumberDialed" | "NumberClaimedByDialer" if blocked.contains(number) => {
                findings.push(format!("{number} was dialed while it was blocked"));
            }
            _ => {}
        }
    }
    findings
}

/// Each number that was given twice, ticket that two rooms had at once, and payment beyond what was owed.
pub(super) fn slips_at_the_desk(log: &[Value]) -> Vec<String> {
    let mut taken = HashSet::new();
    let mut owed = HashMap::new();
    let mut findings = Vec::new();
    for event in log {
        let stream = text(&event["stream"]);
        let data = &event["data"];
        let called = || format!("the call of {}", data["ticket"]["ticketId"]);
        let (claim, change) = match text(&event["type"]) {
            "TicketIssued" => (Some(format!("ticket {} of {stream}", data["label"])), None),
            "TicketCalled" => (Some(called()), None),
            "TicketSkipped" | "TicketRequeued" => (taken.take(&called()).and(None), None),
            "InvoiceIssued" => (Some(format!("invoice {}", data["number"])), data["total"].as_i64()),
            "PaymentTaken" => (None, data["amount"].as_i64().map(|amount| -amount)),
            "PaymentRefunded" => (None, data["refund"]["amount"].as_i64()),
            _ => continue,
        };
        findings.extend(claim.filter(|it| !taken.insert(it.clone())).map(|it| format!("{it} was given twice")));
        let balance = owed.entry(stream).or_insert(0);
        *balance += change.unwrap_or(0);
        findings.extend((*balance < 0).then(|| format!("{stream} was overpaid")));
    }
    findings
}

/// Each appointment that still holds a slot for a patient who has been erased.
pub(super) fn slots_of_the_erased(log: &[Value]) -> Vec<String> {
    let mut patients = HashMap::new();
    let erased = values_of(log, "PatientErased", "patientId");
    for (event, data) in log.iter().map(|event| (event, &event["data"])) {
        match text(&event["type"]) {
            "AppointmentBooked" => _ = patients.insert(text(&data["id"]), &data["patientId"]),
            "AppointmentCancelled" | "AppointmentCompleted" | "AppointmentMissed" => {
                patients.remove(text(&data["appointmentId"]));
            }
            _ => {}
        }
    }
    patients.retain(|_, patient| erased.contains(patient));
    patients.keys().map(|id| format!("appointment {id} holds a slot for somebody erased")).collect()
}

fn values_of<'a>(log: &'a [Value], event_type: &str, member: &str) -> HashSet<&'a Value> {
    log.iter().filter(|event| event["type"] == event_type).map(|event| &event["data"][member]).collect()
}

/// Each block, erasure, revocation and removal that stood before a restore, and does not after it.
pub(super) fn undone_safeguards(before: &[Value], after: &[Value]) -> Vec<String> {
    let mut findings =
        Vec::from_iter(blocked(before).difference(&blocked(after)).map(|it| format!("{it} is callable")));
    for (made, ended, member) in [
        ("PatientRegistered", "PatientErased", "patientId"),
        ("CredentialIssued", "CredentialRevoked", "credentialId"),
        ("MemberAdded", "MemberRemoved", "userId"),
    ] {
        let undone = &values_of(before, ended, member) - &values_of(after, ended, member);
        let makings = json!(Vec::from_iter(after.iter().filter(|event| event["type"] == made))).to_string();
        let back = undone.into_iter().filter(|id| makings.contains(text(id)));
        findings.extend(back.map(|id| format!("{ended} of {id} is undone")));
    }
    findings
}

fn blocked(log: &[Value]) -> HashSet<&str> {
    let changes = log.iter().filter(|event| event["type"] == "NumberBlocked" || event["type"] == "NumberUnblocked");
    let last = HashMap::<_, _>::from_iter(changes.map(|event| (text(&event["stream"]), &event["type"])));
    last.into_iter().filter(|(_, change)| *change == "NumberBlocked").map(|(number, _)| number).collect()
}

/// Each invoice number that was given in the lost part of a log, and again after the restore.
pub(super) fn serials_given_again(before: &[Value], after: &[Value]) -> Vec<String> {
    let kept = before.iter().zip(after).take_while(|(old, new)| old["id"] == new["id"]).count();
    let [lost, new] = [before, after].map(|log| values_of(&log[kept..], "InvoiceIssued", "number"));
    lost.intersection(&new).map(|number| format!("invoice {number} was given again")).collect()
}

#[test]
fn what_a_restore_or_an_erasure_left_wrong_is_found() {
    let data = json!({"id": "a", "appointmentId": "a", "patientId": "p", "number": "1"});
    let log = |types: &str| {
        Vec::from_iter(types.split(' ').map(|it| json!({"id": types, "stream": "s", "type": it, "data": data})))
    };
    let ended = ["AppointmentBooked PatientErased", "AppointmentBooked PatientErased AppointmentCancelled"];
    assert_eq!(ended.map(|types| slots_of_the_erased(&log(types)).len()), [1, 0]);
    let before = log("PatientRegistered PatientErased NumberBlocked InvoiceIssued");
    let restored = ["PatientRegistered", "PatientRegistered PatientErased NumberBlocked", "NumberBlocked"];
    assert_eq!(restored.map(|types| undone_safeguards(&before, &log(types)).len()), [2, 0, 0]);
    assert_eq!(serials_given_again(&before, &log("InvoiceIssued")).len(), 1);
}

#[test]
fn a_second_call_is_found_unless_the_ticket_was_skipped_and_so_is_an_overpayment() {
    let data = json!({"ticket": {"ticketId": "a"}, "total": 3, "amount": 2, "refund": {"amount": 1}});
    let slips = |types: &str| {
        slips_at_the_desk(&Vec::from_iter(types.split(' ').map(|it| json!({"stream": "s", "type": it, "data": data}))))
            .len()
    };
    assert_eq!(["TicketCalled TicketCalled", "InvoiceIssued PaymentTaken PaymentTaken"].map(slips), [1, 1]);
    assert_eq!(
        slips("TicketCalled TicketSkipped TicketCalled InvoiceIssued PaymentTaken PaymentRefunded PaymentTaken"),
        0
    );
}

#[test]
fn an_overlap_is_found_unless_the_slot_was_freed_first() {
    let event = |event_type, data| json!({"stream": "calendar-a", "type": event_type, "data": data});
    let booked = |id: &str, start: u8| {
        let [start, end] = [start, start + 2].map(|hour| format!("2090-01-01T{hour:02}:00:00Z"));
        event("AppointmentBooked", json!({"id": id, "slot": {"start": start, "end": end}}))
    };
    let cancelled = event("AppointmentCancelled", json!({"appointmentId": "a"}));
    assert_eq!(overlaps(&[booked("a", 1), booked("b", 2), cancelled.clone()]), ["appointments b and a overlap"]);
    assert!(overlaps(&[booked("a", 1), booked("c", 3), cancelled, booked("b", 1)]).is_empty());
}

#[test]
fn a_dial_is_found_only_between_a_block_and_its_lifting() {
    let log = ["NumberDialed", "NumberBlocked", "NumberClaimedByDialer", "NumberUnblocked", "NumberDialed"];
    assert_eq!(dials_after_blocks(&log.map(|event_type| json!({"stream": "contact-a", "type": event_type}))).len(), 1);
}
