//! `{name}` in a template's texts. A text is read once, so what is put in is never taken for a placeholder.

use serde_json::Value;

use super::Payload;
use super::payload::at_path;

/// What every call offers beside its payload.
pub(super) const BUILT_IN: [&str; 6] =
    ["lead_id", "request_id", "reseller_id", "merchant_id", "template_name", "hospital_name"];

/// The text before the first placeholder, its name, and the text after it. `{{name}}` is one too, and other
/// braces are text.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    let in_name = |c: char| c.is_alphanumeric() || "_.-".contains(c);
    text.match_indices('{').find_map(|(at, _)| {
        let rest = &text[at + 1..];
        let (name, after) = rest.split_at(rest.find(|c| !in_name(c))?);
        let single = (&text[..at], after.strip_prefix('}')?);
        let (before, after) = single.0.strip_suffix('{').zip(single.1.strip_prefix('}')).unwrap_or(single);
        Some((before, name, after)).filter(|_| name.starts_with(|c: char| c.is_alphabetic() || c == '_'))
    })
}

pub(crate) fn names_in(text: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(split(text), |(.., after)| split(after)).map(|(_, name, _)| name)
}

/// A value that is missing leaves nothing. Stops once the text is longer than `limit` bytes.
pub(crate) fn fill(mut text: &str, values: &Payload, escape: impl Fn(&str) -> String, limit: usize) -> String {
    let mut filled = String::new();
    while let Some((before, name, after)) = split(text).filter(|_| filled.len() <= limit) {
        filled.push_str(before);
        filled.push_str(&escape(&at_path(values, name).map(spelled).unwrap_or_default()));
        text = after;
    }
    filled + text
}

fn spelled(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => Vec::from_iter(items.iter().map(spelled)).join(", "),
        other => other.to_string(),
    }
}
