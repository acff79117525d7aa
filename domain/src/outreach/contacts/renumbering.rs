//! Giving a lead another phone number, which carries it to that number's stream.
//!
//! The old stream [`request`]s, which freezes the lead; the new one [`answer`]s, once and for
//! all; the old one [`settle`]s by that answer. The last two steps are safe to repeat.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Contact, ContactEvent, Lead, LeadDetails, LeadObstacle};
use crate::ids::{ContactId, LeadId, MoveId};
use crate::phone::Phone;
use crate::{Decision, Personal};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Renumbering {
    pub move_id: MoveId,
    pub from: ContactId,
    /// The lead as it will stand under its new number.
    pub lead: Lead,
}

impl Contact {
    /// How this number answered the move, once it has.
    pub fn answer_to(&self, id: MoveId) -> Option<Result<(), LeadObstacle>> {
        self.arrivals.get(&id).copied()
    }
}

pub fn request(
    contact: &Contact,
    lead_id: LeadId,
    move_id: MoveId,
    to: ContactId,
    phone: &Phone,
) -> Decision<ContactEvent> {
    let lead = contact.resident(lead_id)?;
    let details = LeadDetails { phone: phone.clone(), ..lead.details.require()?.clone() };
    let moved = Lead { contact_id: to, details: Personal::new(lead_id, details), ..lead.clone() };
    let renumbering = Renumbering { move_id, from: lead.contact_id, lead: moved };
    Ok(vec![ContactEvent::LeadMoveRequested(renumbering)])
}

pub fn answer(target: &Contact, request: &Renumbering, on_platform_list: bool) -> Decision<ContactEvent> {
    let Renumbering { move_id, ref lead, .. } = *request;
    if target.answer_to(move_id).is_some() {
        return Ok(vec![]);
    }
    Ok(vec![match target.admits(on_platform_list) {
        Ok(()) => ContactEvent::LeadMovedIn { move_id, lead: lead.clone() },
        Err(reason) => ContactEvent::LeadMoveDeclined { move_id, lead_id: lead.id, reason },
    }])
}

pub fn settle(source: &Contact, request: &Renumbering, accepted: bool) -> Decision<ContactEvent> {
    let move_id = request.move_id;
    let lead_id = request.lead.id;
    if source.leaving != Some(move_id) {
        return Ok(vec![]);
    }
    Ok(vec![if accepted {
        ContactEvent::LeadMovedOut { move_id, lead_id, to: request.lead.contact_id }
    } else {
        ContactEvent::LeadMoveAbandoned { move_id, lead_id }
    }])
}
