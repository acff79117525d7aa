//! A family: patients who belong together, and the one of them whom the hospital turns to.
//!
//! A patient may be in several, as a child of two households is.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{FamilyId, PatientId};
use crate::input::at_most;
use crate::{Aggregate, Decision, Event, Record, Refusal};

const MOST_MEMBERS: usize = 50;

choices! {
    /// A member's place in the family.
    #[derive(Default)]
    pub enum Relationship { Parent, Child, Spouse, Sibling, Grandparent, Grandchild, Guardian, #[default] Other }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Relative {
    pub patient_id: PatientId,
    #[serde(default)]
    pub relationship: Relationship,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewFamily {
    pub members: Vec<Relative>,
    /// One of the members. Defaults to the first.
    primary_contact_id: Option<PatientId>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Kinship {
    pub patient_id: PatientId,
    /// Left out, a member's stays.
    relationship: Option<Relationship>,
    /// Makes them the primary contact.
    #[serde(default)]
    primary_contact: bool,
}

events! {
    pub enum FamilyEvent {
        /// A patient joined a family, or has another place in it. The first makes the family.
        FamilyMemberSet { family_id: FamilyId, patient_id: PatientId, relationship: Relationship },
        /// A member became the family's primary contact.
        FamilyContactChosen { family_id: FamilyId, patient_id: PatientId },
        /// A patient left a family, or was erased.
        FamilyMemberRemoved { family_id: FamilyId, patient_id: PatientId },
    }
}

impl Event for FamilyEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::FamilyMemberSet { family_id, patient_id, .. }
        | Self::FamilyContactChosen { family_id, patient_id }
        | Self::FamilyMemberRemoved { family_id, patient_id }) = *self;
        vec![family_id.into(), patient_id.into()]
    }
}

#[derive(Debug, Clone, Default)]
pub struct Family {
    /// In the order of their joining.
    members: Vec<Relative>,
    contact: Option<PatientId>,
}

impl Family {
    pub fn members(&self) -> &[Relative] {
        &self.members
    }

    fn member(&self, id: PatientId) -> Option<&Relative> {
        self.members.iter().find(|it| it.patient_id == id)
    }
}

impl Aggregate for Family {
    const CATEGORY: &'static str = "family";
    type Id = FamilyId;
    type Event = FamilyEvent;

    fn evolve(&mut self, event: &FamilyEvent) {
        match *event {
            FamilyEvent::FamilyMemberSet { patient_id, relationship, .. } => {
                match self.members.iter_mut().find(|it| it.patient_id == patient_id) {
                    Some(member) => member.relationship = relationship,
                    None => self.members.push(Relative { patient_id, relationship }),
                }
            }
            FamilyEvent::FamilyContactChosen { patient_id, .. } => self.contact = Some(patient_id),
            FamilyEvent::FamilyMemberRemoved { patient_id, .. } => {
                self.members.retain(|it| it.patient_id != patient_id)
            }
        }
    }
}

impl NewFamily {
    /// Gives the primary contact.
    pub fn check(&self) -> Result<PatientId, Refusal> {
        at_most("members", self.members.len(), MOST_MEMBERS)?;
        let first = self.members.first().ok_or_else(|| Refusal::invalid("members", "give at least one"))?;
        let times = |id| self.members.iter().filter(|it| it.patient_id == id).count();
        if self.members.iter().any(|it| times(it.patient_id) > 1) {
            return Err(Refusal::invalid("members", "it names a patient twice"));
        }
        let contact = Some(self.primary_contact_id.unwrap_or(first.patient_id)).filter(|id| times(*id) == 1);
        contact.ok_or_else(|| Refusal::invalid("primaryContactId", "it must be one of the members"))
    }
}

pub fn form(family_id: FamilyId, new: &NewFamily) -> Decision<FamilyEvent> {
    let chosen = FamilyEvent::FamilyContactChosen { family_id, patient_id: new.check()? };
    let joined =
        |&Relative { patient_id, relationship }| FamilyEvent::FamilyMemberSet { family_id, patient_id, relationship };
    Ok(new.members.iter().map(joined).chain([chosen]).collect())
}

pub fn set_member(
    family: &Family,
    family_id: FamilyId,
    patient_id: PatientId,
    kinship: &Kinship,
) -> Decision<FamilyEvent> {
    if family.members.is_empty() {
        return Err(Refusal::NotFound("family"));
    }
    let before = family.member(patient_id).map(|it| it.relationship);
    at_most("members", family.members.len() + usize::from(before.is_none()), MOST_MEMBERS)?;
    let relationship = kinship.relationship.or(before).unwrap_or_default();
    let set =
        (before != Some(relationship)).then_some(FamilyEvent::FamilyMemberSet { family_id, patient_id, relationship });
    let is_chosen = kinship.primary_contact && family.contact != Some(patient_id);
    Ok(set.into_iter().chain(is_chosen.then_some(FamilyEvent::FamilyContactChosen { family_id, patient_id })).collect())
}

/// `ids` are one person's. The family ends with its last member.
pub fn remove_member(family: &Family, family_id: FamilyId, ids: &[PatientId]) -> Decision<FamilyEvent> {
    match forget(family, family_id, ids)? {
        events if events.is_empty() => Err(Refusal::NotFound("member of this family")),
        events if matches!(events[0], FamilyEvent::FamilyContactChosen { .. }) => Err(Refusal::PrimaryContact),
        events => Ok(events),
    }
}

/// The same for an erasure, which cannot wait: the member of longest standing becomes the contact.
pub fn forget(family: &Family, family_id: FamilyId, ids: &[PatientId]) -> Decision<FamilyEvent> {
    let (leaving, staying): (Vec<_>, Vec<_>) =
        family.members.iter().map(|it| it.patient_id).partition(|id| ids.contains(id));
    let successor = staying.first().filter(|_| family.contact.is_some_and(|id| leaving.contains(&id)));
    let chosen = successor.map(|&patient_id| FamilyEvent::FamilyContactChosen { family_id, patient_id });
    let removed = leaving.into_iter().map(|patient_id| FamilyEvent::FamilyMemberRemoved { family_id, patient_id });
    Ok(chosen.into_iter().chain(removed).collect())
}
