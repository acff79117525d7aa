//! The registry of patients. Relatives may share a phone, so a patient's stream is not the number's.

mod details;
mod events;
pub mod families;
pub mod identifiers;
pub mod matching;
mod merge_fields;
pub mod merging;
mod national_id;
pub mod self_registration;
mod state;
#[cfg(test)]
mod tests;

use chrono::{DateTime, Utc};

use crate::ids::{LeadRef, PatientId};
use crate::input::{Remark, filled};
use crate::phone::Region;
use crate::{Decision, Personal, Refusal, Secret};

pub use details::{IdentityField, NewEmergency, NewPatient, PatientDetails, PatientEdit, Sex};
pub use events::{Override, PatientEvent, Photo};
pub use national_id::{NationalIdType, compact};
pub use state::Patient;

/// A patient who is about to be registered.
#[derive(Clone)]
pub struct Admission {
    pub patient_id: PatientId,
    pub details: PatientDetails,
    pub is_temporary: bool,
    pub overridden: Option<Override>,
    /// The lead who they are.
    pub lead: Option<LeadRef>,
}

/// Lets a patient in who is like none of the others, or for whom a reason is given.
pub fn overrule(id: PatientId, alike: Vec<PatientId>, reason: &Option<Remark>) -> Result<Option<Override>, Refusal> {
    match filled(reason) {
        _ if alike.is_empty() => Ok(None),
        Some(reason) => Ok(Some(Override { patient_ids: alike, reason: Personal::new(id, reason) })),
        None => Err(Refusal::PossibleDuplicate(alike)),
    }
}

pub fn register(patient: &Patient, admission: &Admission, number: &str) -> Decision<PatientEvent> {
    let Admission { patient_id, details, is_temporary: temporary, overridden, lead } = admission.clone();
    let details = Personal::new(patient_id, details);
    let hospital_number = Some(Personal::new(patient_id, number.into()));
    let registered =
        PatientEvent::PatientRegistered { patient_id, details, hospital_number, temporary, overridden, lead };
    Ok(Vec::from_iter((!patient.exists()).then_some(registered)))
}

pub fn edit(
    patient: &Patient,
    patient_id: PatientId,
    edit: &PatientEdit,
    region: Region,
    now: DateTime<Utc>,
) -> Decision<PatientEvent> {
    let current = patient.unmerged()?;
    let details = edit.applied_to(current, region, now)?;
    if details == *current {
        return Ok(vec![]);
    }
    let flagged = current.differences(&details);
    Ok(vec![PatientEvent::PatientEdited { patient_id, details: Personal::new(patient_id, details), flagged }])
}

pub fn make_permanent(
    patient: &Patient,
    patient_id: PatientId,
    number: &str,
    overridden: &Option<Override>,
) -> Decision<PatientEvent> {
    patient.unmerged()?;
    let hospital_number = Personal::new(patient_id, number.into());
    let overridden = overridden.clone();
    let numbered = PatientEvent::PatientMadePermanent { patient_id, hospital_number, overridden };
    Ok(Vec::from_iter((!patient.is_permanent()).then_some(numbered)))
}

pub fn set_photo(patient: &Patient, patient_id: PatientId, photo: Option<&Photo>) -> Decision<PatientEvent> {
    patient.unmerged()?;
    Ok(match photo {
        Some(photo) => {
            vec![PatientEvent::PatientPhotoSet { patient_id, photo: Secret::new(patient_id, photo.clone()) }]
        }
        None => Vec::from_iter(patient.photo_revision().map(|_| PatientEvent::PatientPhotoRemoved { patient_id })),
    })
}

pub fn erase(patient: &Patient, patient_id: PatientId) -> Decision<PatientEvent> {
    Ok(patient.details.iter().map(|_| PatientEvent::PatientErased { patient_id }).collect())
}
