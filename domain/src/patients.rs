//! A patient. Relatives may share a phone, so a patient's stream is not the number's.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::PatientId;
use crate::input::{BirthDate, Change, EmailOrBlank, Line, Name, PhoneText, change, changed, filled, replaced};
use crate::phone::{Phone, Region};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPatient {
    first_name: Name,
    last_name: Option<Line>,
    phone: PhoneText,
    email: Option<EmailOrBlank>,
    birth_date: Option<BirthDate>,
    national_id: Option<Line>,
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
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<BirthDate>)]
    birth_date: Change<BirthDate>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Line>)]
    national_id: Change<Line>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PatientDetails {
    pub first_name: String,
    pub last_name: String,
    pub phone: Phone,
    pub email: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub birth_date: Option<NaiveDate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub national_id: Option<String>,
}

choices! {
    /// What tells one person from another. A change to it is flagged in the clear, so that the flag
    /// outlives an erasure.
    pub enum IdentityField { Name, BirthDate, NationalId }
}

events! {
    pub enum PatientEvent {
        /// A patient was registered.
        PatientRegistered { patient_id: PatientId, details: Personal<PatientDetails> },
        /// A patient's details, whole, after a change.
        PatientEdited {
            patient_id: PatientId,
            details: Personal<PatientDetails>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            flagged: Vec<IdentityField>,
        },
        /// The patient's details are erased.
        PatientErased { patient_id: PatientId },
    }
}

impl Event for PatientEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::PatientRegistered { patient_id, .. }
        | Self::PatientEdited { patient_id, .. }
        | Self::PatientErased { patient_id }) = self;
        Record::only(*patient_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Patient {
    details: Option<Personal<PatientDetails>>,
    erased: bool,
    /// Every number that the patient has had.
    phones: Vec<Phone>,
}

impl Patient {
    pub fn details(&self) -> Result<&PatientDetails, Refusal> {
        if self.erased {
            return Err(Refusal::Erased);
        }
        self.details.as_ref().ok_or(Refusal::NotFound("patient"))?.require()
    }

    pub fn phones(&self) -> &[Phone] {
        &self.phones
    }
}

impl Aggregate for Patient {
    const CATEGORY: &'static str = "patient";
    type Id = PatientId;
    type Event = PatientEvent;

    fn evolve(&mut self, event: &PatientEvent) {
        match event {
            PatientEvent::PatientRegistered { details, .. } | PatientEvent::PatientEdited { details, .. } => {
                let new_phone = details.get().map(|it| it.phone.clone()).filter(|it| !self.phones.contains(it));
                self.phones.extend(new_phone);
                self.details = Some(details.clone());
            }
            PatientEvent::PatientErased { .. } => *self = Self { erased: true, ..Self::default() },
        }
    }
}

pub fn register(patient_id: PatientId, new: &NewPatient, region: Region, now: DateTime<Utc>) -> Decision<PatientEvent> {
    let details = PatientDetails {
        first_name: new.first_name.to_string(),
        last_name: filled(&new.last_name).unwrap_or_default(),
        phone: new.phone.read(region)?,
        email: filled(&new.email),
        birth_date: born(new.birth_date, now)?,
        national_id: filled(&new.national_id),
    };
    let details = Personal::new(patient_id, details);
    Ok(vec![PatientEvent::PatientRegistered { patient_id, details }])
}

pub fn edit(
    patient: &Patient,
    patient_id: PatientId,
    edit: &PatientEdit,
    region: Region,
    now: DateTime<Utc>,
) -> Decision<PatientEvent> {
    let current = patient.details()?;
    let details = PatientDetails {
        first_name: replaced(&edit.first_name, &current.first_name),
        last_name: replaced(&edit.last_name, &current.last_name),
        phone: edit.phone.as_ref().map_or(Ok(current.phone.clone()), |text| text.read(region))?,
        email: changed(&edit.email, &current.email),
        birth_date: edit.birth_date.map_or(Ok(current.birth_date), |date| born(date, now))?,
        national_id: changed(&edit.national_id, &current.national_id),
    };
    if details == *current {
        return Ok(vec![]);
    }
    let flagged = flagged(current, &details);
    Ok(vec![PatientEvent::PatientEdited { patient_id, details: Personal::new(patient_id, details), flagged }])
}

pub fn erase(patient: &Patient, patient_id: PatientId) -> Decision<PatientEvent> {
    Ok(patient.details.iter().map(|_| PatientEvent::PatientErased { patient_id }).collect())
}

fn born(date: Option<BirthDate>, now: DateTime<Utc>) -> Result<Option<NaiveDate>, Refusal> {
    // East of Greenwich it may be tomorrow already.
    if date.is_some_and(|date| *date > (now + TimeDelta::days(1)).date_naive()) {
        return Err(Refusal::invalid("birthDate", "that day has not come yet"));
    }
    Ok(date.map(Into::into))
}

fn flagged(old: &PatientDetails, new: &PatientDetails) -> Vec<IdentityField> {
    let differences = [
        (IdentityField::Name, (&old.first_name, &old.last_name) != (&new.first_name, &new.last_name)),
        (IdentityField::BirthDate, old.birth_date != new.birth_date),
        (IdentityField::NationalId, old.national_id != new.national_id),
    ];
    differences.into_iter().filter_map(|(field, differs)| differs.then_some(field)).collect()
}
