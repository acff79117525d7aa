//! What a call is told about its patient, and the shape that its template asks of that. The notation is Breeze Buddy's.

use std::collections::BTreeMap;
use std::fmt;

use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, StrDeserializer};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::Refusal;

pub const PHONE_FIELD: &str = "customer_mobile_number";

pub type Payload = Map<String, Value>;

/// Each field's name, with its type or a description. A payload may have further fields.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[schema(value_type = BTreeMap<String, Field>)]
pub struct PayloadSchema(BTreeMap<String, Written>);

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = PayloadType)]
#[schemars(rename = "PayloadType")]
enum Type {
    String,
    Number,
    Integer,
    Boolean,
    Array,
    Object,
    #[default]
    Any,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = PayloadField)]
#[schemars(rename = "PayloadField")]
struct Field {
    #[serde(rename = "type")]
    kind: Type,
    /// Whether it may be missing or `null`.
    #[serde(default)]
    optional: bool,
    /// An object's fields.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(no_recursion)]
    properties: Option<PayloadSchema>,
    /// An array's items.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(no_recursion, value_type = Option<Field>)]
    items: Option<Box<Written>>,
}

/// A field's description. A request may give the name of its type alone instead.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
#[serde(transparent)]
struct Written(Field);

impl<'de> Deserialize<'de> for Written {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> Visitor<'de> for Either {
            type Value = Field;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(
                    r#"a type such as "string", or {"type": "string", "optional": true}; this is not JSON Schema"#,
                )
            }

            fn visit_str<E: serde::de::Error>(self, name: &str) -> Result<Field, E> {
                Type::deserialize(StrDeserializer::new(name)).map(|kind| Field { kind, ..Field::default() })
            }

            fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<Field, M::Error> {
                Field::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(Either).map(Self)
    }
}

impl PayloadSchema {
    /// A payload with a made-up value for each field.
    pub fn example(&self) -> Payload {
        let value = |name: &str, Written(field): &Written| match field.kind {
            Type::Number | Type::Integer => 1.into(),
            Type::Boolean => true.into(),
            Type::Array => Value::Array(Vec::new()),
            Type::Object => Map::new().into(),
            Type::String | Type::Any => name.into(),
        };
        self.0.iter().map(|(name, field)| (name.clone(), value(name, field))).collect()
    }

    /// `place` is what the request calls the payload.
    pub(super) fn check(&self, payload: &Payload, place: &str) -> Result<(), Refusal> {
        let mut fields = self.0.iter();
        fields.try_for_each(|(name, Written(field))| field.check(payload.get(name), &format!("{place}.{name}")))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a placeholder could be one of its fields. An empty schema rules nothing out.
    pub(super) fn allows(&self, path: &str) -> bool {
        let (name, rest) = path.split_once('.').unwrap_or((path, ""));
        let holds = |Written(field): &Written| {
            rest.is_empty() || field.properties.as_ref().is_none_or(|inner| inner.allows(rest))
        };
        self.0.is_empty() || path == PHONE_FIELD || self.0.get(name).is_some_and(holds)
    }

    /// Whether a placeholder is, or lies within, a field that may be missing.
    pub(super) fn is_optional(&self, path: &str) -> bool {
        let (name, rest) = path.split_once('.').unwrap_or((path, ""));
        self.0.get(name).is_some_and(|Written(field)| {
            field.optional || field.properties.as_ref().is_some_and(|inner| inner.is_optional(rest))
        })
    }
}

impl Field {
    fn check(&self, value: Option<&Value>, place: &str) -> Result<(), Refusal> {
        let Some(value) = value.filter(|value| !value.is_null()) else {
            return if self.optional { Ok(()) } else { Err(Refusal::invalid(place, "it is required")) };
        };
        let (fits, wanted) = match self.kind {
            Type::String => (value.is_string(), "a string"),
            Type::Number => (value.is_number(), "a number"),
            Type::Integer => (value.is_i64() || value.is_u64(), "a whole number"),
            Type::Boolean => (value.is_boolean(), "true or false"),
            Type::Array => (value.is_array(), "a list"),
            Type::Object => (value.is_object(), "an object"),
            Type::Any => (true, ""),
        };
        match (value, &self.properties, &self.items) {
            _ if !fits => Err(Refusal::invalid(place, format_args!("it must be {wanted}"))),
            (Value::Object(members), Some(schema), _) => schema.check(members, place),
            (Value::Array(items), _, Some(each)) => {
                items.iter().enumerate().try_for_each(|(n, item)| each.0.check(Some(item), &format!("{place}[{n}]")))
            }
            _ => Ok(()),
        }
    }
}

/// The value at a dotted path, in which a number picks from a list.
pub(crate) fn at_path<'a>(members: &'a Payload, path: &str) -> Option<&'a Value> {
    let mut steps = path.split('.');
    let first = members.get(steps.next()?);
    let step = |value: &'a Value, step: &str| value.get(step).or_else(|| value.get(step.parse::<usize>().ok()?));
    members.get(path).or_else(|| steps.try_fold(first?, step))
}
