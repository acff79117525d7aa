//! Whose something is, by its sender's account.

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::patients::matching::NameMatch;
use crate::patients::{Patient, PatientDetails, Sex, compact};

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "StatedPatient")]
pub struct Stated {
    /// Each number that may be the study's, the likeliest first.
    pub accessions: Vec<String>,
    /// The patient's ids.
    pub numbers: Vec<String>,
    /// As DICOM writes it: `family^given^middle^prefix^suffix`, with `=` before the same in another script.
    pub name: Option<String>,
    pub birth_date: Option<NaiveDate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sex: Option<Sex>,
}

impl Stated {
    /// Whether it is the person who has these records, of which the first is in use.
    ///
    /// An id must be theirs, and nothing else may speak against it. A name that agrees only in part needs the birth date
    /// too. With no id, the name and the birth date must both be given, and be the same.
    pub fn agrees_with(&self, records: &[&Patient]) -> bool {
        let details = Vec::from_iter(records.iter().filter_map(|record| record.details().ok()));
        let Some(own) = details.first() else { return false };
        let birth_date = self.birth_date.zip(own.birth_date).map(|(stated, own)| stated == own);
        let is_other_sex = matches!(self.sex.zip(own.sex), Some((Sex::Female, Sex::Male) | (Sex::Male, Sex::Female)));
        let name = details.iter().filter_map(|it| self.name_beside(it)).max();
        match name {
            _ if is_other_sex || birth_date == Some(false) => false,
            _ if self.numbers.is_empty() => birth_date.is_some() && name == Some(NameMatch::Same),
            Some(NameMatch::Different) => false,
            Some(NameMatch::Partly) => birth_date.is_some() && self.has_an_id_of(records),
            Some(NameMatch::Same) | None => self.has_an_id_of(records),
        }
    }

    /// DICOM and HL7 have the same two letters. Their others say nothing that could be compared.
    pub fn sex_of(code: &str) -> Option<Sex> {
        match code.trim().to_ascii_uppercase().as_str() {
            "F" | "FEMALE" => Some(Sex::Female),
            "M" | "MALE" => Some(Sex::Male),
            _ => None,
        }
    }

    pub fn has_an_id_of(&self, records: &[&Patient]) -> bool {
        let is_its = |record: &Patient, number: &String| {
            record.has_had_number(number) || record.details().is_ok_and(|it| it.national_key() == Some(compact(number)))
        };
        records.iter().any(|record| self.numbers.iter().any(|number| is_its(record, number)))
    }

    /// The name in each of its scripts, as people write it.
    pub fn spellings(&self) -> impl Iterator<Item = String> {
        let spell = |group: &str| {
            let part = |place| group.split('^').nth(place).map(str::trim).filter(|part| !part.is_empty());
            Vec::from_iter([3, 1, 2, 0, 4].into_iter().filter_map(part)).join(" ")
        };
        self.name.iter().flat_map(|name| name.split('=')).map(spell).filter(|name| !name.is_empty())
    }

    fn name_beside(&self, details: &PatientDetails) -> Option<NameMatch> {
        self.spellings().filter_map(|name| NameMatch::of(&name, &details.first_name, &details.last_name)).max()
    }
}
