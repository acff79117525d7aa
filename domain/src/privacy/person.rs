//! Which records are one person's. Relatives share phones and numbers change hands, so this is a
//! judgement; the audit trail, the export and the erasure all take it from here.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::ids::{AppointmentId, ContactId, LeadId, PatientId};
use crate::input::{CallId, PhoneText};
use crate::{Record, Refusal};

/// A person, by one of these.
#[derive(Default, Deserialize, ToSchema, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct Somebody {
    /// Whoever has this number.
    pub phone: Option<PhoneText>,
    /// One patient, without the relatives who share their number.
    pub patient_id: Option<PatientId>,
}

/// Where the search for a person starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Seed {
    Number(ContactId),
    Patient(PatientId),
}

impl Seed {
    pub fn of(number: Option<ContactId>, patient: Option<PatientId>) -> Result<Self, Refusal> {
        match (number, patient) {
            (Some(number), None) => Ok(Self::Number(number)),
            (None, Some(patient)) => Ok(Self::Patient(patient)),
            _ => Err(Refusal::invalid("phone", "give either a phone or a patientId")),
        }
    }
}

/// All of a person's records.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
pub struct Person {
    pub numbers: BTreeSet<ContactId>,
    pub leads: BTreeSet<LeadId>,
    pub patients: BTreeSet<PatientId>,
    pub calls: BTreeSet<CallId>,
    pub appointments: BTreeSet<AppointmentId>,
}

impl Person {
    pub fn records(&self) -> Vec<Record> {
        fn named<T: Clone + Into<Record>>(ids: &BTreeSet<T>) -> Vec<Record> {
            ids.iter().cloned().map(Into::into).collect()
        }
        let Self { numbers, leads, patients, calls, appointments } = self;
        [named(patients), named(leads), named(numbers), named(calls), named(appointments)].concat()
    }
}

/// Who has a phone number now.
#[derive(Debug, Clone, Default)]
pub struct Neighbourhood {
    /// Its lead, with the lead's first name and patient.
    pub lead: Option<(LeadId, String, Option<PatientId>)>,
    /// Its patients' first names.
    pub patients: BTreeMap<PatientId, String>,
}

impl Neighbourhood {
    /// The number's lead, if it is one of these patients: by its link, or for want of one, unless it
    /// could as well be a relative.
    pub fn lead_among(&self, patients: &BTreeSet<PatientId>) -> Option<LeadId> {
        let (lead, name, linked) = self.lead.as_ref()?;
        let is_namesake = |(id, own): (_, &String)| patients.contains(id) && own.to_lowercase() == name.to_lowercase();
        let is_theirs = match linked {
            Some(patient) => patients.contains(patient),
            None => self.patients.keys().all(|id| patients.contains(id)) || self.patients.iter().any(is_namesake),
        };
        is_theirs.then_some(*lead)
    }

    /// Whether nobody but this person has the number.
    pub fn is_only(&self, person: &Person) -> bool {
        self.patients.keys().all(|id| person.patients.contains(id))
            && self.lead.as_ref().is_none_or(|(id, ..)| person.leads.contains(id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::id;

    #[test]
    fn an_unlinked_lead_on_a_shared_number_goes_by_its_name() {
        let home = |lead_name: &str, linked: Option<u128>, patients: &[(u128, &str)]| Neighbourhood {
            lead: Some((id(9), lead_name.into(), linked.map(id))),
            patients: patients.iter().map(|(number, name)| (id(*number), name.to_string())).collect(),
        };
        let (asha, both) = (BTreeSet::from([id(1)]), [(1, "Asha"), (2, "Ravi")]);
        assert_eq!(home("A.", None, &both[..1]).lead_among(&asha), Some(id(9)));
        assert_eq!(home("ASHA", None, &both).lead_among(&asha), Some(id(9)));
        assert_eq!(home("Ravi", None, &both).lead_among(&asha), None);
        assert_eq!(home("Ravi", Some(1), &both).lead_among(&asha), Some(id(9)));
        assert_eq!(home("Asha", Some(2), &both).lead_among(&asha), None);
    }
}
