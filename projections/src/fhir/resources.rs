//! Patient, Practitioner, Schedule, Appointment and Encounter.

use careline_domain::Refusal;
use careline_domain::ids::{AppointmentId, DoctorId, PatientId, VisitId};
use careline_domain::patients::NationalIdType;
use careline_macros::boxed;
use serde_json::{Value, json};

use super::parameters::{APPOINTMENT_STATUSES, GENDERS, VISIT_STATUSES, code_of};
use super::{ResourceType, Setting, concept, reference};
use crate::patients::PatientView;
use crate::{HospitalModels, ReadError};

pub(super) const IDENTIFIER_TYPES: &str = "http://terminology.hl7.org/CodeSystem/v2-0203";

pub(super) fn national_system(kind: Option<NationalIdType>) -> String {
    format!("urn:careline:national-id:{}", kind.unwrap_or(NationalIdType::Other).to_string().to_lowercase())
}

fn identifiers_of(patient: &PatientView, setting: &Setting) -> Value {
    let numbered = |usage, number: &String| json!({"use": usage, "type": concept(IDENTIFIER_TYPES, "MR"), "system": setting.system("hospital-number"), "value": number});
    let national = |id: &String| json!({"use": "official", "type": concept(IDENTIFIER_TYPES, "NI"), "system": national_system(patient.national_id_type), "value": id});
    json!([
        patient.hospital_number.as_ref().map(|it| numbered(if patient.temporary { "temp" } else { "usual" }, it)),
        patient.former_number.as_ref().map(|it| numbered("old", it)),
        patient.national_id.as_ref().map(national),
    ])
}

#[boxed]
impl HospitalModels {
    pub(super) async fn fhir_patient(&self, id: PatientId, setting: &Setting) -> Result<Value, ReadError> {
        let patient = Some(self.patient(id).await?).filter(|it| !it.erased).ok_or(Refusal::Erased)?;
        let link =
            |kind, other: &PatientId| json!({"type": kind, "other": reference(ResourceType::Patient, other, None)});
        let survivor = patient.merged_into.iter().map(|it| link("replaced-by", it));
        Ok(json!({
            "identifier": identifiers_of(&patient, setting),
            "active": patient.merged_into.is_none(),
            "name": [{"text": patient.name(), "family": patient.last_name, "given": [patient.first_name]}],
            "telecom": [
                patient.phone.as_ref().map(|it| json!({"system": "phone", "value": it})),
                patient.email.as_ref().map(|it| json!({"system": "email", "value": it})),
            ],
            "gender": patient.sex.map_or(Some("unknown"), |sex| code_of(GENDERS, sex)),
            "birthDate": patient.birth_date,
            "address": [{"text": patient.address}],
            "link": Vec::from_iter(survivor.chain(patient.merged_from.iter().map(|it| link("replaces", it)))),
        }))
    }

    pub(super) async fn fhir_practitioner(&self, id: DoctorId) -> Result<Value, ReadError> {
        let doctor = self.doctor(id).await?;
        Ok(json!({"active": doctor.active, "name": [{"text": doctor.name}]}))
    }

    pub(super) async fn fhir_schedule(&self, id: DoctorId) -> Result<Value, ReadError> {
        let doctor = self.doctor(id).await?;
        Ok(json!({
            "active": doctor.active,
            "serviceCategory": [{"text": doctor.department}],
            "specialty": [{"text": doctor.specialty}],
            "actor": [reference(ResourceType::Practitioner, id, doctor.name.as_deref())],
        }))
    }

    pub(super) async fn fhir_appointment(&self, id: AppointmentId, setting: &Setting) -> Result<Value, ReadError> {
        let booked = self.appointment(id).await?;
        let slot = booked.slot.slot;
        let name = booked.patient_name.as_deref().filter(|name| !name.is_empty());
        // Somebody who has only rung up has no record to refer to.
        let visitor = booked
            .patient
            .map_or(json!({"display": name.unwrap_or("Not named")}), |id| reference(ResourceType::Patient, id, name));
        let doctor = reference(ResourceType::Practitioner, booked.doctor_id, booked.doctor_name.as_deref());
        Ok(json!({
            "status": code_of(APPOINTMENT_STATUSES, booked.status),
            "cancelationReason": {"text": booked.cancellation_reason},
            "serviceCategory": [{"text": booked.department}],
            "appointmentType": concept("urn:careline:appointment-type", &booked.kind.to_string()),
            "reasonCode": [{"text": booked.reason}],
            "start": setting.instant(slot.start),
            "end": setting.instant(slot.end),
            "minutesDuration": (slot.end - slot.start).num_minutes(),
            "created": setting.instant(booked.created_at),
            "participant": [
                {"actor": visitor, "status": "accepted"},
                {"actor": doctor, "status": if booked.stranded { "declined" } else { "accepted" }},
            ],
        }))
    }

    pub(super) async fn fhir_encounter(&self, id: VisitId, setting: &Setting) -> Result<Value, ReadError> {
        let visit = self.visit(id).await?;
        let head = &visit.head;
        let tickets = || visit.tickets.iter();
        let mut doctors = Vec::from_iter(tickets().filter_map(|ticket| ticket.doctor_id));
        doctors.dedup();
        let booked = tickets().filter_map(|ticket| ticket.appointment_id);
        Ok(json!({
            "status": code_of(VISIT_STATUSES, head.status),
            "class": {"system": "http://terminology.hl7.org/CodeSystem/v3-ActCode", "code": "AMB"},
            "type": Vec::from_iter(tickets().map(|ticket| json!({"text": ticket.department}))),
            "subject": reference(ResourceType::Patient, head.patient, head.patient_name.as_deref()),
            "participant": Vec::from_iter(doctors.iter().map(|it| json!({"individual": reference(ResourceType::Practitioner, it, None)}))),
            "appointment": Vec::from_iter(booked.map(|it| reference(ResourceType::Appointment, it, None))),
            "period": {"start": setting.instant(head.created_at), "end": head.ended_at.map(|it| setting.instant(it))},
        }))
    }
}
