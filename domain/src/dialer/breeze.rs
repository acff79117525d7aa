//! Reading a template as Breeze Buddy's clients send it. What has an equivalent is moved there, and the rest is named.
//!
//! Only members that Breeze Buddy has are taken out, so a misspelled one of ours is still refused.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::placeholders::BUILT_IN;
use super::{Payload, names_in, reminders};

const NO_EFFECT: &str = "It has no effect here.";
const CANNOT: &str = "Careline cannot do this, so calls go without it.";
const OWNERS: &str = "merchant merchant_id reseller_id identifier";
const UNUSED: &str = "description expected_callback_response_schema supported_channels outbound_number_id";
const OUTCOME_HOOK: &str = "update_outcome_in_database";

/// A part of a request that was left out, or was taken as something else.
#[derive(Debug, Clone, PartialEq, Serialize, ToSchema)]
#[schema(as = IgnoredMember)]
pub struct Ignored {
    /// Its place in the request.
    pub member: String,
    pub why: &'static str,
}

#[derive(Default)]
struct Translation {
    ignored: Vec<Ignored>,
}

/// Changes the request into one of ours.
pub(super) fn translate(body: &mut Payload) -> Vec<Ignored> {
    let mut translation = Translation::default();
    let is_theirs = !body.contains_key("provider") || body.contains_key("configurations");
    translation.template(body);
    if is_theirs {
        declare_placeholders(body);
    }
    translation.ignored
}

impl Translation {
    fn note(&mut self, member: String, why: &'static str) {
        self.ignored.push(Ignored { member, why });
    }

    /// Takes out those of `names` that the object has. `place` ends in a dot, or is empty.
    fn drop(&mut self, object: &mut Payload, place: &str, names: &str, why: &'static str) {
        for name in names.split(' ') {
            if object.remove(name).is_some_and(|value| !value.is_null()) {
                self.note(format!("{place}{name}"), why);
            }
        }
    }

    /// Breeze Buddy writes `null` for what is not set, and its examples have comments.
    fn tidy(&mut self, object: &mut Payload, place: &str) {
        object.retain(|_, value| !value.is_null());
        let comments = Vec::from_iter(object.keys().filter(|name| name.starts_with('_')).cloned());
        comments.iter().for_each(|name| self.drop(object, place, name, "It is a comment."));
    }

    fn template(&mut self, body: &mut Payload) {
        self.tidy(body, "");
        self.drop(body, "", OWNERS, "A template belongs to the hospital whose key is used.");
        self.drop(body, "", UNUSED, NO_EFFECT);
        self.drop(body, "", "secrets data_sources", CANNOT);
        if let Some(name) = body.remove("template_name") {
            body.entry("name").or_insert(name);
        }
        if let Some(Value::Object(settings)) = body.remove("configurations") {
            self.configurations(settings, body);
        }
        if let Some(Value::Object(schema)) = body.get_mut("expected_payload_schema") {
            self.schema(schema, "expected_payload_schema.");
        }
        let has_an_agent = body.get("action").is_some_and(|action| action["agent_number"].is_string());
        if let Some(Value::Object(flow)) = body.get_mut("flow") {
            self.flow(flow, has_an_agent);
        }
    }

    fn configurations(&mut self, mut settings: Payload, body: &mut Payload) {
        let mut speech = object_in(&mut settings, "stt_configuration");
        let mut idle = object_in(&mut settings, "user_idle_configuration");
        let language = speech.remove("language").or(settings.remove("stt_language"));
        if language.as_ref().is_some_and(|languages| languages.get(1).is_some()) {
            self.note("configurations.stt_configuration.language".into(), "Only the first language is used.");
        }
        let language = language.map(|languages| languages.get(0).cloned().unwrap_or(languages));
        set(body, &["action", "language"], language);
        set(body, &["action", "message"], settings.remove("initial_greeting"));
        set(body, &["action", "agent_number"], settings.remove("transfer_number"));
        if idle.remove("enabled") == Some(true.into()) {
            set(body, &["flow", "silence", "timeout"], idle.remove("timeout"));
            set(body, &["flow", "silence", "max_prompts"], idle.remove("max_retries"));
        }
        for (place, rest) in [("", settings), ("stt_configuration.", speech), ("user_idle_configuration.", idle)] {
            for (name, _) in rest.into_iter().filter(|(_, value)| !value.is_null()) {
                let why = why_unused(&name);
                self.note(format!("configurations.{place}{name:.60}"), why);
            }
        }
    }

    fn schema(&mut self, fields: &mut Payload, place: &str) {
        fields.iter_mut().for_each(|(name, field)| self.field(field, &format!("{place}{name:.60}.")));
    }

    fn field(&mut self, field: &mut Value, place: &str) {
        let Value::Object(members) = field else { return };
        self.drop(members, place, "example description", NO_EFFECT);
        self.drop(members, place, "function params", "The value is spoken as the payload has it.");
        if members.is_empty() {
            members.insert("type".into(), "any".into());
        }
        if let Some(Value::String(kind)) = members.get_mut("type") {
            kind.make_ascii_lowercase();
        }
        if let Some(Value::Object(inner)) = members.get_mut("properties") {
            self.schema(inner, &format!("{place}properties."));
        }
        if let Some(items) = members.get_mut("items") {
            self.field(items, &format!("{place}items."));
        }
    }

    fn flow(&mut self, flow: &mut Payload, has_an_agent: bool) {
        self.tidy(flow, "flow.");
        if flow.get("mode").is_some_and(|mode| mode == "flow") {
            flow.remove("mode");
        }
        let functions = flow.remove("global_functions").unwrap_or_default();
        for (index, function) in functions.as_array().into_iter().flatten().enumerate() {
            let why = match function["handler"].as_str() {
                Some("end_conversation") => "The tool end_call does this at every node.",
                Some("connect_to_live_agent" | "warm_transfer") if has_an_agent => {
                    "The tool transfer_to_human does this at every node."
                }
                _ => CANNOT,
            };
            self.note(format!("flow.global_functions[{index}]"), why);
        }
        self.each(flow, "flow.", "nodes", Self::node);
    }

    /// Goes through a list of objects, and keeps those for which `step` says so.
    fn each(&mut self, object: &mut Payload, place: &str, list: &str, step: fn(&mut Self, &mut Payload, &str) -> bool) {
        let Some(Value::Array(items)) = object.get_mut(list) else { return };
        let mut indexes = 0..;
        items.retain_mut(|item| {
            let place = format!("{place}{list}[{}].", indexes.next().unwrap_or(0));
            item.as_object_mut().is_none_or(|item| {
                self.tidy(item, &place);
                step(self, item, &place)
            })
        });
    }

    fn node(&mut self, node: &mut Payload, place: &str) -> bool {
        if node.remove("is_active") == Some(false.into()) {
            self.note(format!("{place}is_active"), "The node is left out.");
            return false;
        }
        self.drop(node, place, "vad_config interruption", CANNOT);
        if let Some(Value::Object(collection)) = node.get_mut("input_collection") {
            self.drop(collection, &format!("{place}input_collection."), "back_channel", CANNOT);
        }
        self.each(node, place, "pre_actions", Self::action);
        self.each(node, place, "post_actions", Self::action);
        self.each(node, place, "functions", Self::function);
        true
    }

    fn action(&mut self, action: &mut Payload, place: &str) -> bool {
        match action.get("handler").and_then(Value::as_str) {
            Some("play_audio_sound") => {
                self.note(format!("{place}handler"), CANNOT);
                return false;
            }
            Some("warm_transfer") => {
                action.insert("handler".into(), "connect_to_live_agent".into());
                self.drop(action, place, "args", NO_EFFECT);
            }
            _ => {}
        }
        true
    }

    fn function(&mut self, function: &mut Payload, place: &str) -> bool {
        for member in ["name", "function_name"] {
            if let Some(name) = function.get_mut(member).filter(|name| *name == "end_call") {
                *name = "end_call_here".into();
                self.note(format!("{place}{member}"), "It is named end_call_here, since a tool has the name end_call.");
            }
        }
        for (name, property) in function.get_mut("properties").and_then(Value::as_object_mut).into_iter().flatten() {
            if let Value::Object(property) = property {
                let place = format!("{place}properties.{name:.60}.");
                self.drop(property, &place, "example examples title default minLength maxLength", NO_EFFECT);
            }
        }
        self.each(function, place, "hooks", Self::hook);
        true
    }

    fn hook(&mut self, hook: &mut Payload, place: &str) -> bool {
        if hook.get("name").is_some_and(|name| name == "send_http_request") {
            self.note(format!("{place}name"), "Careline cannot do this. The lead's report has the call's values.");
            return false;
        }
        self.drop(hook, place, "awaited", NO_EFFECT);
        let is_of_the_outcome = hook.get("name").is_some_and(|name| name == OUTCOME_HOOK);
        if let Some(Value::Object(fields)) = hook.get_mut("expected_fields").filter(|_| is_of_the_outcome) {
            let is_fixed = |(name, field): &(&String, &Value)| {
                *name != "outcome" && ["static", "computed"].iter().any(|source| field["source"] == *source)
            };
            for name in Vec::from_iter(fields.iter().filter(is_fixed).map(|(name, _)| name.clone())) {
                self.drop(fields, &format!("{place}expected_fields."), &name, CANNOT);
            }
        }
        true
    }
}

fn why_unused(setting: &str) -> &'static str {
    match setting {
        "idle_message" => "It is an instruction to the model. Here flow.silence.prompt is spoken as it is written.",
        "enable_inbound" => "Set inbound_number instead.",
        "provider" | "llm_configurations" => "The hospital's voice settings choose this.",
        _ if setting.starts_with("tts_") => "The hospital's voice settings choose the voice, or action.voice does.",
        _ => NO_EFFECT,
    }
}

fn object_in(settings: &mut Payload, name: &str) -> Payload {
    match settings.remove(name) {
        Some(Value::Object(members)) => members,
        _ => Payload::new(),
    }
}

/// What the request has there already stays.
fn set(object: &mut Payload, path: &[&str], value: Option<Value>) {
    let (Some(value), [name, rest @ ..]) = (value.filter(|value| !value.is_null()), path) else { return };
    if rest.is_empty() {
        object.entry(*name).or_insert(value);
    } else if let Value::Object(inner) = object.entry(*name).or_insert(json!({})) {
        set(inner, rest, Some(value));
    }
}

/// Breeze Buddy's schema need not name a placeholder. Naming it here means that a lead without it is refused, and is
/// not called with a gap in its sentence.
fn declare_placeholders(body: &mut Payload) {
    fn gather(value: &Value, names: &mut BTreeSet<String>) {
        match value {
            Value::String(text) => names.extend(names_in(text).filter_map(|it| it.split('.').next()).map(Into::into)),
            Value::Array(items) => items.iter().for_each(|item| gather(item, names)),
            Value::Object(members) => {
                members.iter().filter(|(name, _)| *name != "pattern").for_each(|(_, it)| gather(it, names))
            }
            _ => {}
        }
    }
    let mut names = BTreeSet::new();
    let Some(flow) = body.get("flow") else { return };
    [&flow["nodes"], body.get("action").unwrap_or(&Value::Null)].into_iter().for_each(|part| gather(part, &mut names));
    names.retain(|name| !BUILT_IN.contains(&name.as_str()));
    let member = if body.contains_key("payload_schema") { "payload_schema" } else { "expected_payload_schema" };
    let is_a_reminder =
        !body.contains_key(member) && names.iter().all(|name| reminders::FIELDS.contains(&name.as_str()));
    for name in names.iter().filter(|_| !is_a_reminder) {
        set(body, &[member, name], Some("any".into()));
    }
}
