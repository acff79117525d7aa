//! The values that a conversation collects, and how each is checked. The model's word is never taken for one.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, SecondsFormat, Utc};
use regex::{Regex, RegexBuilder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use crate::input::{Email, Notes, PhoneText, Remark, at_most};
use crate::time::first_instant;
use crate::{HospitalProfile, Refusal};

const MOST_CLAIMS: usize = 50;
const MOST_ITEMS: usize = 50;
/// Of a compiled pattern, in bytes.
const LARGEST_PATTERN: usize = 1024 * 1024;

/// Something that a call is to find out.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = ClaimField)]
#[schemars(rename = "ClaimField")]
pub struct WantedValue {
    pub(super) name: String,
    #[serde(rename = "type")]
    kind: ClaimType,
    /// For the model.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    description: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum ClaimType {
    Text,
    Datetime,
    Email,
    PhoneNumber,
}

/// One argument, in the part of JSON Schema that is enforced.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase", default)]
#[schema(as = FlowProperty)]
#[schemars(rename = "FlowProperty")]
pub(super) struct Property {
    #[serde(rename = "type")]
    kind: ValueType,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    #[serde(rename = "enum", skip_serializing_if = "Option::is_none")]
    pub(super) choices: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<ValueFormat>,
    /// A regular expression, which must be found in the text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pattern: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    minimum: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(no_recursion)]
    items: Option<Box<Property>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum ValueType {
    #[default]
    String,
    Number,
    Integer,
    Boolean,
    Array,
}

impl ValueType {
    fn has(self, value: &Value) -> bool {
        match self {
            Self::String => value.is_string(),
            Self::Number => value.is_number(),
            Self::Integer => value.is_i64(),
            Self::Boolean => value.is_boolean(),
            Self::Array => value.is_array(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum ValueFormat {
    Date,
    #[serde(rename = "date-time", alias = "datetime")]
    DateTime,
    Email,
    PhoneNumber,
}

/// What both vendors of models take as the name of a function or of an argument.
pub(super) fn check_name(field: &str, name: &str) -> Result<(), Refusal> {
    if (1..=64).contains(&name.len()) && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c)) {
        return Ok(());
    }
    Err(Refusal::invalid(field, "a name is 1 to 64 letters from A to Z, digits, underscores or hyphens"))
}

impl WantedValue {
    pub(super) fn check_all(field: &str, all: &[Self]) -> Result<(), Refusal> {
        at_most(field, all.len(), MOST_CLAIMS)?;
        let mut names = BTreeSet::new();
        for (index, claim) in all.iter().enumerate() {
            check_name(&format!("{field}[{index}].name"), &claim.name)?;
            if !names.insert(&claim.name) {
                return Err(Refusal::invalid(format!("{field}[{index}].name"), "it is listed already"));
            }
            let description = claim.description.as_deref().unwrap_or_default().parse::<Remark>();
            description.map_err(|why| Refusal::invalid(format!("{field}[{index}].description"), why))?;
        }
        Ok(())
    }

    pub(super) fn property(&self) -> Property {
        let format = match self.kind {
            ClaimType::Text => None,
            ClaimType::Datetime => Some(ValueFormat::DateTime),
            ClaimType::Email => Some(ValueFormat::Email),
            ClaimType::PhoneNumber => Some(ValueFormat::PhoneNumber),
        };
        Property { format, description: self.description.clone(), ..Property::default() }
    }
}

impl Property {
    pub(super) fn text(description: &str) -> Self {
        Self { description: Some(description.into()), ..Self::default() }
    }

    pub(super) fn written_as(self, format: ValueFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    pub(super) fn one_of<'a>(self, choices: impl IntoIterator<Item = &'a String>) -> Self {
        Self { choices: Some(choices.into_iter().map(|it| it.as_str().into()).collect()), ..self }
    }

    pub(super) fn check_itself(&self, place: &str) -> Result<(), Refusal> {
        let is_number = matches!(self.kind, ValueType::Number | ValueType::Integer);
        let (member, why) = match self.regex() {
            Err(_) => ("pattern", "it is no regular expression, or too large a one"),
            _ if self.kind != ValueType::String && self.pattern.is_some() => ("pattern", "only a string has one"),
            _ if self.kind != ValueType::String && self.format.is_some() => ("format", "only a string has one"),
            _ if !is_number && self.minimum.or(self.maximum).is_some() => ("type", "only a number has bounds"),
            _ if (self.kind == ValueType::Array) != self.items.is_some() => {
                ("items", "a list needs it, and only a list")
            }
            _ if self.minimum.zip(self.maximum).is_some_and(|(least, most)| least > most) => {
                ("maximum", "it is below the minimum")
            }
            _ if self.choices.as_ref().is_some_and(Vec::is_empty) => ("enum", "give at least one"),
            _ if !self.choices.iter().flatten().all(|it| self.kind.has(it)) => {
                ("enum", "each must be of the property's type")
            }
            _ => return self.items.iter().try_for_each(|it| it.check_itself(&format!("{place}.items"))),
        };
        Err(Refusal::invalid(format!("{place}.{member}"), why))
    }

    /// As the model is shown it. Vendors refuse formats that they do not know, so those are said in words.
    pub(super) fn schema(&self) -> Value {
        let hint = self.format.map(|format| match format {
            ValueFormat::Date => "Write it as YYYY-MM-DD.",
            ValueFormat::DateTime => "Write it as YYYY-MM-DDTHH:MM.",
            ValueFormat::Email => "An e-mail address.",
            ValueFormat::PhoneNumber => "A phone number, in digits.",
        });
        let words = Vec::from_iter(self.description.as_deref().into_iter().chain(hint)).join(" ");
        let shown = Self { description: Some(words).filter(|it| !it.is_empty()), format: None, ..self.clone() };
        let mut schema = serde_json::json!(shown);
        self.items.iter().for_each(|items| schema["items"] = items.schema());
        schema
    }

    /// The value in its usual form, or what is wrong with it.
    pub(super) fn read(&self, value: &Value, hospital: &HospitalProfile) -> Result<Value, String> {
        let value = match (self.kind, value) {
            (ValueType::String, Value::String(text)) => self.read_text(text, hospital)?.into(),
            // Models write a dictated number as one.
            (ValueType::String, Value::Number(number)) => self.read_text(&number.to_string(), hospital)?.into(),
            (ValueType::String, _) => return Err("it must be a text".into()),
            (ValueType::Number | ValueType::Integer, _) => self.read_number(value)?,
            (ValueType::Boolean, Value::Bool(_)) => value.clone(),
            (ValueType::Boolean, _) => return Err("it must be true or false".into()),
            (ValueType::Array, Value::Array(all)) if all.len() <= MOST_ITEMS => {
                let each = self.items.clone().unwrap_or_default();
                all.iter().map(|item| each.read(item, hospital)).collect::<Result<_, _>>()?
            }
            (ValueType::Array, _) => return Err(format!("it must be a list of up to {MOST_ITEMS}")),
        };
        match &self.choices {
            Some(choices) if !choices.contains(&value) => Err(format!("it must be one of {}", Value::from(&**choices))),
            _ => Ok(value),
        }
    }

    fn read_text(&self, text: &str, hospital: &HospitalProfile) -> Result<String, String> {
        let text: String = text.parse::<Notes>().map_err(|why| why.to_string())?.into();
        let text = match self.format {
            None => text,
            Some(ValueFormat::Date) => {
                let day = NaiveDate::parse_from_str(&text, "%Y-%m-%d").ok().filter(|day| is_plausible(day.year()));
                day.ok_or("it is not a date such as 2030-01-07")?.to_string()
            }
            Some(ValueFormat::DateTime) => {
                let time =
                    instant_in(&text, hospital).ok_or("it is not a date with a time, such as 2030-01-07T09:30")?;
                time.with_timezone(&hospital.time_zone).to_rfc3339_opts(SecondsFormat::Secs, false)
            }
            Some(ValueFormat::Email) => text.parse::<Email>().map_err(|why| why.to_string())?.into(),
            Some(ValueFormat::PhoneNumber) => {
                let text = text.parse::<PhoneText>().map_err(|why| why.to_string())?;
                crate::phone::Phone::parse(&text, hospital.region).map_err(|why| why.to_string())?.as_str().into()
            }
        };
        match self.regex().map_err(|why| why.to_string())? {
            Some(pattern) if !pattern.is_match(&text) => Err(format!("it must match {pattern}")),
            _ => Ok(text),
        }
    }

    fn read_number(&self, value: &Value) -> Result<Value, String> {
        let number = value.as_number().cloned().or_else(|| value.as_str()?.trim().parse().ok());
        let (number, size) = number.and_then(|it| Some((it.clone(), it.as_f64()?))).ok_or("it must be a number")?;
        match (self.minimum.filter(|it| size < *it), self.maximum.filter(|it| size > *it)) {
            _ if self.kind == ValueType::Integer && number.is_f64() => Err("it must be a whole number".into()),
            (Some(least), _) => Err(format!("it must be at least {least}")),
            (_, Some(most)) => Err(format!("it must be at most {most}")),
            _ => Ok(number.into()),
        }
    }

    fn regex(&self) -> Result<Option<Regex>, regex::Error> {
        self.pattern.as_ref().map(|it| RegexBuilder::new(it).size_limit(LARGEST_PATTERN).build()).transpose()
    }
}

/// A time with no offset is on the hospital's clock.
pub(super) fn instant_in(text: &str, hospital: &HospitalProfile) -> Option<DateTime<Utc>> {
    let text = text.replacen(' ', "T", 1);
    let with_offset = DateTime::parse_from_rfc3339(&text).or_else(|_| DateTime::parse_from_str(&text, "%FT%R%#z"));
    let on_the_wall = || {
        let time = ["%FT%T", "%FT%R"].iter().find_map(|form| NaiveDateTime::parse_from_str(&text, form).ok());
        first_instant(time.filter(|time| is_plausible(time.year()))?, hospital.time_zone)
    };
    with_offset.ok().map(|time| time.to_utc()).or_else(on_the_wall).filter(|time| is_plausible(time.year()))
}

fn is_plausible(year: i32) -> bool {
    (1900..2200).contains(&year)
}
