//! Serde's complaints about a request, in words for the person who sent it.

use crate::Refusal;

impl Refusal {
    pub fn misread(path: &serde_path_to_error::Path, error: &impl ToString) -> Self {
        let message = error.to_string();
        let why = message.rsplit_once(" at line ").map_or(message.as_str(), |(why, _)| why);
        let parent = if path.iter().next().is_some() { format!("{path}.") } else { String::new() };
        // Serde reports these two at the object, and names the field only in its message.
        let named = |prefix| Some(format!("{parent}{}", why.strip_prefix(prefix)?.strip_suffix('`')?));
        match (named("missing field `"), named("duplicate field `")) {
            (Some(field), _) => Self::invalid(field, "it is required"),
            (_, Some(field)) => Self::invalid(field, "it is given twice"),
            _ => Self::invalid(path.to_string(), in_plain_words(why)),
        }
    }
}

/// Serde speaks of Rust's types. What it says of our own values is already for people.
fn in_plain_words(why: &str) -> String {
    const WHOLE_NUMBER: &str = "it must be a whole number, neither negative nor huge";
    let expected = why.rsplit_once(", expected ").map_or("", |(_, expected)| expected);
    match expected {
        _ if why.starts_with("unknown field") => format!("there is no such field here; try {expected}"),
        _ if why.starts_with("UUID parsing failed") || expected.contains("UUID") => "it is not an id".into(),
        _ if why.contains("not `true` or `false`") => "it must be true or false".into(),
        "u16" | "u32" | "u64" => WHOLE_NUMBER.into(),
        _ if why.starts_with("invalid digit") || why.starts_with("number too") => WHOLE_NUMBER.into(),
        "i32" | "i64" => "it must be a whole number, and not huge".into(),
        "f64" => "it must be a number".into(),
        "a sequence" => "it must be a list".into(),
        _ if expected.starts_with("struct ") => "it must be an object".into(),
        _ if why.starts_with("unknown variant") || why.starts_with("invalid type") => format!("it must be {expected}"),
        _ => why.into(),
    }
}
