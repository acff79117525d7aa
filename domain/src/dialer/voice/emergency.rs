//! What the voice agent says in an emergency, and the words that make it suspect one.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Refusal;
use crate::dialer::names_in;
use crate::input::{Remark, at_most};
use crate::settings::{as_input, lines};
use crate::text::fold;

const MOST_PHRASES: usize = 200;
const MESSAGE: &str = "This may be an emergency. Please ring {number} now, or go to the nearest emergency department. \
    I am alerting our staff.";
const PHRASES: [&str; 16] = [
    "chest pain",
    "pain in my chest",
    "heart attack",
    "can't breathe",
    "cannot breathe",
    "not breathing",
    "unconscious",
    "bleeding heavily",
    "overdose",
    "kill myself",
    "सीने में दर्द",
    "सांस नहीं",
    "बेहोश",
    "เจ็บหน้าอก",
    "หายใจไม่ออก",
    "หมดสติ",
];

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
#[schema(as = EmergencySettings)]
#[schemars(rename = "EmergencySettings")]
pub struct Emergency {
    /// Spoken as it is written. `{number}` stands for the number.
    pub message: String,
    /// What the caller is to ring. Blank is spoken as "the emergency services".
    pub number: String,
    /// A caller who says one of these is flagged for staff, whatever the model does.
    pub phrases: Vec<String>,
}

impl Default for Emergency {
    fn default() -> Self {
        Self { message: MESSAGE.into(), number: String::new(), phrases: PHRASES.map(Into::into).into() }
    }
}

impl Emergency {
    pub(super) fn tidy(&mut self) -> Result<(), Refusal> {
        as_input::<Remark>("emergency.message", &mut self.message)?;
        if !self.message.contains(char::is_alphanumeric) {
            return Err(Refusal::invalid("emergency.message", "it is required"));
        }
        if let Some(name) = names_in(&self.message).find(|name| *name != "number") {
            return Err(Refusal::invalid(
                "emergency.message",
                format_args!("{{{name:.40}}} is unknown; use only {{number}}"),
            ));
        }
        lines([("emergency.number", &mut self.number)])?;
        at_most("emergency.phrases", self.phrases.len(), MOST_PHRASES)?;
        self.phrases.iter_mut().try_for_each(|phrase| lines([("emergency.phrases", phrase)]))?;
        self.phrases.retain(|phrase| !comparable(phrase).is_empty());
        Ok(())
    }

    /// Digits are set apart, or 108 would be read as a hundred and eight.
    pub(crate) fn words(&self) -> String {
        let digits = Vec::from_iter(self.number.chars().filter(|c| c.is_numeric()).map(String::from)).join(" ");
        self.message.replace("{number}", if digits.is_empty() { "the emergency services" } else { &digits })
    }

    pub(crate) fn is_suggested_by(&self, turn: &str) -> bool {
        let turn = comparable(turn);
        self.phrases.iter().any(|phrase| turn.contains(&comparable(phrase)))
    }
}

/// Recognisers differ in their spaces and apostrophes.
fn comparable(text: &str) -> String {
    fold(text).replace(|c: char| c.is_whitespace() || c.is_ascii_punctuation() || c == '’', "")
}
