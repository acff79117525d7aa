//! What the sections of a hospital's settings have in common. Their fields are plain strings, because events hold them.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Refusal;
use crate::input::{InputError, Line, WebAddress};
use crate::phone::Region;

/// Declares a section, or a part of one. Every member has a default.
macro_rules! settings {
    ($($(#[$meta:meta])* pub struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Clone, Default, PartialEq, serde::Serialize, serde::Deserialize, utoipa::ToSchema, schemars::JsonSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields, default)]
        $(#[$meta])*
        pub struct $name { $($(#[$field_meta])* pub $field: $type),* }
    )*};
}
pub(crate) use settings;

/// Checks a value by the rules of an input type, and takes that type's spelling of it.
pub(crate) fn as_input<T>(field: &str, value: &mut String) -> Result<(), Refusal>
where
    T: FromStr<Err = InputError> + Into<String>,
{
    *value = value.parse::<T>().map_err(|why| Refusal::invalid(field, why))?.into();
    Ok(())
}

pub(crate) fn lines<const N: usize>(fields: [(&str, &mut String); N]) -> Result<(), Refusal> {
    fields.into_iter().try_for_each(|(field, value)| as_input::<Line>(field, value))
}

/// Blank, or an address that paths can be added to. Its spelling is kept, for an issuer is compared as text.
pub(crate) fn address(field: &str, value: &mut String) -> Result<(), Refusal> {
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

pub(crate) fn needed(by: impl std::fmt::Display, fields: &[(&str, &String)]) -> Result<(), Refusal> {
    match fields.iter().find(|(_, value)| value.trim().is_empty()) {
        Some((field, _)) => Err(Refusal::invalid(*field, format_args!("{by} needs it"))),
        None => Ok(()),
    }
}

pub(crate) fn secret<'a>(name: &'static str, value: &'a mut String, endpoint: impl ToString) -> SecretField<'a> {
    SecretField { name, value, endpoint: endpoint.to_string(), is_idle: false }
}

/// Puts a short name for machines and slips into capitals.
pub(crate) fn code(field: &str, value: &mut String, length: std::ops::RangeInclusive<usize>) -> Result<(), Refusal> {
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

pub(crate) const MASK: &str = "********";

/// A field that holds a secret.
pub struct SecretField<'a> {
    pub(crate) name: &'static str,
    pub(crate) value: &'a mut String,
    /// Where the secret is sent.
    endpoint: String,
    /// Whether the provider is `NONE`, so that it is sent nowhere.
    is_idle: bool,
}

pub trait Settings: Default + Clone + PartialEq + Serialize + DeserializeOwned + Send + Sync {
    /// Refuses what is wrong, and puts the rest in its usual form.
    fn tidy(&mut self, region: Region) -> Result<(), Refusal>;

    fn secrets(&mut self) -> Vec<SecretField<'_>>;

    /// The fields that hold an address which the server will call.
    fn addresses(&self) -> Vec<(&'static str, &str)>;
}

const LONGEST_SECRET: usize = 2_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, JsonSchema, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum SectionName {
    Telephony,
    Ai,
    Widget,
    Sso,
    Worklist,
    Dialer,
    FrontDesk,
    SelfRegistration,
    Cover,
    Voice,
}

impl SecretField<'_> {
    pub(crate) fn idle_if(self, is_idle: bool) -> Self {
        Self { is_idle, ..self }
    }

    /// A kept secret never follows a new endpoint: whoever may edit could have it sent to themselves.
    pub(crate) fn secret_after(&self, earlier: &SecretField<'_>) -> Result<String, Refusal> {
        let why = match self.value.trim() {
            MASK if earlier.value.is_empty() => "there is no secret to keep; send the secret itself",
            MASK if earlier.endpoint != self.endpoint && self.is_idle => return Ok(String::new()),
            MASK if earlier.endpoint != self.endpoint => {
                "its endpoint changes, so send the secret itself, or \"\" for none"
            }
            MASK => return Ok(earlier.value.clone()),
            text if text.len() > LONGEST_SECRET => "it is longer than 2000 characters",
            text if text.contains(char::is_control) => "it holds a control character",
            text => return Ok(text.into()),
        };
        Err(Refusal::invalid(self.name, why))
    }
}
