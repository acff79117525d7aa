//! Which patient a lead is. Relatives share phones, so a number alone never settles that.

use super::{Contact, ContactEvent, Lead};
use crate::Decision;
use crate::compliance::identification::NameFit;
use crate::ids::{LeadId, PatientId};
use crate::patients::PatientDetails;
use crate::patients::matching::is_same_name;

impl Lead {
    pub fn is_called(&self, name: &str) -> bool {
        self.details.get().is_some_and(|it| is_same_name([&it.first_name, &it.last_name], [name, ""]))
    }

    /// Whether it is only a number that rang, with no name, patient or booking yet.
    pub fn is_anybody(&self) -> bool {
        let is_nameless = self.details.get().is_some_and(|it| it.first_name.is_empty() && it.last_name.is_empty());
        is_nameless && !self.has_stated_patient() && !self.has_open_appointment()
    }

    /// Whether a patient who is being registered with its number is this lead.
    pub fn is_registered_as(&self, patient: &PatientDetails) -> bool {
        !self.has_stated_patient() && self.has_name_of(patient)
    }

    /// Whether a patient who came for its appointment is this lead, and not somebody whom it booked for.
    pub fn came_as(&self, patient: &PatientDetails) -> bool {
        let is_nameless_caller =
            self.details.get().is_some_and(|it| it.first_name.is_empty() && patient.phone.as_ref() == Some(&it.phone));
        !self.has_stated_patient() && (is_nameless_caller || self.has_name_of(patient))
    }

    /// Whether what is booked for it is booked for the patient whom it is linked to.
    pub fn books_for(&self, linked: &PatientDetails) -> bool {
        let fit = self.details.get().map(|it| NameFit::of(&it.first_name, &linked.first_name));
        self.is_link_stated || matches!(fit, Some(NameFit::Alike | NameFit::Unknown))
    }

    pub fn has_stated_patient(&self) -> bool {
        self.is_link_stated && self.patient_id.is_some()
    }

    pub fn has_name_of(&self, patient: &PatientDetails) -> bool {
        self.details
            .get()
            .is_some_and(|it| is_same_name([&it.first_name, &it.last_name], [&patient.first_name, &patient.last_name]))
    }
}

/// It never replaces a link that was stated.
pub fn link(contact: &Contact, lead_id: LeadId, patient_id: PatientId) -> Decision<ContactEvent> {
    let linked = ContactEvent::LeadPatientChanged { lead_id, patient_id: Some(patient_id) };
    Ok(Vec::from_iter((!contact.resident(lead_id)?.has_stated_patient()).then_some(linked)))
}
