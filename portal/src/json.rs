//! Values that are JSON by nature, such as an event's data or a call's payload.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde::Serialize;
use serde_json::{Map, Result, Value};

use crate::wording::{DASH, yes_no};

/// For a script.
pub(crate) fn compact(value: impl Serialize) -> Result<String> {
    serde_json::to_string(&value)
}

/// For a person to read or edit. `null` is blank.
pub(crate) fn pretty(value: impl Serialize) -> Result<String> {
    let value = serde_json::to_value(value)?;
    Ok(if value.is_null() { String::new() } else { format!("{value:#}") })
}

/// Changes whenever anything in the value does.
pub(crate) fn fingerprint(value: impl Serialize) -> Result<u64> {
    Ok(BuildHasherDefault::<DefaultHasher>::default().hash_one(compact(value)?))
}

/// Whether it is anything but `null`, `false`, blank or an empty list.
pub(crate) fn is_set(value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => false,
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => !items.is_empty(),
        _ => true,
    }
}

/// Text without its quotes, and a list of texts with commas.
pub(crate) fn plain(value: &Value) -> String {
    match value {
        Value::Bool(is) => yes_no(is).into(),
        _ if !is_set(value) => DASH.into(),
        Value::String(text) => text.clone(),
        Value::Array(items) if items.iter().all(Value::is_string) => {
            Vec::from_iter(items.iter().filter_map(Value::as_str)).join(", ")
        }
        other => other.to_string(),
    }
}

/// Every value within an object, by its dotted path.
pub(crate) fn leaves(object: &Map<String, Value>) -> Vec<(String, &Value)> {
    let mut found = Vec::new();
    for (name, value) in object {
        match value.as_object().filter(|inner| !inner.is_empty()) {
            Some(inner) => found.extend(leaves(inner).into_iter().map(|(path, leaf)| (format!("{name}.{path}"), leaf))),
            None => found.push((name.clone(), value)),
        }
    }
    found
}
