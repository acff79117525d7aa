//! How calls and appointments move a lead. Each decision may be asked twice, and answers once.

use super::lead::Standing;
use super::{Contact, ContactEvent, Heard, Lead, LeadStatus};
use crate::Decision;
use crate::calls::{CallRecord, Disposition};
use crate::ids::{AppointmentId, LeadId};

pub fn note_call(contact: &Contact, lead_id: LeadId, call: &CallRecord) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    let heard = Heard { version: call.version, disposition: call.disposition, follow_up_at: call.follow_up_at };
    let Standing { status, follow_up_at } = match lead.calls.get(&call.call_id) {
        Some(earlier) if earlier.version >= heard.version => return Ok(vec![]),
        // Late notes or a duration say nothing new, and must not undo what has happened since.
        Some(earlier) if earlier.disposition == heard.disposition && earlier.follow_up_at == heard.follow_up_at => {
            lead.standing
        }
        Some(earlier) if earlier.disposition == heard.disposition => {
            Standing { status: lead.standing.status, ..standing_after(lead, call) }
        }
        _ => standing_after(lead, call),
    };
    let (call_id, at) = (call.call_id.clone(), call.at);
    Ok(vec![ContactEvent::LeadCalled { lead_id, call_id, at, call: heard, status, follow_up_at }])
}

fn standing_after(lead: &Lead, call: &CallRecord) -> Standing {
    match &lead.last_call {
        Some(last) if last.call_id == call.call_id => moved_by(call, last.without_it),
        // A later call has had its say since. Only a wish not to be called outranks it.
        Some(last) if last.at > call.at && call.disposition != Disposition::DoNotCall => lead.standing,
        _ => moved_by(call, lead.standing),
    }
}

fn moved_by(call: &CallRecord, before: Standing) -> Standing {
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
    Standing { status, follow_up_at: call.follow_up_at.or(still_owed) }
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
pub fn note_lapse(contact: &Contact, lead_id: LeadId, appointment_id: AppointmentId) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    if lead.ended_appointments.contains(&appointment_id) {
        return Ok(vec![]);
    }
    let has_another = lead.open_appointments.iter().any(|open| *open != appointment_id);
    let status = match lead.standing.status {
        LeadStatus::AppointmentSet if !has_another => LeadStatus::Contacted,
        unchanged => unchanged,
    };
    Ok(vec![ContactEvent::LeadBookingLapsed { lead_id, appointment_id, status }])
}
