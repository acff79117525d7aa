use std::collections::{BTreeSet, HashMap};

use chrono::{DateTime, Utc};

use super::blacklist::Blocks;
use super::claims::{AttemptsOfDay, Claims};
use super::lead::{LastCall, LeadStanding};
use super::{ContactEvent, Lead, LeadStatus};
use crate::ids::{AppointmentId, ContactId, LeadId, MoveId};
use crate::phone::Phone;
use crate::scheduling::AppointmentStatus;
use crate::{Aggregate, Refusal};

choices! {
    /// Why a number cannot take a lead.
    #[schemars(rename = "Bar")]
    #[schema(as = Bar)]
    pub enum LeadObstacle { Blacklisted, Duplicate }
}

impl From<LeadObstacle> for Refusal {
    fn from(bar: LeadObstacle) -> Self {
        match bar {
            LeadObstacle::Blacklisted => Self::Blacklisted,
            LeadObstacle::Duplicate => Self::DuplicateLead,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Contact {
    pub(super) lead: Option<Lead>,
    pub(super) blocks: Blocks,
    pub(super) claims: Claims,
    pub(super) rung: AttemptsOfDay,
    /// When callers failed to identify themselves, oldest first.
    pub(super) failed_checks: Vec<DateTime<Utc>>,
    /// Set while the lead is on its way to another number.
    pub(super) leaving: Option<MoveId>,
    /// Where each earlier lead went.
    departed: HashMap<LeadId, ContactId>,
    erased: Vec<LeadId>,
    /// The number itself, if any lead that had it is not erased.
    phone: Option<Phone>,
    /// The answer given to each lead that asked to move here.
    pub(super) arrivals: HashMap<MoveId, Result<(), LeadObstacle>>,
}

impl Contact {
    pub fn lead(&self) -> Option<&Lead> {
        self.lead.as_ref()
    }

    /// The leads that had this number when they were erased.
    pub fn erased_leads(&self) -> &[LeadId] {
        &self.erased
    }

    pub fn phone(&self) -> Option<&Phone> {
        self.phone.as_ref()
    }

    pub fn is_blocked(&self) -> bool {
        self.blocks.is_active()
    }

    /// The number that `lead` moved to from this one, if it has.
    pub fn forwards(&self, lead: LeadId) -> Option<ContactId> {
        self.departed.get(&lead).copied()
    }

    /// Whether this number may become a lead. `on_platform_list` is the state of its stream there.
    pub fn admits(&self, on_platform_list: bool) -> Result<(), LeadObstacle> {
        if on_platform_list || self.is_blocked() {
            return Err(LeadObstacle::Blacklisted);
        }
        if self.lead.is_some() {
            return Err(LeadObstacle::Duplicate);
        }
        Ok(())
    }

    /// The lead `id`, provided that it is here to stay and so may change.
    pub(super) fn resident(&self, id: LeadId) -> Result<&Lead, Refusal> {
        match &self.lead {
            Some(lead) if lead.id == id && self.leaving.is_none() => Ok(lead),
            Some(lead) if lead.id == id => Err(Refusal::BeingMoved),
            _ if self.departed.contains_key(&id) => Err(Refusal::BeingMoved),
            _ if self.erased.contains(&id) => Err(Refusal::Erased),
            _ => Err(Refusal::NotFound("lead")),
        }
    }
}

impl Aggregate for Contact {
    const CATEGORY: &'static str = "contact";
    type Id = ContactId;
    type Event = ContactEvent;

    fn evolve(&mut self, event: &ContactEvent) {
        use ContactEvent as E;
        match event {
            E::LeadCreated { lead } | E::LeadImported { lead, .. } => self.lead = Some(Lead::new(lead)),
            E::LeadMoveRequested(request) => self.leaving = Some(request.move_id),
            E::LeadMovedIn { move_id, lead } => {
                self.arrivals.insert(*move_id, Ok(()));
                self.departed.remove(&lead.id);
                self.lead = Some(lead.clone());
            }
            E::LeadMoveDeclined { move_id, reason, .. } => {
                self.arrivals.insert(*move_id, Err(*reason));
            }
            E::LeadMovedOut { lead_id, to, .. } => {
                self.departed.insert(*lead_id, *to);
                self.lead = None;
                self.leaving = None;
            }
            E::LeadMoveAbandoned { .. } => self.leaving = None,
            E::LeadErased { lead_id } => {
                self.erased.push(*lead_id);
                self.lead = None;
            }
            E::NumberBlocked { source, details, .. } => self.blocks.add(source, details),
            E::NumberUnblocked { .. } => self.blocks.lift(),
            E::NumberClaimed { turn, agent_id, until, .. } => {
                self.claims = Claims { turn: *turn, held: Some((*agent_id, *until)) }
            }
            E::CallerChecked { at, is_right, .. } => self.failed_checks.extend((!is_right).then_some(*at)),
            E::NumberReleased { .. } => self.claims.held = None,
            E::NumberClaimedByDialer { dial_id, attempt, day, .. } => self.rung.add(*day, *dial_id, *attempt),
            _ => {
                if let Some(lead) = &mut self.lead {
                    evolve_lead(lead, event);
                }
            }
        }
        if self.phone.is_none() {
            self.phone = self.lead.as_ref().and_then(|lead| Some(lead.details.get()?.phone.clone()));
        }
    }
}

fn evolve_lead(lead: &mut Lead, event: &ContactEvent) {
    use ContactEvent as E;
    match event {
        E::LeadEdited { details, .. } => lead.details = details.clone(),
        E::LeadPrioritised { priority, .. } => lead.priority = *priority,
        E::LeadAssigned { assigned_to, .. } => lead.assigned_to = *assigned_to,
        E::LeadCampaignChanged { campaign_id, .. } => lead.campaign_id = *campaign_id,
        E::LeadPatientChanged { patient_id, .. } => {
            lead.patient_id = *patient_id;
            lead.is_link_stated = true;
        }
        E::EnquiryReceived { campaign_id, .. } => lead.further_campaigns.extend(*campaign_id),
        E::LeadStatusChanged { status, .. } => lead.stand(|it| it.status = *status),
        E::LeadFollowUpChanged { follow_up_at, .. } => lead.stand(|it| it.follow_up_at = *follow_up_at),
        E::LeadCalled { call_id, at, call, status, follow_up_at, .. } => {
            lead.calls.insert(call_id.clone(), *call);
            let is_latest = lead.last_call.as_ref().is_none_or(|last| last.call_id != *call_id && last.at <= *at);
            if call.has_a_say() && is_latest {
                lead.last_call = Some(LastCall { call_id: call_id.clone(), at: *at, without_it: lead.standing });
            }
            lead.standing = LeadStanding { status: *status, follow_up_at: *follow_up_at };
        }
        E::LeadBooked { appointment_id, .. } => {
            lead.open_appointments.insert(*appointment_id);
            lead.stand(|it| *it = LeadStanding { status: LeadStatus::AppointmentSet, follow_up_at: None });
        }
        E::LeadAttended { appointment_id, .. } => {
            set_outcome(lead, *appointment_id, AppointmentStatus::Completed, LeadStatus::Converted);
        }
        E::LeadBookingLapsed { appointment_id, status, .. } => {
            set_outcome(lead, *appointment_id, AppointmentStatus::Cancelled, *status);
        }
        E::LeadBookingCorrected { appointment_id, outcome, status, .. } => {
            set_outcome(lead, *appointment_id, *outcome, *status);
            lead.is_converted = !lead.attended_appointments.is_empty();
        }
        _ => {}
    }
    if lead.standing.status != LeadStatus::AppointmentSet {
        lead.is_converted = lead.standing.status == LeadStatus::Converted;
    }
}

fn set_outcome(lead: &mut Lead, id: AppointmentId, outcome: AppointmentStatus, status: LeadStatus) {
    let set = |all: &mut BTreeSet<AppointmentId>, is_among| if is_among { all.insert(id) } else { all.remove(&id) };
    set(&mut lead.open_appointments, outcome.holds_slot());
    set(&mut lead.ended_appointments, !outcome.holds_slot());
    set(&mut lead.attended_appointments, outcome == AppointmentStatus::Completed);
    lead.stand(|it| it.status = status);
}
