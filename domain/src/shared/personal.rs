//! Data that the log may hold only in sealed form.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use crate::Refusal;

/// Whose key seals a value: a lead, a call, a number, a patient, a user, an upload and so on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Subject(pub Uuid);

/// A value that is sealed under its subject's key on its way into the log, and that reads as
/// erased once that key is destroyed.
///
/// The log finds such values by their `$personal` member, so no event has to list its own.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Personal<T> {
    #[serde(rename = "$personal")]
    value: Option<T>,
    subject: Subject,
}

impl<T> Personal<T> {
    pub fn new(subject: impl Into<Subject>, value: T) -> Self {
        Self { value: Some(value), subject: subject.into() }
    }

    /// The value, unless it has been erased.
    pub fn get(&self) -> Option<&T> {
        self.value.as_ref()
    }

    pub fn subject(&self) -> Subject {
        self.subject
    }

    /// A value drawn from this one. It has the same subject, and is erased if this one is.
    pub(crate) fn map<U>(&self, draw: impl FnOnce(&T) -> U) -> Personal<U> {
        self.and_then(|value| Some(draw(value)))
    }

    pub(crate) fn and_then<U>(&self, draw: impl FnOnce(&T) -> Option<U>) -> Personal<U> {
        Personal { value: self.value.as_ref().and_then(draw), subject: self.subject }
    }

    /// What it will read as once its key is destroyed.
    pub(crate) fn erased(&self) -> Self {
        Self { value: None, subject: self.subject }
    }

    /// The value, for a decision that cannot do without it.
    pub fn require(&self) -> Result<&T, Refusal> {
        self.get().ok_or(Refusal::Erased)
    }
}

impl<T> fmt::Debug for Personal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.value.is_some() { "Personal(..)" } else { "Personal(erased)" })
    }
}

/// A value that is sealed like a personal one, and that no feed, history or export ever shows.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Secret<T> {
    #[serde(rename = "$secret")]
    sealed: Personal<T>,
}

impl<T> Secret<T> {
    pub fn new(subject: impl Into<Subject>, value: T) -> Self {
        Self { sealed: Personal::new(subject, value) }
    }

    pub(crate) fn erased(&self) -> Self {
        Self { sealed: self.sealed.erased() }
    }

    pub fn reveal(&self) -> Result<&T, Refusal> {
        self.sealed.require()
    }
}

impl<T> fmt::Debug for Secret<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// Whether a reader is shown personal fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Disclosure {
    Withheld,
    Shown,
}

impl Disclosure {
    pub fn shown_if(allowed: bool) -> Self {
        if allowed { Self::Shown } else { Self::Withheld }
    }

    /// Turns an event's JSON into what readers get: each sealed field is its bare value, or `null`.
    pub(crate) fn apply(self, json: &mut Value) {
        match json {
            Value::Object(field) if field.contains_key("$secret") => *json = Value::Null,
            Value::Object(field) if field.contains_key("$personal") => {
                *json = field.remove("$personal").filter(|_| self == Self::Shown).unwrap_or_default();
            }
            Value::Object(members) => members.values_mut().for_each(|member| self.apply(member)),
            Value::Array(items) => items.iter_mut().for_each(|item| self.apply(item)),
            _ => {}
        }
    }
}

// These two describe what readers get, and not what is stored.

impl<T: JsonSchema> JsonSchema for Personal<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        format!("Personal{}", T::schema_name()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let mut schema = generator.subschema_for::<Option<T>>();
        schema.insert("x-personal".into(), true.into());
        schema
    }
}

impl<T> JsonSchema for Secret<T> {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Secret".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "null"})
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_output_hides_the_value() {
        let subject = Subject(Uuid::nil());
        let values = (Personal::new(subject, "Asha Rao"), Secret::new(subject, "a key"));
        assert_eq!(format!("{values:?}"), "(Personal(..), Secret(..))");
    }
}
