//! A field's value in a history, which may be of any type, in words.

use careline_domain::scheduling::{Leave, Shift};
use chrono::{DateTime, FixedOffset};
use serde::Deserialize;
use serde_json::Value;

use crate::prelude::*;

/// Only in these is a word in capitals a code. Elsewhere it is somebody's text, which stays as it was typed.
const CODED: [&str; 11] = [
    "sex",
    "channel",
    "nationalIdType",
    "status",
    "priority",
    "source",
    "type",
    "direction",
    "disposition",
    "platform",
    "role",
];

pub(super) fn field_in_words(page: &Page, field: &str, value: &Value) -> String {
    let text = value.as_str().unwrap_or_default();
    match text.parse::<DateTime<FixedOffset>>() {
        Ok(instant) if text.ends_with('Z') => page.exact_time(&instant.to_utc()),
        // A slot's time is on its clinic's clock.
        Ok(instant) => instant.format("%-d %b %Y, %H:%M").to_string(),
        Err(_) if CODED.contains(&field) => json::plain(value).label(),
        Err(_) => in_words(value),
    }
}

fn in_words(value: &Value) -> String {
    match value {
        Value::Array(items) if items.first().is_some_and(Value::is_object) => {
            Vec::from_iter(items.iter().map(in_words)).join("; ")
        }
        _ if let Ok(shift) = Shift::deserialize(value) => records::shift_in_words(&shift),
        _ if let Ok(leave) = Leave::deserialize(value) => records::leave_in_words(&leave, value["reason"].as_str()),
        Value::Object(members) => {
            let told = members.iter().filter(|(name, it)| json::is_set(it) && *name != "id" && !name.ends_with("Id"));
            Vec::from_iter(told.map(|(name, it)| format!("{}: {}", name.label(), in_words(it)))).join(", ")
        }
        other => json::plain(other),
    }
}
