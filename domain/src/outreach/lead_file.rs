//! What a lead file holds once it is read, and the choices that say how to read it.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use crate::phone::{Phone, PhoneError};

/// A detail of a lead that a column can supply.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    ToSchema,
    strum::EnumIter,
    JsonSchema,
)]
#[serde(rename_all = "camelCase")]
#[derive(strum::Display)]
#[strum(serialize_all = "camelCase")]
pub enum Field {
    FirstName,
    // It is kept after the first name.
    MiddleName,
    LastName,
    FullName,
    Phone,
    Email,
    Service,
    Priority,
    Source,
    Notes,
    UtmSource,
    UtmMedium,
    UtmCampaign,
    UtmTerm,
    UtmContent,
    // Where the row's numbers are from: an ISO code, a name or a calling code.
    Country,
    // Whether the row's numbers are to be blocked.
    DoNotCall,
    // Columns that are kept in the lead's notes, each under its heading.
    Extra,
}

/// The columns that supply each field, in order of preference.
///
/// As an override it replaces the fields it names, and an empty list leaves a field unmapped.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, ToSchema, JsonSchema)]
#[schema(example = json!({"phone": ["Mobile Phone", "Home Phone"], "fullName": ["Name"]}))]
pub struct Mapping(BTreeMap<Field, Vec<String>>);

impl Mapping {
    /// The columns of a field; empty if it is unmapped.
    pub fn columns(&self, field: Field) -> &[String] {
        self.0.get(&field).map_or(&[], Vec::as_slice)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Field, &[String])> {
        self.0.iter().map(|(field, columns)| (*field, columns.as_slice()))
    }

    /// This mapping for a table that has only some of its columns. A field that loses all of them is left to detection.
    pub fn within(&self, has_column: impl Fn(&str) -> bool) -> Self {
        let remaining = |(field, columns): (Field, &[String])| {
            let kept = Vec::from_iter(columns.iter().filter(|name| has_column(name)).cloned());
            (columns.is_empty() || !kept.is_empty()).then_some((field, kept))
        };
        self.iter().filter_map(remaining).collect()
    }

    /// This mapping with every field named, so that as an override it leaves nothing to detection.
    pub fn pinned(&self) -> Self {
        <Field as strum::IntoEnumIterator>::iter().map(|field| (field, self.columns(field).to_vec())).collect()
    }
}

impl FromIterator<(Field, Vec<String>)> for Mapping {
    fn from_iter<I: IntoIterator<Item = (Field, Vec<String>)>>(fields: I) -> Self {
        Self(fields.into_iter().collect())
    }
}

impl<'de> Deserialize<'de> for Mapping {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a column name, a list of column names, or null")]
        enum Columns {
            One(String),
            Several(Vec<String>),
        }

        let fields = BTreeMap::<Field, Option<Columns>>::deserialize(deserializer)?;
        let listed = fields.into_iter().map(|(field, columns)| match columns {
            Some(Columns::One(name)) => (field, vec![name]),
            Some(Columns::Several(names)) => (field, names),
            None => (field, Vec::new()),
        });
        Ok(listed.collect())
    }
}

/// Overrides for what the reader would otherwise detect.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct ReadOptions {
    pub mapping: Mapping,
    /// The encoding of a text file, such as `windows-1252`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// The name of the sheet to read in a workbook.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sheet: Option<String>,
}

/// The mapped values of one row: trimmed, and absent when empty.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Cells {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_name: Option<String>,
    /// As written in the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub service: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notes: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utm_source: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utm_medium: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utm_campaign: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utm_term: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub utm_content: Option<String>,
    /// As written in the file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub country: Option<String>,
    /// Whether the row says that its person is not to be called.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub do_not_call: bool,
}

impl Cells {
    /// In the order of the members.
    pub fn texts(&self) -> [&Option<String>; 14] {
        let Self { first_name, last_name, phone, email, service, priority, source, notes, country, .. } = self;
        let Self { utm_source, utm_medium, utm_campaign, utm_term, utm_content, .. } = self;
        [
            first_name,
            last_name,
            phone,
            email,
            service,
            priority,
            source,
            notes,
            utm_source,
            utm_medium,
            utm_campaign,
            utm_term,
            utm_content,
            country,
        ]
    }
}

/// One data row of a lead file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Row {
    /// The row as a spreadsheet numbers it: from 1, with title and blank rows counted.
    pub number: u32,
    pub phone: RowPhone,
    /// The row's other valid numbers.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub further_phones: Vec<Phone>,
    pub cells: Cells,
}

impl Row {
    /// All of its valid numbers.
    pub fn into_phones(self) -> Vec<Phone> {
        match self.phone {
            RowPhone::Valid(first) => [first].into_iter().chain(self.further_phones).collect(),
            RowPhone::Missing | RowPhone::Invalid(_) => Vec::new(),
        }
    }
}

/// The first valid number in a row's phone columns, or why there is none.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub enum RowPhone {
    Valid(Phone),
    Missing,
    Invalid(PhoneError),
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json, to_value};

    use super::*;

    #[test]
    fn a_mapping_takes_a_name_a_list_or_null() {
        let given = json!({"fullName": "Name", "phone": ["Mobile", "Home"], "utmSource": null});
        let mapping: Mapping = from_value(given).unwrap();
        let stored = json!({"fullName": ["Name"], "phone": ["Mobile", "Home"], "utmSource": []});
        assert_eq!(to_value(mapping).unwrap(), stored);
    }

    #[test]
    fn a_wrong_mapping_says_what_is_expected() {
        let error = |given| from_value::<Mapping>(given).unwrap_err().to_string();
        assert!(error(json!({"mobile": "A"})).contains("`phone`"));
        assert!(error(json!({"phone": 3})).contains("a column name"));
    }

    #[test]
    fn a_row_is_stored_without_its_empty_cells() {
        let row = Row {
            further_phones: Vec::new(),
            number: 2,
            phone: RowPhone::Invalid(PhoneError::Rounded),
            cells: Cells { first_name: Some("Asha".into()), ..Cells::default() },
        };
        let stored = json!({"number": 2, "phone": {"invalid": "ROUNDED"}, "cells": {"firstName": "Asha"}});
        assert_eq!(to_value(&row).unwrap(), stored);
        assert_eq!(from_value::<Row>(stored).unwrap(), row);
    }
}
