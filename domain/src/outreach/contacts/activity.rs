//! How calls and appointments move a lead. Each decision may be asked twice, and answers once.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};

use super::lead::LeadStanding;
use super::{CallEffect, Contact, ContactEvent, Lead, LeadStatus};
use crate::Decision;
use crate::call_desk::calls::{CallOutcome, CallRecord, Disposition};
use crate::ids::{AppointmentId, LeadId};
use crate::scheduling::AppointmentStatus;

pub fn note_call(contact: &Contact, lead_id: LeadId, call: &CallRecord) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    let CallOutcome { disposition, follow_up_at } = call.outcome();
    let heard = CallEffect { version: call.version, disposition, follow_up_at };
    let LeadStanding { status, follow_up_at } = match lead.calls.get(&call.call_id) {
        Some(earlier) if earlier.version >= heard.version => return Ok(vec![]),
        // Late notes or a duration say nothing new, and must not undo what has happened since.
        Some(earlier) if earlier.disposition == heard.disposition && earlier.follow_up_at == heard.follow_up_at => {
            lead.standing
        }
        Some(earlier) if earlier.disposition == heard.disposition => {
            LeadStanding { status: lead.standing.status, ..standing_after(lead, call) }
        }
        _ => standing_after(lead, call),
    };
    Ok(vec![ContactEvent::LeadCalled {
        lead_id,
        call_id: call.call_id.clone(),
        at: call.time(),
        call: heard,
        status,
        follow_up_at,
    }])
}

fn standing_after(lead: &Lead, call: &CallRecord) -> LeadStanding {
    match &lead.last_call {
        Some(last) if last.call_id == call.call_id => moved_by(call.outcome(), last.without_it),
        // A later call has had its say since. Only a wish not to be called outranks it.
        Some(last) if last.at > call.time() && call.disposition != Disposition::DoNotCall => lead.standing,
        _ => moved_by(call.outcome(), lead.standing),
    }
}

fn moved_by(call: CallOutcome, before: LeadStanding) -> LeadStanding {
    use LeadStatus::{AppointmentSet, Contacted, Converted, Lost, New};
    let status = match (call.disposition, before.status) {
        (Disposition::AppointmentBooked, _) => AppointmentSet,
        (_, Converted) | (Disposition::NoAnswer, _) => before.status,
        (disposition, _) if disposition.ends_contact() => Lost,
        (_, New | Lost) => Contacted,
        (_, further) => further,
    };
    // A follow-up is still owed if nobody picked up.
    let still_owed = before.follow_up_at.filter(|_| call.disposition == Disposition::NoAnswer);
    LeadStanding { status, follow_up_at: call.follow_up_at.or(still_owed) }
}

pub fn note_booking(contact: &Contact, lead_id: LeadId, appointment_id: AppointmentId) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    if lead.open_appointments.contains(&appointment_id) || lead.ended_appointments.contains(&appointment_id) {
        return Ok(vec![]);
    }
    Ok(vec![ContactEvent::LeadBooked { lead_id, appointment_id }])
}

pub fn note_visit(contact: &Contact, lead_id: LeadId, appointment_id: AppointmentId) -> Decision<ContactEvent> {
    if contact.resident(lead_id)?.ended_appointments.contains(&appointment_id) {
        return Ok(vec![]);
    }
    Ok(vec![ContactEvent::LeadAttended { lead_id, appointment_id }])
}

/// A lead whose last appointment falls through needs calling again.
pub fn note_lapse(
    contact: &Contact,
    lead_id: LeadId,
    appointment_id: AppointmentId,
    now: DateTime<Utc>,
) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    if lead.ended_appointments.contains(&appointment_id) {
        return Ok(vec![]);
    }
    let has_another = lead.open_appointments.iter().any(|open| *open != appointment_id);
    let status = match lead.standing.status {
        LeadStatus::AppointmentSet if !has_another && lead.is_converted => LeadStatus::Converted,
        LeadStatus::AppointmentSet if !has_another => LeadStatus::Contacted,
        unchanged => unchanged,
    };
    let owed = lead
        .follow_up_change(lead.standing.follow_up_at.or((!has_another && status != LeadStatus::Lost).then_some(now)));
    Ok(owed.into_iter().chain([ContactEvent::LeadBookingLapsed { lead_id, appointment_id, status }]).collect())
}

/// Leaves the lead as the right `outcome` would have.
pub fn note_correction(
    contact: &Contact,
    lead_id: LeadId,
    appointment_id: AppointmentId,
    outcome: AppointmentStatus,
    now: DateTime<Utc>,
) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    let was_open = lead.open_appointments.contains(&appointment_id);
    let was_attended = lead.attended_appointments.contains(&appointment_id);
    if was_open == outcome.holds_slot() && was_attended == (outcome == AppointmentStatus::Completed) {
        return Ok(vec![]);
    }
    let has_another = |all: &BTreeSet<AppointmentId>| all.iter().any(|id| *id != appointment_id);
    let status = match outcome {
        AppointmentStatus::Completed => LeadStatus::Converted,
        _ if outcome.holds_slot() || has_another(&lead.open_appointments) => LeadStatus::AppointmentSet,
        _ if has_another(&lead.attended_appointments) => LeadStatus::Converted,
        _ if lead.standing.status == LeadStatus::Lost => LeadStatus::Lost,
        _ => LeadStatus::Contacted,
    };
    let due = lead.standing.follow_up_at;
    let owed = match outcome {
        _ if outcome.holds_slot() || outcome == AppointmentStatus::Completed => due.filter(|due| now < *due),
        _ if matches!(status, LeadStatus::AppointmentSet | LeadStatus::Lost) => due,
        _ => due.or(Some(now)),
    };
    let corrected = ContactEvent::LeadBookingCorrected { lead_id, appointment_id, outcome, status };
    Ok(lead.follow_up_change(owed).into_iter().chain([corrected]).collect())
}
