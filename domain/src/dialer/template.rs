//! One version of a template: what a kind of call says, and when and how often it is tried.

use crate::call_desk::telephony::Provider;
use std::collections::BTreeSet;

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::payload::{PHONE_FIELD, at_path};
use super::placeholders::{BUILT_IN, fill, names_in};
use super::pre_checks::PreCheck;
use super::script::as_phone;
use super::{Action, CallingHours, Payload, PayloadSchema, reminders, seconds};
use crate::Refusal;
use crate::compliance::consents::CallPurpose;
use crate::dialer::voice::Flow;
use crate::input::{Name, within};
use crate::phone::Region;
use crate::settings::as_input;

const DAY_SEC: u32 = 24 * 60 * 60;
/// For the reads and writes between taking a channel and starting the attempt.
const TIME_TO_START: TimeDelta = TimeDelta::seconds(10);

#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TemplateDefinition)]
pub struct Definition {
    /// No two templates share one.
    pub name: String,
    /// Nobody who has refused marketing gets a `MARKETING` call. Left out, it is that, except for an appointment's reminder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub purpose: Option<CallPurpose>,
    #[serde(default, alias = "expected_payload_schema")]
    pub payload_schema: PayloadSchema,
    /// With a `flow`, it may be left out.
    #[serde(default)]
    pub action: Action,
    /// The conversation that its calls hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flow: Option<Flow>,
    /// Calls to this number of the provider's are answered with the `flow`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inbound_number: Option<String>,
    /// Its account is in the telephony settings.
    pub provider: Provider,
    /// Defaults to the telephony settings' `defaultNumber`.
    pub from_number: Option<String>,
    #[serde(default)]
    pub first_delay_sec: u32,
    /// The first included.
    #[serde(default = "usual::<3>")]
    pub max_attempts: u32,
    #[serde(default = "usual::<1800>")]
    pub retry_delay_sec: u32,
    #[serde(default)]
    pub calling_hours: CallingHours,
    /// How many of its calls may be under way at once, over all nodes.
    #[serde(default = "usual::<5>")]
    pub channel_limit: u32,
    /// No call is placed to a number that the dialer has rung this often on the hospital's day, for any template.
    #[serde(default = "usual::<3>")]
    pub daily_cap: u32,
    #[serde(default = "usual::<30>")]
    pub ring_sec: u32,
    #[serde(default = "usual::<600>")]
    pub max_call_sec: u32,
    #[serde(default)]
    pub pre_checks: Vec<PreCheck>,
    /// The calls of one that is not active wait.
    #[serde(default = "yes")]
    pub is_active: bool,
}

pub(super) fn usual<const N: u32>() -> u32 {
    N
}

pub(crate) fn yes() -> bool {
    true
}

impl Definition {
    /// Refuses what is wrong, and puts the rest in its usual form.
    pub(super) fn tidy(&mut self, region: Region) -> Result<(), Refusal> {
        as_input::<Name>("name", &mut self.name)?;
        as_phone("from_number", &mut self.from_number, region)?;
        within("first_delay_sec", self.first_delay_sec, 0..=366 * DAY_SEC)?;
        within("max_attempts", self.max_attempts, 1..=20)?;
        within("retry_delay_sec", self.retry_delay_sec, 0..=30 * DAY_SEC)?;
        within("channel_limit", self.channel_limit, 1..=500)?;
        within("daily_cap", self.daily_cap, 1..=1_000)?;
        within("ring_sec", self.ring_sec, 5..=120)?;
        within("max_call_sec", self.max_call_sec, 10..=4 * 60 * 60)?;
        if self.calling_hours.days.is_empty() {
            return Err(Refusal::invalid("calling_hours.days", "give at least one, or set is_active to false"));
        }
        self.action.tidy(region, self.flow.is_some())?;
        self.check_providers_voice()?;
        for (field, text) in self.action.texts() {
            let text = text.as_deref().unwrap_or_default();
            check_names(&field, text, &self.payload_schema, &BTreeSet::new())?;
            if fill(text, &Payload::new(), str::to_owned, usize::MAX).contains(['{', '}']) {
                return Err(Refusal::invalid(
                    field,
                    "it has a brace that would be spoken; a placeholder reads like {first_name}",
                ));
            }
        }
        self.tidy_flow(region)
    }

    /// With no schema, a placeholder may be any field of a lead's payload. One that is nearly a reminder's is a typo all the
    /// same, and with `is_strict` so is any other.
    pub(super) fn check_for_typos(&self, is_strict: bool) -> Result<(), Refusal> {
        let known = || BUILT_IN.iter().chain(&reminders::FIELDS);
        for (field, text) in self.action.clone().texts().filter(|_| self.payload_schema.is_empty()) {
            for name in names_in(text.as_deref().unwrap_or_default()).filter(|name| known().all(|it| it != name)) {
                let why = match known().find(|it| strsim::osa_distance(it, name) == 1) {
                    Some(meant) => format!("{{{name}}} is unknown; write {{{meant}}}, or add it to the payload schema"),
                    None if is_strict => {
                        format!("{{{name:.60}}} is unknown; correct it, or add it to the payload schema")
                    }
                    None => continue,
                };
                return Err(Refusal::invalid(field, why));
            }
        }
        Ok(())
    }

    /// Exotel's flow chooses its own.
    fn check_providers_voice(&self) -> Result<(), Refusal> {
        let needs_one = self.flow.is_none() && self.action.voice.is_none() && self.provider != Provider::Exotel;
        match &self.action.language {
            Some(tag) if needs_one && self.provider.voice_for(tag).is_none() => {
                let why =
                    format_args!("no voice of {} is known for {tag:.20}; name one in action.voice", self.provider);
                Err(Refusal::invalid("action.language", why))
            }
            _ => Ok(()),
        }
    }

    fn tidy_flow(&mut self, region: Region) -> Result<(), Refusal> {
        as_phone("inbound_number", &mut self.inbound_number, region)?;
        let Some(flow) = &mut self.flow else {
            return self
                .inbound_number
                .iter()
                .try_for_each(|_| Err(Refusal::invalid("flow", "inbound_number needs it")));
        };
        flow.tidy(self.action.agent_number.is_some())?;
        // With no schema to go by, a typo would show only when every lead is refused.
        let schema = &self.payload_schema;
        let is_in_payload =
            |name| if schema.is_empty() { reminders::FIELDS.contains(&name) } else { schema.allows(name) };
        if let Some((field, name)) = flow.placeholders().find(|(_, it)| !BUILT_IN.contains(it) && !is_in_payload(it)) {
            return Err(unknown(&field, name));
        }
        let only_the_number = Payload::from_iter([(PHONE_FIELD.into(), "".into())]);
        self.inbound_number.iter().try_for_each(|_| self.admits(&only_the_number, &self.action)).map_err(|why| {
            let why = format!("an inbound call has no {}", why.field().unwrap_or_default());
            Refusal::invalid("inbound_number", why)
        })
    }

    /// Whether a call with this payload has all that the template asks for, and all that `action` speaks of.
    pub(super) fn admits(&self, payload: &Payload, action: &Action) -> Result<(), Refusal> {
        self.payload_schema.check(payload, "payload")?;
        let texts = Vec::from_iter(action.clone().texts().filter_map(|(_, text)| text.take()));
        let checked = self.pre_checks.iter().flat_map(PreCheck::payload_names);
        let of_flow = self.flow.iter().flat_map(Flow::placeholders).map(|(_, name)| name);
        let mut names = texts.iter().flat_map(|text| names_in(text)).chain(of_flow).chain(checked);
        let is_missing = |name: &&str| {
            let has_value = at_path(payload, name).is_some_and(|value| !value.is_null());
            !has_value && !BUILT_IN.contains(name) && !self.payload_schema.is_optional(name)
        };
        names.find(is_missing).map_or(Ok(()), |name| Err(Refusal::invalid(format!("payload.{name}"), "it is required")))
    }

    /// The longest that a node should need between taking a channel and starting the attempt.
    pub(super) fn time_to_start(&self) -> TimeDelta {
        TIME_TO_START + seconds(self.pre_checks.iter().map(PreCheck::longest_sec).sum())
    }
}

/// So that a typo is not spoken as silence.
pub(super) fn check_names(
    field: &str,
    text: &str,
    schema: &PayloadSchema,
    secrets: &BTreeSet<String>,
) -> Result<(), Refusal> {
    match names_in(text).find(|name| !BUILT_IN.contains(name) && !secrets.contains(*name) && !schema.allows(name)) {
        Some(name) => Err(unknown(field, name)),
        None => Ok(()),
    }
}

fn unknown(field: &str, placeholder: &str) -> Refusal {
    Refusal::invalid(field, format_args!("payload_schema has no field for {{{placeholder:.60}}}"))
}
