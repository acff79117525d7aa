//! Swaps the personal values in an event's JSON for their ciphertext, and back.
//!
//! ```text
//! in memory   {"$personal": <value, or null once erased>, "subject": "<id>"}
//! in the log  {"$sealed": "<base64>", "subject": "<id>", "key": <generation>}
//! ```

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::Subject;
use serde::Deserialize;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::vault::{KeyName, Keys};

const CLEAR: &str = "$personal";
const SEALED: &str = "$sealed";
const SUBJECT: &str = "subject";
const GENERATION: &str = "key";

type Object = Map<String, Value>;

/// What went wrong, in words that hold no personal data.
pub(crate) type Flaw = String;

/// Adds the subjects whose keys [`seal`] will need.
pub(crate) fn subjects(data: &mut Value, found: &mut Vec<Subject>) -> Result<(), Flaw> {
    visit(data, CLEAR, &mut |field| {
        if !field[CLEAR].is_null() {
            found.push(member(field, SUBJECT)?);
        }
        Ok(())
    })
}

/// Adds the keys that [`unseal`] will need.
pub(crate) fn key_names(data: &mut Value, found: &mut Vec<KeyName>) -> Result<(), Flaw> {
    visit(data, SEALED, &mut |field| key_name(field).map(|name| found.push(name)))
}

/// The event's id is bound in, so a ciphertext cannot be passed off as another event's.
pub(crate) fn seal(data: &mut Value, event_id: Uuid, keys: &Keys) -> Result<(), Flaw> {
    visit(data, CLEAR, &mut |field| {
        // A copy of an erased value has nothing left to hide.
        if field[CLEAR].is_null() {
            return Ok(());
        }
        let (generation, key) = keys.current(member(field, SUBJECT)?)?;
        let clear = field.remove(CLEAR).unwrap_or_default().to_string();
        // The log is for ever, and an event that cannot be read stops every reader at it.
        serde_json::from_str::<Value>(&clear).map_err(|_| "a personal field could not be read back")?;
        let sealed = key.seal(event_id.as_bytes(), clear.as_bytes()).map_err(|error| error.to_string())?;
        field.insert(SEALED.into(), BASE64_STANDARD.encode(sealed).into());
        field.insert(GENERATION.into(), generation.into());
        Ok(())
    })
}

/// Makes every sealed field read as erased, which takes no key.
pub(crate) fn blank(data: &mut Value) -> Result<(), Flaw> {
    visit(data, SEALED, &mut |field| {
        open_as(field, Value::Null);
        Ok(())
    })
}

fn open_as(field: &mut Object, value: Value) {
    field.remove(SEALED);
    field.remove(GENERATION);
    field.insert(CLEAR.into(), value);
}

pub(crate) fn unseal(data: &mut Value, event_id: Uuid, keys: &Keys) -> Result<(), Flaw> {
    const ALTERED: &str = "a sealed field does not open: it was altered, or sealed with another key";
    visit(data, SEALED, &mut |field| {
        let value = match keys.named(key_name(field)?)? {
            None => Value::Null,
            Some(key) => {
                let sealed = field[SEALED].as_str().and_then(|text| BASE64_STANDARD.decode(text).ok());
                let clear = key.open(event_id.as_bytes(), sealed.ok_or(ALTERED)?).ok_or(ALTERED)?;
                serde_json::from_slice(&clear).map_err(|_| "a sealed field holds no JSON")?
            }
        };
        open_as(field, value);
        Ok(())
    })
}

fn key_name(field: &Object) -> Result<KeyName, Flaw> {
    Ok(KeyName { subject: member(field, SUBJECT)?, generation: member(field, GENERATION)? })
}

fn member<'a, T: Deserialize<'a>>(field: &'a Object, name: &str) -> Result<T, Flaw> {
    let value = field.get(name).and_then(|value| T::deserialize(value).ok());
    value.ok_or_else(|| format!("a personal field has no valid `{name}`"))
}

/// Calls `each` on every object that has the member `marker`, and does not look inside it: what
/// users wrote there is never taken for a marker.
fn visit(value: &mut Value, marker: &str, each: &mut impl FnMut(&mut Object) -> Result<(), Flaw>) -> Result<(), Flaw> {
    match value {
        Value::Object(object) if object.contains_key(marker) => each(object),
        Value::Object(object) => object.values_mut().try_for_each(|inner| visit(inner, marker, each)),
        Value::Array(items) => items.iter_mut().try_for_each(|inner| visit(inner, marker, each)),
        _ => Ok(()),
    }
}
