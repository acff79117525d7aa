//! Serde's complaints, in words for the person who sent the request.

use std::fmt::Display;

use serde::de::{self, Expected, Unexpected};

use crate::Refusal;

const NOT_AN_ID: &str = "it is not an id";

#[derive(Debug, thiserror::Error)]
#[error("{why}")]
pub struct ReadingError {
    /// Set where serde reports the error at an object, and means this member of it.
    member: Option<&'static str>,
    why: String,
}

impl ReadingError {
    fn saying(why: impl Into<String>) -> Self {
        Self { member: None, why: why.into() }
    }
}

pub(super) fn refusal(error: serde_path_to_error::Error<ReadingError>) -> Refusal {
    let path = error.path();
    let field = match error.inner().member {
        None => path.to_string(),
        Some(member) if path.iter().next().is_none() => member.into(),
        Some(member) => format!("{path}.{member}"),
    };
    Refusal::invalid(field, error.inner())
}

impl de::Error for ReadingError {
    /// What our own types say is already written for people. The `uuid` crate's one message is not.
    fn custom<T: Display>(message: T) -> Self {
        let why = message.to_string();
        Self::saying(if why.starts_with("UUID parsing failed") { NOT_AN_ID.into() } else { why })
    }

    fn invalid_type(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        // Serde describes a type only by its name.
        Self::saying(match expected.to_string().as_str() {
            "u8" | "u16" | "u32" | "u64" | "usize" => "it must be a whole number, neither negative nor huge".into(),
            "i32" | "i64" => "it must be a whole number, and not huge".into(),
            "f32" | "f64" => "it must be a number".into(),
            "a sequence" => "it must be a list".into(),
            name if name.starts_with("struct ") => "it must be an object".into(),
            name if name.contains("UUID") => NOT_AN_ID.into(),
            name => format!("it must be {name}"),
        })
    }

    fn invalid_value(given: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self::invalid_type(given, expected)
    }

    fn unknown_variant(_: &str, known: &'static [&'static str]) -> Self {
        Self::saying(format!("it must be {}", any_of(known)))
    }

    fn unknown_field(_: &str, known: &'static [&'static str]) -> Self {
        match known {
            [] => Self::saying("there is no such field here"),
            _ => Self::saying(format!("there is no such field here; try {}", any_of(known))),
        }
    }

    fn missing_field(member: &'static str) -> Self {
        Self { member: Some(member), why: "it is required".into() }
    }

    fn duplicate_field(member: &'static str) -> Self {
        Self { member: Some(member), why: "it is given twice".into() }
    }
}

fn any_of(names: &[&str]) -> String {
    match names {
        [only] => format!("`{only}`"),
        [first, second] => format!("`{first}` or `{second}`"),
        _ => format!("one of `{}`", names.join("`, `")),
    }
}
