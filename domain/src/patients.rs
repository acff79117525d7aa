//! A patient. Relatives may share a phone, so a patient's stream is not the number's.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::PatientId;
use crate::input::{Change, EmailOrBlank, Line, Name, PhoneText, change, changed, filled, replaced};
use crate::phone::{Phone, Region};
use crate::{Aggregate, Decision, Event, Personal, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPatient {
    first_name: Name,
    last_name: Option<Line>,
    phone: PhoneText,
    email: Option<EmailOrBlank>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PatientEdit {
    first_name: Option<Name>,
    last_name: Option<Line>,
    phone: Option<PhoneText>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<EmailOrBlank>)]
    email: Change<EmailOrBlank>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PatientDetails {
    pub first_name: String,
    pub last_name: String,
    pub phone: Phone,
    pub email: Option<String>,
}

events! {
    pub enum PatientEvent {
        PatientRegistered { patient_id: PatientId, details: Personal<PatientDetails> },
        PatientEdited { patient_id: PatientId, details: Personal<PatientDetails> },
    }
}

impl Event for PatientEvent {}

#[derive(Debug, Clone, Default)]
pub struct Patient {
    details: Option<Personal<PatientDetails>>,
}

impl Patient {
    pub fn details(&self) -> Result<&PatientDetails, Refusal> {
        self.details.as_ref().ok_or(Refusal::NotFound("patient"))?.require()
    }
}

impl Aggregate for Patient {
    const CATEGORY: &'static str = "patient";
    type Id = PatientId;
    type Event = PatientEvent;

    fn evolve(&mut self, event: &PatientEvent) {
        let (PatientEvent::PatientRegistered { details, .. } | PatientEvent::PatientEdited { details, .. }) = event;
        self.details = Some(details.clone());
    }
}

pub fn register(patient_id: PatientId, new: &NewPatient, region: Region) -> Decision<PatientEvent> {
    let details = PatientDetails {
        first_name: new.first_name.to_string(),
        last_name: filled(&new.last_name).unwrap_or_default(),
        phone: new.phone.read(region)?,
        email: filled(&new.email),
    };
    let details = Personal::new(patient_id, details);
    Ok(vec![PatientEvent::PatientRegistered { patient_id, details }])
}

pub fn edit(patient: &Patient, patient_id: PatientId, edit: &PatientEdit, region: Region) -> Decision<PatientEvent> {
    let current = patient.details()?;
    let details = PatientDetails {
        first_name: replaced(&edit.first_name, &current.first_name),
        last_name: replaced(&edit.last_name, &current.last_name),
        phone: edit.phone.as_ref().map_or(Ok(current.phone.clone()), |text| text.read(region))?,
        email: changed(&edit.email, &current.email),
    };
    if details == *current {
        return Ok(vec![]);
    }
    let details = Personal::new(patient_id, details);
    Ok(vec![PatientEvent::PatientEdited { patient_id, details }])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::{Given, id, india, request};

    #[test]
    fn an_edit_keeps_what_it_leaves_out_and_clears_what_is_null() {
        let mut patient = Patient::default();
        let new = json!({"firstName": "Asha", "phone": "9876543001", "email": "a@care.example"});
        patient.apply(|_| register(id(1), &request(new), india()));

        let respelled = request(json!({"phone": "+91 98765 43001"}));
        assert_eq!(edit(&patient, id(1), &respelled, india()), Ok(vec![]));

        patient.apply(|p| edit(p, id(1), &request(json!({"email": null})), india()));
        let details = patient.details().unwrap();
        assert_eq!((details.first_name.as_str(), &details.email), ("Asha", &None));
    }
}
