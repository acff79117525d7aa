//! What the sections' fields have in common. They are plain strings, because events hold them.

use std::str::FromStr;

use super::SecretField;
use crate::Refusal;
use crate::input::{InputError, Line, WebAddress};

/// Declares a section, or a part of one. Every member has a default.
macro_rules! settings {
    ($($(#[$meta:meta])* pub struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Clone, Default, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema, schemars::JsonSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields, default)]
        $(#[$meta])*
        pub struct $name { $($(#[$field_meta])* pub $field: $type),* }
    )*};
}
pub(super) use settings;

/// Checks a value by the rules of an input type, and takes that type's spelling of it.
pub(crate) fn as_input<T>(field: &str, value: &mut String) -> Result<(), Refusal>
where
    T: FromStr<Err = InputError> + Into<String>,
{
    *value = value.parse::<T>().map_err(|why| Refusal::invalid(field, why))?.into();
    Ok(())
}

pub(super) fn lines<const N: usize>(fields: [(&str, &mut String); N]) -> Result<(), Refusal> {
    fields.into_iter().try_for_each(|(field, value)| as_input::<Line>(field, value))
}

/// Blank, or an address that paths can be added to. Its spelling is kept, for an issuer is compared as text.
pub(super) fn address(field: &str, value: &mut String) -> Result<(), Refusal> {
    *value = value.trim().into();
    if value.is_empty() {
        return Ok(());
    }
    let url = value.parse::<WebAddress>().map_err(|why| Refusal::invalid(field, why))?;
    if url.query().is_some() || url.fragment().is_some() {
        return Err(Refusal::invalid(field, "it must hold no ? or #"));
    }
    Ok(())
}

pub(super) fn needed(by: impl std::fmt::Display, fields: &[(&str, &String)]) -> Result<(), Refusal> {
    match fields.iter().find(|(_, value)| value.trim().is_empty()) {
        Some((field, _)) => Err(Refusal::invalid(*field, format_args!("{by} needs it"))),
        None => Ok(()),
    }
}

pub(super) fn secret<'a>(name: &'static str, value: &'a mut String, endpoint: impl ToString) -> SecretField<'a> {
    SecretField { name, value, endpoint: endpoint.to_string(), is_idle: false }
}

/// Puts a short name for machines and slips into capitals.
pub(super) fn code(field: &str, value: &mut String, length: std::ops::RangeInclusive<usize>) -> Result<(), Refusal> {
    *value = value.trim().to_ascii_uppercase();
    if length.contains(&value.len()) && value.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Ok(());
    }
    let (least, most) = length.into_inner();
    Err(Refusal::invalid(
        field,
        format_args!("it must be {least} to {most} letters from A to Z, digits or underscores"),
    ))
}
