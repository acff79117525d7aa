//! ImagingStudy, DiagnosticReport and Binary.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::Refusal;
use careline_domain::ids::{FileId, ReportId, StudyId};
use careline_domain::imaging::submissions::SubmissionStatus;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::parameters::{REPORT_STATUSES, STUDY_START, STUDY_STATUS, code_of};
use super::resources::IDENTIFIER_TYPES;
use super::{ResourceType, Setting, concept, reference};
use crate::imaging::{FileView, ImageView, SeriesView, StudyView};
use crate::{HospitalModels, ReadError};

const DICOM: &str = "http://dicom.nema.org/resources/ontology/DCM";

view! {
    struct Progress {
        status: String,
        started: Option<DateTime<Utc>>,
        uids: Vec<String>,
    }
}

view! {
    struct Kept {
        media_type: String,
        status: SubmissionStatus,
    }
}

fn accession_of(study: &StudyView, setting: &Setting) -> Value {
    json!({"type": concept(IDENTIFIER_TYPES, "ACSN"), "system": setting.system("accession"), "value": study.accession})
}

/// A code has no two spaces in a row, whatever a device sends.
fn code(text: &str) -> String {
    Vec::from_iter(text.split_whitespace()).join(" ")
}

fn series(series: &SeriesView) -> Value {
    let instance = |image: &ImageView| {
        json!({
            "extension": [{"url": "urn:careline:fhir:file", "valueReference": reference(ResourceType::Binary, image.file.id, None)}],
            "uid": image.uid,
            "sopClass": {"system": "urn:ietf:rfc:3986", "code": format!("urn:oid:{}", image.class_uid)},
            "number": image.number,
        })
    };
    json!({
        "uid": series.uid,
        "number": series.number,
        "modality": {"system": DICOM, "code": code(series.modality.as_deref().unwrap_or("OT"))},
        "description": series.description,
        "numberOfInstances": series.images.len(),
        "instance": Vec::from_iter(series.images.iter().map(instance)),
    })
}

fn endpoint(setting: &Setting) -> Value {
    json!({
        "resourceType": "Endpoint",
        "id": "dicomweb",
        "status": "active",
        "connectionType": {"system": "http://terminology.hl7.org/CodeSystem/endpoint-connection-type", "code": "dicom-wado-rs"},
        "payloadType": [{"text": "DICOM"}],
        "address": format!("{}/dicomweb", setting.site),
    })
}

#[boxed]
impl HospitalModels {
    async fn unerased_study(&self, id: StudyId) -> Result<StudyView, ReadError> {
        Ok(Some(self.study(id).await?).filter(|it| !it.erased && it.accession.is_some()).ok_or(Refusal::Erased)?)
    }

    pub(super) async fn fhir_study(&self, id: StudyId, setting: &Setting) -> Result<Value, ReadError> {
        let study = self.unerased_study(id).await?;
        let all = self.series_of(id).await?;
        let rest = "AS started, (SELECT json_group_array(DISTINCT study_uid) FROM submissions
            WHERE study_id = t.id AND +status = 'FILED' AND +study_uid IS NOT NULL) AS uids FROM studies t WHERE id = ?";
        let select = sql!("SELECT")
            .then(sql!(STUDY_STATUS))
            .then(sql!("AS status,"))
            .then(sql!(STUDY_START))
            .then(sql!(rest, id));
        let Progress { status, started, uids } = select.one(&self.db, "study").await?;
        let uids = uids.iter().map(|uid| json!({"system": "urn:dicom:uid", "value": format!("urn:oid:{uid}")}));
        Ok(json!({
            "contained": [endpoint(setting)],
            "identifier": Vec::from_iter([accession_of(&study, setting)].into_iter().chain(uids)),
            "status": status,
            "modality": [{"system": DICOM, "code": study.modality}],
            "subject": reference(ResourceType::Patient, study.patient, study.patient_name.as_deref()),
            "started": started.map(|it| setting.instant(it)),
            "referrer": study.doctor_id.map(|it| reference(ResourceType::Practitioner, it, None)),
            "endpoint": [{"reference": "#dicomweb"}],
            "numberOfSeries": all.len(),
            "numberOfInstances": study.image_count,
            "reasonCode": [{"text": study.reason}],
            "description": study.description,
            "series": Vec::from_iter(all.iter().map(series)),
        }))
    }

    pub(super) async fn fhir_report(&self, id: ReportId, setting: &Setting) -> Result<Value, ReadError> {
        let study = self.unerased_study(self.study_of_report(id).await?).await?;
        let current = self.study_report(id).await?.current;
        let found = &current.findings;
        let text = json!({"contentType": "text/plain; charset=utf-8", "data": BASE64_STANDARD.encode(&found.text)});
        let document =
            |it: &FileView| json!({"contentType": it.media_type, "url": format!("Binary/{}", it.id), "size": it.bytes});
        let forms =
            (!found.text.is_empty()).then_some(text).into_iter().chain(current.attachments.iter().map(document));
        let service =
            found.service_code.as_deref().map(|it| json!({"system": setting.system("service"), "code": code(it)}));
        Ok(json!({
            "extension": [found.critical.then(|| json!({"url": "urn:careline:fhir:critical", "valueBoolean": true}))],
            "basedOn": [{"identifier": accession_of(&study, setting)}],
            "status": code_of(REPORT_STATUSES, found.standing),
            "category": [concept("http://terminology.hl7.org/CodeSystem/v2-0074", "RAD")],
            "code": {"coding": [service], "text": found.service_name.as_ref().or(study.description.as_ref())},
            "subject": reference(ResourceType::Patient, study.patient, study.patient_name.as_deref()),
            "effectiveDateTime": found.observed_at.map(|it| setting.instant(it)),
            "issued": setting.instant(found.issued_at),
            "resultsInterpreter": [{"display": found.author}],
            "imagingStudy": [reference(ResourceType::ImagingStudy, study.id, None)],
            "conclusion": found.conclusion,
            "presentedForm": Vec::from_iter(forms),
        }))
    }

    /// What waits for review is no patient's yet, and so is not there.
    pub(super) async fn fhir_binary(&self, id: FileId) -> Result<Value, ReadError> {
        let select =
            "SELECT media_type, status FROM files CROSS JOIN submissions s ON s.id = submission_id WHERE files.id = ?";
        match sql!(select, id).one(&self.db, "file").await? {
            Kept { media_type, status: SubmissionStatus::Filed } => Ok(json!({"contentType": media_type})),
            Kept { status: SubmissionStatus::Erased, .. } => Err(Refusal::Erased.into()),
            _ => Err(Refusal::NotFound("file").into()),
        }
    }
}
