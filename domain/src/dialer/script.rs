//! What a call does once it is answered.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::dial::Outcome;
use super::{Payload, as_optional, placeholders};
use crate::Refusal;
use crate::call_desk::telephony::Provider;
use crate::input::{Line, Notes};
use crate::phone::{Phone, Region};

/// The least that any provider speaks in one go.
const LONGEST_SPEECH: usize = 3_000;
const APOLOGY: &str = "Sorry, we could not do that. Please call the hospital.";
const NOBODY_IS_THERE: &str = "Sorry, nobody can take your call just now.";
const WE_WILL_RING: &str = "Sorry, nobody can take your call just now. A member of staff will ring you back.";

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[derive(strum::Display, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum ActionType {
    /// Speaks the message, and takes one of the keys if there are any.
    #[default]
    Speak,
    /// Speaks the message if there is one, and connects to `agent_number`.
    Connect,
    /// Holds the conversation of the template's `flow`, with the message as its first words. A flow implies it.
    Converse,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[schema(as = CallAction)]
pub struct Action {
    #[serde(rename = "type")]
    pub kind: ActionType,
    /// With `{placeholders}`.
    pub message: Option<String>,
    /// By key: `0` to `9`, or `*`.
    pub keys: BTreeMap<String, Key>,
    pub agent_number: Option<String>,
    /// Spoken instead of a key's reply if its effect fails, and when the agent does not answer.
    pub apology: Option<String>,
    /// Such as `en-IN`.
    pub language: Option<String>,
    /// As the provider names it, such as `Polly.Aditi`; with a flow, as the speech provider does. Left out, one is
    /// chosen for the language.
    pub voice: Option<String>,
    /// Whether the provider is to record the call.
    pub record: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CallKey)]
pub struct Key {
    /// The call's outcome if this key is pressed, such as `CONFIRMED`.
    pub outcome: String,
    /// Spoken next. With `{placeholders}`.
    pub reply: Option<String>,
    pub effect: Option<Effect>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = KeyEffect)]
#[derive(strum::Display, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Effect {
    ConfirmAppointment,
    CancelAppointment,
    /// To `agent_number`.
    Connect,
    /// Puts the number on the blacklist.
    OptOut,
}

/// An action with its placeholders filled in.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Script(Action);

/// How a provider is to read a text out. What is `None` is left to it.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Manner {
    pub language: Option<String>,
    pub voice: Option<String>,
}

impl Script {
    pub fn manner(&self, provider: Provider, text: &str) -> Manner {
        if [APOLOGY, NOBODY_IS_THERE, WE_WILL_RING].contains(&text) {
            return Manner::default();
        }
        // A conversation's voice is the speech provider's, and means nothing to this one.
        if self.voice.is_some() && !self.converses() {
            return Manner { language: self.language.clone(), voice: self.voice.clone() };
        }
        let own = self.language.as_deref().and_then(|tag| provider.voice_for(tag));
        own.map(|voice| Manner { language: Some(voice.language.into()), voice: voice.name }).unwrap_or_default()
    }

    pub(crate) fn recorded_if(self, may_record: bool) -> Self {
        Self(Action { record: self.0.record && may_record, ..self.0 })
    }
}

impl std::ops::Deref for Script {
    type Target = Action;

    fn deref(&self) -> &Action {
        &self.0
    }
}

impl Action {
    pub(crate) fn connects_at_once(&self) -> bool {
        self.kind == ActionType::Connect
    }

    pub fn converses(&self) -> bool {
        self.kind == ActionType::Converse
    }

    pub(crate) fn takes_a_key(&self) -> bool {
        !self.keys.is_empty()
    }

    pub fn key(&self, key: &str) -> Option<&Key> {
        self.keys.get(key)
    }

    pub fn apology(&self) -> &str {
        self.apology.as_deref().unwrap_or(APOLOGY)
    }

    /// For a caller who asked the voice agent for a person.
    pub(crate) fn apology_for_absence(&self, promises_a_call: bool) -> &str {
        self.apology.as_deref().unwrap_or(if promises_a_call { WE_WILL_RING } else { NOBODY_IS_THERE })
    }

    /// Each text that is spoken, with the name of its field.
    pub(super) fn texts(&mut self) -> impl Iterator<Item = (String, &mut Option<String>)> {
        let replies = self.keys.iter_mut().map(|(name, key)| (format!("action.keys.{name}.reply"), &mut key.reply));
        [("action.message".into(), &mut self.message), ("action.apology".into(), &mut self.apology)]
            .into_iter()
            .chain(replies)
    }

    pub(super) fn tidy(&mut self, region: Region, has_flow: bool) -> Result<(), Refusal> {
        if has_flow && self.kind == ActionType::Speak {
            self.kind = ActionType::Converse;
        }
        self.texts().try_for_each(|(field, text)| {
            as_optional::<Notes>(&field, text).and_then(|()| speakable(&field, text.as_deref()))
        })?;
        as_optional::<Line>("action.language", &mut self.language)?;
        as_optional::<Line>("action.voice", &mut self.voice)?;
        as_phone("action.agent_number", &mut self.agent_number, region)?;
        self.keys.iter().try_for_each(|(name, key)| key.check(name))?;
        let connects = self.connects_at_once() || self.keys.values().any(|key| key.effect == Some(Effect::Connect));
        let (field, why) = match self.kind {
            _ if connects && self.agent_number.is_none() => ("action.agent_number", "a call that connects needs it"),
            ActionType::Speak if self.message.is_none() => ("action.message", "it is required"),
            ActionType::Converse if !has_flow => ("flow", "the type `converse` needs it"),
            ActionType::Connect if has_flow => ("action.type", "a template with a flow has the type `converse`"),
            ActionType::Connect | ActionType::Converse if self.takes_a_key() => {
                ("action.keys", "only the type `speak` takes keys")
            }
            _ => return Ok(()),
        };
        Err(Refusal::invalid(field, why))
    }

    pub(super) fn filled(mut self, values: &Payload) -> Result<Script, Refusal> {
        let spoken = |value: &str| value.replace(char::is_control, " ");
        for (_, text) in self.texts() {
            *text = text.as_deref().map(|text| placeholders::fill(text, values, spoken, 4 * LONGEST_SPEECH));
            speakable("payload", text.as_deref())?;
        }
        Ok(Script(self))
    }
}

impl Key {
    fn check(&self, name: &str) -> Result<(), Refusal> {
        if !matches!(name.as_bytes(), [b'0'..=b'9' | b'*']) {
            return Err(Refusal::invalid("action.keys", format_args!("`{name:.20}` is no key; use 0 to 9 or *")));
        }
        check_outcome(&format!("action.keys.{name}.outcome"), &self.outcome, &[Outcome::Transferred])
    }
}

/// For an outcome that a template gives. Of the dialer's own it may give only those that are `allowed`.
pub(crate) fn check_outcome(field: &str, outcome: &str, allowed: &[Outcome]) -> Result<(), Refusal> {
    if !(1..=40).contains(&outcome.len()) || !outcome.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') {
        return Err(Refusal::invalid(field, "it must be 1 to 40 letters, digits or underscores"));
    }
    if outcome.parse().is_ok_and(|own: Outcome| !allowed.contains(&own)) {
        return Err(Refusal::invalid(field, "the dialer gives that outcome a meaning of its own"));
    }
    Ok(())
}

pub(crate) fn speakable(field: &str, text: Option<&str>) -> Result<(), Refusal> {
    if text.is_some_and(|text| text.chars().nth(LONGEST_SPEECH).is_some()) {
        return Err(Refusal::invalid(
            field,
            format_args!("it makes a spoken text longer than {LONGEST_SPEECH} characters"),
        ));
    }
    Ok(())
}

pub(super) fn as_phone(field: &str, number: &mut Option<String>, region: Region) -> Result<(), Refusal> {
    as_optional::<Line>(field, number)?;
    if let Some(text) = number {
        *text = Phone::parse(text, region).map_err(|why| Refusal::invalid(field, why))?.as_str().into();
    }
    Ok(())
}
