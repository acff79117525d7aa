//! The outbound dialer. The Leads API calls a call to be made a *lead*; here it is a *dial*, because a lead is
//! somebody whom the hospital may call.
//!
//! What that API takes and shows keeps its snake_case, in the log too.

mod breeze;
pub mod channels;
pub mod credentials;
pub mod dial;
pub mod health;
mod hours;
mod payload;
mod placeholders;
pub mod pre_checks;
pub mod reminders;
mod script;
pub mod settings;
mod template;
pub mod templates;
#[cfg(test)]
mod tests;
pub mod voice;
mod voices;

pub use breeze::Ignored;
pub use hours::CallingHours;
pub(crate) use payload::at_path;
pub use payload::{PHONE_FIELD, Payload, PayloadSchema};
pub(crate) use placeholders::{fill, names_in};
pub use script::{Action, ActionType, Effect, Key, Manner, Script};
pub(crate) use script::{check_outcome, speakable};
pub use template::Definition;
pub(crate) use template::yes;

use std::str::FromStr;

use chrono::TimeDelta;

use crate::Refusal;
use crate::input::InputError;

/// The same as a section of the settings does, for a value that may be absent. Blank means none.
fn as_optional<T>(field: &str, value: &mut Option<String>) -> Result<(), Refusal>
where
    T: FromStr<Err = InputError> + Into<String>,
{
    *value = value.take().filter(|text| !text.trim().is_empty());
    value.iter_mut().try_for_each(|text| crate::settings::as_input::<T>(field, text))
}

pub(crate) fn seconds(count: u32) -> TimeDelta {
    TimeDelta::seconds(count.into())
}
