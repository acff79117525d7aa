//! Changing part of a document: objects are merged, lists are replaced, and `null` restores a default.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Refusal;

pub(crate) fn patched<T: Serialize + DeserializeOwned>(current: &T, patch: Value, standard: &T) -> Result<T, Refusal> {
    let mut document = json(current)?;
    merge(&mut document, patch, &json(standard)?);
    read(document)
}

pub fn read<T: DeserializeOwned>(json: Value) -> Result<T, Refusal> {
    serde_path_to_error::deserialize(json).map_err(|error| Refusal::misread(error.path(), error.inner()))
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
        // Serde would read a list as the object's members in order, and leave the rest at their defaults.
        (target @ Value::Object(_), Value::Array(_)) => *target = Value::Bool(false),
        (target, value) => *target = value,
    }
}
