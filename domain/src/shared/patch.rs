//! Changing part of a document: objects are merged, lists are replaced, and `null` restores a default.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{Refusal, reading};

pub(crate) fn patched<T: Serialize + DeserializeOwned>(current: &T, patch: Value, standard: &T) -> Result<T, Refusal> {
    let mut document = json(current)?;
    merge(&mut document, patch, &json(standard)?);
    reading::from_json(document)
}

pub(crate) fn json(value: &impl Serialize) -> Result<Value, Refusal> {
    serde_json::to_value(value).map_err(|error| Refusal::invalid("body", error))
}

fn merge(target: &mut Value, patch: Value, standard: &Value) {
    match (target, patch) {
        (Value::Object(target), Value::Object(patch)) => {
            for (key, value) in patch {
                let standard = standard.get(&key).unwrap_or(&Value::Null);
                merge(target.entry(key).or_insert(Value::Null), value, standard);
            }
        }
        (target, Value::Null) => *target = standard.clone(),
        (target, value) => *target = value,
    }
}
