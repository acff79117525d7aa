//! The read models as FHIR R4 resources.

mod dates;
mod imaging;
mod parameters;
mod query;
mod resources;
mod search;
mod slots;

use careline_domain::{HospitalProfile, Record};
use careline_macros::boxed;
use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};
use uuid::Uuid;

pub use parameters::Parameter;
pub use query::FhirQuery;
pub use search::Matches;

use crate::{HospitalModels, ReadError};

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantArray)]
pub enum ResourceType {
    Patient,
    Practitioner,
    Schedule,
    Slot,
    Appointment,
    Encounter,
    ImagingStudy,
    DiagnosticReport,
    Binary,
}

impl ResourceType {
    /// The record whose events make a resource's versions. A slot is worked out, and a file never changes.
    pub fn record(self, id: &str) -> Option<Record> {
        let id = uuid_in(id)?;
        Some(match self {
            Self::Patient => Record::Patient(id.into()),
            Self::Practitioner | Self::Schedule => Record::Doctor(id.into()),
            Self::Appointment => Record::Appointment(id.into()),
            Self::Encounter => Record::Visit(id.into()),
            Self::ImagingStudy => Record::Study(id.into()),
            Self::DiagnosticReport => Record::StudyReport(id.into()),
            Self::Slot | Self::Binary => return None,
        })
    }

    pub fn has_versions(self) -> bool {
        !matches!(self, Self::Slot | Self::Binary)
    }
}

/// Ids are compared as they are written, so a UUID has one spelling.
fn uuid_in(id: &str) -> Option<Uuid> {
    id.parse().ok().filter(|uuid: &Uuid| uuid.to_string() == id)
}

/// Who is answering, and when.
pub struct Setting {
    pub hospital: HospitalProfile,
    /// The server's public address.
    pub site: String,
    pub now: DateTime<Utc>,
    /// An integration finds nobody who has refused the sharing of their data.
    pub is_for_integration: bool,
}

impl Setting {
    /// Each hospital's numbers are a system of its own, so that two hospitals' are never taken for each other.
    fn system(&self, name: &str) -> String {
        format!("urn:careline:{}:{name}", self.hospital.id)
    }

    fn instant(&self, time: DateTime<Utc>) -> String {
        time.with_timezone(&self.hospital.time_zone).to_rfc3339_opts(SecondsFormat::AutoSi, true)
    }
}

#[boxed]
impl HospitalModels {
    /// A resource without its `meta`, and for a Binary without its `data`. One that is erased is refused as that.
    pub async fn resource(&self, kind: ResourceType, id: &str, setting: &Setting) -> Result<Value, ReadError> {
        let uuid = || uuid_in(id).ok_or(careline_domain::Refusal::NotFound("resource"));
        let members = match kind {
            ResourceType::Patient => self.fhir_patient(uuid()?.into(), setting).await?,
            ResourceType::Practitioner => self.fhir_practitioner(uuid()?.into()).await?,
            ResourceType::Schedule => self.fhir_schedule(uuid()?.into()).await?,
            ResourceType::Slot => self.fhir_slot(id, setting).await?,
            ResourceType::Appointment => self.fhir_appointment(uuid()?.into(), setting).await?,
            ResourceType::Encounter => self.fhir_encounter(uuid()?.into(), setting).await?,
            ResourceType::ImagingStudy => self.fhir_study(uuid()?.into(), setting).await?,
            ResourceType::DiagnosticReport => self.fhir_report(uuid()?.into(), setting).await?,
            ResourceType::Binary => self.fhir_binary(uuid()?.into()).await?,
        };
        Ok(whole(kind, id, members))
    }
}

fn whole(kind: ResourceType, id: &str, mut members: Value) -> Value {
    members["resourceType"] = kind.to_string().into();
    members["id"] = id.into();
    prune(&mut members);
    members
}

/// FHIR has no `null`, and nothing empty. Says whether anything is left.
fn prune(value: &mut Value) -> bool {
    match value {
        Value::Null => false,
        Value::String(text) => !text.trim().is_empty(),
        Value::Array(items) => {
            items.retain_mut(prune);
            !items.is_empty()
        }
        Value::Object(members) => {
            members.retain(|_, member| prune(member));
            !members.is_empty()
        }
        _ => true,
    }
}

fn reference(kind: ResourceType, id: impl std::fmt::Display, display: Option<&str>) -> Value {
    json!({"reference": format!("{kind}/{id}"), "display": display})
}

fn concept(system: &str, code: &str) -> Value {
    json!({"coding": [{"system": system, "code": code}]})
}
