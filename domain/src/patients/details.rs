//! What is known of a patient, and the requests that say it.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::NationalIdType;
use super::national_id::{self, compact};
use crate::Refusal;
use crate::ids::LeadId;
use crate::input::{
    BirthDate, Change, EmailOrBlank, HospitalNumber, Line, Name, PhoneText, Remark, change, changed, filled, replaced,
};
use crate::phone::{Phone, Region};

const NAMELESS: &str = "Unknown";

choices! {
    pub enum Sex { Female, Male, Other }
}

choices! {
    /// What tells one person from another. A change to it is flagged in the clear, so that the flag
    /// outlives an erasure.
    pub enum IdentityField { Name, BirthDate, NationalId }
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PatientDetails {
    pub first_name: String,
    pub last_name: String,
    pub phone: Option<Phone>,
    pub email: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub birth_date: Option<NaiveDate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub national_id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub national_id_type: Option<NationalIdType>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sex: Option<Sex>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub vip: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewPatient {
    pub(crate) first_name: Name,
    pub(crate) last_name: Option<Line>,
    pub(crate) phone: Option<PhoneText>,
    pub(crate) email: Option<EmailOrBlank>,
    pub(crate) birth_date: Option<BirthDate>,
    pub(crate) sex: Option<Sex>,
    pub(crate) national_id: Option<Line>,
    /// Left out, an id of digits alone is `AADHAAR` in India and `THAI` in Thailand.
    pub(crate) national_id_type: Option<NationalIdType>,
    pub(crate) address: Option<Remark>,
    pub(crate) note: Option<Remark>,
    #[serde(default)]
    pub(crate) vip: bool,
    /// One that the patient has from an earlier system. Left out, the next free one is given.
    pub hospital_number: Option<HospitalNumber>,
    /// Why this is not one of the patients whom the duplicate check finds.
    pub override_reason: Option<Remark>,
    /// The lead who they are. Left out, it is the one with their phone number and their name.
    pub lead_id: Option<LeadId>,
}

/// Whatever is known of somebody who cannot wait.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewEmergency {
    first_name: Option<Line>,
    last_name: Option<Line>,
    sex: Option<Sex>,
    /// What will help to tell who they are.
    note: Option<Remark>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PatientEdit {
    first_name: Option<Name>,
    last_name: Option<Line>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<PhoneText>)]
    pub phone: Change<PhoneText>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<EmailOrBlank>)]
    email: Change<EmailOrBlank>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<BirthDate>)]
    birth_date: Change<BirthDate>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Sex>)]
    sex: Change<Sex>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Line>)]
    national_id: Change<Line>,
    national_id_type: Option<NationalIdType>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Remark>)]
    address: Change<Remark>,
    #[serde(default, deserialize_with = "change")]
    #[schema(value_type = Option<Remark>)]
    pub(crate) note: Change<Remark>,
    pub(crate) vip: Option<bool>,
}

impl NewPatient {
    pub fn read(&self, region: Region, now: DateTime<Utc>) -> Result<PatientDetails, Refusal> {
        let (national_id, national_id_type) =
            national_id::read(filled(&self.national_id), self.national_id_type, region)?;
        Ok(PatientDetails {
            first_name: self.first_name.to_string(),
            last_name: filled(&self.last_name).unwrap_or_default(),
            phone: PhoneText::read_any(&self.phone, region)?,
            email: filled(&self.email),
            birth_date: born(self.birth_date, now)?,
            national_id,
            national_id_type,
            sex: self.sex,
            address: filled(&self.address),
            note: filled(&self.note),
            vip: self.vip,
        })
    }
}

impl NewEmergency {
    pub fn read(&self) -> PatientDetails {
        PatientDetails {
            first_name: filled(&self.first_name).unwrap_or_else(|| NAMELESS.into()),
            last_name: filled(&self.last_name).unwrap_or_default(),
            sex: self.sex,
            note: filled(&self.note),
            ..PatientDetails::default()
        }
    }
}

impl PatientEdit {
    pub fn applied_to(
        &self,
        old: &PatientDetails,
        region: Region,
        now: DateTime<Utc>,
    ) -> Result<PatientDetails, Refusal> {
        let (national_id, national_id_type) =
            match (changed(&self.national_id, &old.national_id), self.national_id_type) {
                (id, None) if id == old.national_id => (id, old.national_id_type),
                (id, kind) => national_id::read(id, kind, region)?,
            };
        Ok(PatientDetails {
            first_name: replaced(&self.first_name, &old.first_name),
            last_name: replaced(&self.last_name, &old.last_name),
            phone: self.phone.as_ref().map_or(Ok(old.phone.clone()), |text| PhoneText::read_any(text, region))?,
            email: changed(&self.email, &old.email),
            birth_date: self.birth_date.map_or(Ok(old.birth_date), |date| born(date, now))?,
            national_id,
            national_id_type,
            sex: self.sex.unwrap_or(old.sex),
            address: changed(&self.address, &old.address),
            note: changed(&self.note, &old.note),
            vip: self.vip.unwrap_or(old.vip),
        })
    }
}

impl PatientDetails {
    /// The national id in the one spelling by which it is compared.
    pub fn national_key(&self) -> Option<String> {
        self.national_id.as_deref().map(compact).filter(|key| !key.is_empty())
    }

    pub(super) fn differences(&self, new: &Self) -> Vec<IdentityField> {
        let differences = [
            (IdentityField::Name, (&self.first_name, &self.last_name) != (&new.first_name, &new.last_name)),
            (IdentityField::BirthDate, self.birth_date != new.birth_date),
            (IdentityField::NationalId, self.national_id != new.national_id),
        ];
        differences.into_iter().filter_map(|(field, differs)| differs.then_some(field)).collect()
    }
}

fn born(date: Option<BirthDate>, now: DateTime<Utc>) -> Result<Option<NaiveDate>, Refusal> {
    // East of Greenwich it may be tomorrow already.
    if date.is_some_and(|date| *date > (now + TimeDelta::days(1)).date_naive()) {
        return Err(Refusal::invalid("birthDate", "that day has not come yet"));
    }
    Ok(date.map(Into::into))
}
