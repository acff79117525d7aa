//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::ids::{PatientId, SelfRegistrationId};
use careline_domain::patients::families::{FamilyEvent, Relationship};
use careline_domain::patients::identifiers::{IdentifierEvent, Series};
use careline_domain::patients::self_registration::codes::PhoneCodeEvent;
use careline_domain::patients::self_registration::{Channel, SelfRegistrationEvent, SelfRegistrationStatus};
use careline_domain::patients::{NationalIdType, PatientEvent, Sex};

use super::{families, self_registration};
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{Follows, NotNeeded, OnEvent};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::{journal_only, project};
use crate::sql::{Json, as_text};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("patients", OnEvent("PatientErased")),
        ("patients_search", Follows("patients")),
        ("patients_terms", Follows("patients")),
        ("traits_search", Follows("patients")),
        ("merges", OnEvent("PatientErased")),
        ("serials", NotNeeded),
        ("families", NotNeeded),
        ("relatives", NotNeeded),
        ("self_registrations", OnEvent("SelfRegistrationErased")),
    ],
    people: Some(&People),
};

as_text!(Channel, NationalIdType, Relationship, SelfRegistrationStatus, Series, Sex);

project! { |batch, recorded|
    SelfRegistrationEvent => self_registration::apply(batch.db().await?, recorded),
    FamilyEvent => families::apply(batch.db().await?, recorded),
    IdentifierEvent => super::apply_identifier(batch.db().await?, recorded.event),
    PatientEvent => super::apply(batch.db().await?, recorded),
}

journal_only!(PhoneCodeEvent);

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM merges WHERE head IN (SELECT value FROM json_each(?))";
        person.patients.extend(sql!(select, Json(&person.patients)).column::<PatientId>(&models.db, "id").await?);
        let select = "SELECT id FROM self_registrations WHERE patient_id IN (SELECT value FROM json_each(?))";
        person
            .self_registrations
            .extend(sql!(select, Json(&person.patients)).column::<SelfRegistrationId>(&models.db, "id").await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.patients {
            export.patients.push(models.patient(*id).await?);
        }
        for id in &person.self_registrations {
            export.self_registrations.push(models.self_registration(*id).await?);
        }
        Ok(())
    }
}
