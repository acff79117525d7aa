//! Creating, importing, editing and assigning a lead.

use std::collections::BTreeSet;

use serde::Deserialize;
use utoipa::ToSchema;

use super::{Contact, ContactEvent, LeadDetails, LeadIntake, LeadStatus, Priority, Utm};
use crate::identity::{Permission, Role};
use crate::ids::{CampaignId, ImportId, LeadId, PatientId, UserId};
use crate::input::{Change, EmailOrBlank, Line, Moment, Notes, PhoneText, change, changed, filled, replaced};
use crate::outreach::campaigns::Platform;
use crate::patients::IdentityField;
use crate::phone::Phone;
use crate::{Decision, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewLead {
    first_name: Option<Line>,
    last_name: Option<Line>,
    pub phone: PhoneText,
    email: Option<EmailOrBlank>,
    service: Option<Line>,
    /// Defaults to the campaign's platform, or `MANUAL`.
    source: Option<Line>,
    notes: Option<Notes>,
    #[serde(default)]
    pub priority: Priority,
    pub campaign_id: Option<CampaignId>,
    /// Defaults to the patient who has this phone number.
    pub patient_id: Option<PatientId>,
    utm_source: Option<Line>,
    utm_medium: Option<Line>,
    utm_campaign: Option<Line>,
    utm_term: Option<Line>,
    utm_content: Option<Line>,
}

impl NewLead {
    pub fn details(&self, phone: Phone, platform: Platform) -> LeadDetails {
        let utm = Utm {
            utm_source: filled(&self.utm_source),
            utm_medium: filled(&self.utm_medium),
            utm_campaign: filled(&self.utm_campaign),
            utm_term: filled(&self.utm_term),
            utm_content: filled(&self.utm_content),
        };
        LeadDetails {
            first_name: filled(&self.first_name).unwrap_or_default(),
            last_name: filled(&self.last_name).unwrap_or_default(),
            phone,
            email: filled(&self.email),
            service: filled(&self.service),
            source: filled(&self.source).unwrap_or_else(|| platform.to_string()),
            notes: filled(&self.notes),
            utm: utm.if_any(),
        }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct LeadEdit {
    first_name: Option<Line>,
    last_name: Option<Line>,
    /// Refused if the number is another lead's, or blacklisted.
    pub phone: Option<PhoneText>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<EmailOrBlank>)]
    email: Change<EmailOrBlank>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Line>)]
    service: Change<Line>,
    source: Option<Line>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Notes>)]
    notes: Change<Notes>,
    priority: Option<Priority>,
    status: Option<LeadStatus>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Moment>)]
    follow_up_at: Change<Moment>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<CampaignId>)]
    pub campaign_id: Change<CampaignId>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<PatientId>)]
    pub patient_id: Change<PatientId>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Assignment {
    /// A member of staff, or `null` for nobody.
    #[serde(deserialize_with = "Option::deserialize")]
    #[schema(required)]
    pub assigned_to: Option<UserId>,
}

pub fn create(contact: &Contact, lead: &LeadIntake, on_platform_list: bool) -> Decision<ContactEvent> {
    contact.admits(on_platform_list)?;
    Ok(vec![ContactEvent::LeadCreated { lead: lead.clone() }])
}

pub fn import(
    contact: &Contact,
    lead: &LeadIntake,
    import_id: ImportId,
    row: u32,
    on_platform_list: bool,
) -> Decision<ContactEvent> {
    // The id derives from the row, so finding it means that an interrupted run got this far.
    if contact.resident(lead.id) != Err(Refusal::NotFound("lead")) {
        return Ok(vec![]);
    }
    contact.admits(on_platform_list)?;
    Ok(vec![ContactEvent::LeadImported { lead: lead.clone(), import_id, row }])
}

/// Applies all of `edit` but the phone, which is a matter of [`super::renumbering`].
pub fn edit(contact: &Contact, lead_id: LeadId, edit: &LeadEdit) -> Decision<ContactEvent> {
    use ContactEvent as E;
    let lead = contact.resident(lead_id)?;
    let current = lead.details.require()?;
    let details = LeadDetails {
        first_name: replaced(&edit.first_name, &current.first_name),
        last_name: replaced(&edit.last_name, &current.last_name),
        email: changed(&edit.email, &current.email),
        service: changed(&edit.service, &current.service),
        source: replaced(&edit.source, &current.source),
        notes: changed(&edit.notes, &current.notes),
        ..current.clone()
    };
    let renamed = (&details.first_name, &details.last_name) != (&current.first_name, &current.last_name);
    let flagged = Vec::from_iter(renamed.then_some(IdentityField::Name));
    let status = differing(edit.status, &lead.standing.status);
    let follow_up_at = match edit.follow_up_at {
        Some(due) => due.map(Into::into),
        None => lead.standing.follow_up_at.filter(|_| status != Some(LeadStatus::Lost)),
    };
    let events =
        [
            differing(Some(Personal::new(lead.details.subject(), details)), &lead.details)
                .map(|details| E::LeadEdited { lead_id, details, flagged }),
            differing(edit.priority, &lead.priority).map(|priority| E::LeadPrioritised { lead_id, priority }),
            differing(edit.campaign_id, &lead.campaign_id)
                .map(|campaign_id| E::LeadCampaignChanged { lead_id, campaign_id }),
            differing(edit.patient_id, &lead.patient_id)
                .map(|patient_id| E::LeadPatientChanged { lead_id, patient_id }),
            status.map(|status| E::LeadStatusChanged { lead_id, status }),
            lead.follow_up_change(follow_up_at),
        ];
    Ok(events.into_iter().flatten().collect())
}

/// `role` is that of the user whom a lead is to be given to, if the hospital has such a user.
pub fn check_assignee(role: Option<Role>) -> Result<(), Refusal> {
    match role {
        None => Err(Refusal::no_such("user", "assignedTo")),
        Some(role) if role.may(Permission::WorkTheLine) => Ok(()),
        Some(role) => {
            Err(Refusal::invalid("assignedTo", format_args!("a user with the role {role} cannot work leads")))
        }
    }
}

pub fn assign(contact: &Contact, lead_id: LeadId, assigned_to: Option<UserId>) -> Decision<ContactEvent> {
    if contact.resident(lead_id)?.assigned_to == assigned_to {
        return Ok(vec![]);
    }
    Ok(vec![ContactEvent::LeadAssigned { lead_id, assigned_to }])
}

pub fn erase(contact: &Contact, lead_id: LeadId) -> Decision<ContactEvent> {
    contact.resident(lead_id).map(|_| vec![ContactEvent::LeadErased { lead_id }])
}

/// Parts a lead from a relative who is being erased, or its bookings would go on being made for that patient.
pub fn unlink(contact: &Contact, lead_id: LeadId, erased: &BTreeSet<PatientId>) -> Decision<ContactEvent> {
    let linked = contact.resident(lead_id)?.patient_id.filter(|patient| erased.contains(patient));
    Ok(linked.map(|_| ContactEvent::LeadPatientChanged { lead_id, patient_id: None }).into_iter().collect())
}

fn differing<T: PartialEq>(wanted: Option<T>, current: &T) -> Option<T> {
    wanted.filter(|wanted| wanted != current)
}
