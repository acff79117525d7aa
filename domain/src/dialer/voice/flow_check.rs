//! What is refused when a flow is saved, so that it cannot go wrong in a call.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::flow::{FlowAction, FlowActionType, FlowFunction, FlowHandler, FlowHook, FlowNode};
use super::values::{WantedValue, check_name};
use super::{Flow, Tool};
use crate::Refusal;
use crate::dialer::dial::Outcome;
use crate::dialer::{check_outcome, speakable};
use crate::input::{Line, Reason, at_most, within};

const MOST_NODES: usize = 50;
/// Of a node's functions, its actions of each kind and a function's arguments, and of a flow's SMS.
const MOST_PARTS: usize = 20;
const OUTCOME_HOOK: &str = "update_outcome_in_database";

impl Flow {
    /// Refuses what is wrong, and puts the rest in its usual form. The template checks the placeholders.
    pub(crate) fn tidy(&mut self, has_an_agent: bool) -> Result<(), Refusal> {
        at_most("flow.nodes", self.nodes.len(), MOST_NODES)?;
        let names = self.node_names()?;
        target("flow.initial_node", &self.initial_node, &names)?;
        for (index, node) in self.nodes.iter_mut().enumerate() {
            node.tidy(&format!("flow.nodes[{index}]"), &names, &self.tools)?;
        }
        WantedValue::check_all("flow.claim", &self.claim)?;
        self.check_sms()?;
        self.check_silence()?;
        self.voicemail_message.iter().try_for_each(|text| spoken("flow.voicemail_message", text))?;
        let mut actions = self.nodes.iter().flat_map(FlowNode::actions);
        let connects = actions.any(|(_, it)| it.handler == Some(FlowHandler::ConnectToLiveAgent));
        if (connects || self.offers(Tool::TransferToHuman)) && !has_an_agent {
            return Err(Refusal::invalid("action.agent_number", "a flow that transfers to a human needs it"));
        }
        Ok(())
    }

    fn node_names(&self) -> Result<BTreeSet<String>, Refusal> {
        let mut names = BTreeSet::new();
        for (index, FlowNode { node_name, .. }) in self.nodes.iter().enumerate() {
            let field = format!("flow.nodes[{index}].node_name");
            check_name(&field, node_name)?;
            if !names.insert(node_name.clone()) {
                return Err(Refusal::invalid(field, "another node has this name"));
            }
        }
        Ok(names)
    }

    fn check_sms(&self) -> Result<(), Refusal> {
        at_most("flow.sms", self.sms.len(), MOST_PARTS)?;
        if self.offers(Tool::SendSms) && self.sms.is_empty() {
            return Err(Refusal::invalid("flow.sms", "`send_sms` needs a text to send"));
        }
        self.sms.iter().try_for_each(|(name, sms)| {
            check_name("flow.sms", name)?;
            let refused = |member, why| Refusal::invalid(format!("flow.sms.{name}.{member}"), why);
            sms.text.parse::<Reason>().map_err(|why| refused("text", why))?;
            sms.dlt_template_id.parse::<Line>().map(drop).map_err(|why| refused("dlt_template_id", why))
        })
    }

    fn check_silence(&self) -> Result<(), Refusal> {
        seconds("flow.silence.timeout", self.silence.timeout, 0.5..=120.0)?;
        within("flow.silence.max_prompts", self.silence.max_prompts, 0..=10)?;
        spoken("flow.silence.prompt", &self.silence.prompt)?;
        spoken("flow.silence.goodbye", &self.silence.goodbye)
    }
}

impl FlowNode {
    fn tidy(&mut self, place: &str, nodes: &BTreeSet<String>, tools: &BTreeSet<Tool>) -> Result<(), Refusal> {
        at_most(&format!("{place}.functions"), self.functions.len(), MOST_PARTS)?;
        at_most(&format!("{place}.pre_actions"), self.pre_actions.len(), MOST_PARTS)?;
        at_most(&format!("{place}.post_actions"), self.post_actions.len(), MOST_PARTS)?;
        self.actions().try_for_each(|(field, action)| action.check(&format!("{place}.{field}")))?;
        if let Some(collection) = &self.input_collection {
            let field = format!("{place}.input_collection.user_speech_timeout");
            seconds(&field, collection.user_speech_timeout, 0.0..=30.0)?;
        }
        let mut names = BTreeSet::from_iter(tools.iter().chain(&self.tools).chain(&Tool::UNASKED).map(Tool::to_string));
        for (index, function) in self.functions.iter_mut().enumerate() {
            let place = format!("{place}.functions[{index}]");
            function.tidy(&place, nodes)?;
            if !names.insert(function.name.clone()) {
                return Err(Refusal::invalid(place + ".name", "another function or a tool of this node has this name"));
            }
        }
        Ok(())
    }
}

impl FlowAction {
    fn check(&self, place: &str) -> Result<(), Refusal> {
        let duration = self.args.as_ref().and_then(|args| args.duration);
        self.text.iter().try_for_each(|text| spoken(&format!("{place}.text"), text))?;
        duration.iter().try_for_each(|it| seconds(&format!("{place}.args.duration"), *it, 0.1..=600.0))?;
        let (member, why) = match (self.kind, self.handler) {
            (FlowActionType::TtsSay, _) if self.text.is_none() => ("text", "it is required"),
            (FlowActionType::Function, None) => ("handler", "it is required"),
            (FlowActionType::Function, _) if self.text.is_some() => ("text", "use an action of the type `tts_say`"),
            (FlowActionType::TtsSay | FlowActionType::EndConversation, Some(_)) => {
                ("handler", "only the type `function` has one")
            }
            (_, handler) if duration.is_some() && handler != Some(FlowHandler::MuteStt) => {
                ("args.duration", "only `mute_stt` has one")
            }
            _ => return Ok(()),
        };
        Err(Refusal::invalid(format!("{place}.{member}"), why))
    }
}

impl FlowFunction {
    fn tidy(&mut self, place: &str, nodes: &BTreeSet<String>) -> Result<(), Refusal> {
        check_name(&format!("{place}.name"), &self.name)?;
        at_most(&format!("{place}.properties"), self.properties.len(), MOST_PARTS)?;
        for (name, property) in &self.properties {
            check_name(&format!("{place}.properties"), name)?;
            property.check_itself(&format!("{place}.properties.{name}"))?;
        }
        if let Some(name) = self.required.iter().find(|name| !self.properties.contains_key(*name)) {
            let why = format!("`{name:.60}` is not one of its properties");
            return Err(Refusal::invalid(format!("{place}.required"), why));
        }
        self.transition_to.iter().try_for_each(|name| target(&format!("{place}.transition_to"), name, nodes))?;
        for (index, hook) in std::mem::take(&mut self.hooks).iter().enumerate() {
            self.outcome = hook.outcome(&format!("{place}.hooks[{index}]"))?.or(self.outcome.take());
        }
        self.tidy_outcomes(place)
    }

    /// An outcome is stored in the clear, so the model may only choose among those that are written here.
    fn tidy_outcomes(&mut self, place: &str) -> Result<(), Refusal> {
        self.outcome.iter_mut().try_for_each(|it| tidy_outcome(&format!("{place}.outcome"), it))?;
        let Some(property) = self.properties.get_mut("outcome") else { return Ok(()) };
        let field = format!("{place}.properties.outcome.enum");
        let unlisted = || Refusal::invalid(&field, "list the outcomes, as texts");
        property.choices.as_mut().ok_or_else(unlisted)?.iter_mut().try_for_each(|choice| match choice {
            Value::String(outcome) => tidy_outcome(&field, outcome),
            _ => Err(unlisted()),
        })
    }
}

/// A `busy` that was kept as written would look like the dialer's own, and not be tried again.
fn tidy_outcome(field: &str, outcome: &mut str) -> Result<(), Refusal> {
    let allowed = [Outcome::Transferred, Outcome::Busy];
    if outcome.to_ascii_uppercase().parse().is_ok_and(|own| allowed.contains(&own)) {
        outcome.make_ascii_uppercase();
    }
    check_outcome(field, outcome, &allowed)
}

impl FlowHook {
    /// The fixed one, if it has one. What it takes from the model is kept without it.
    fn outcome(&self, place: &str) -> Result<Option<String>, Refusal> {
        if self.name != OUTCOME_HOOK {
            return Err(Refusal::invalid(format!("{place}.name"), format_args!("the only hook is {OUTCOME_HOOK}")));
        }
        let mut outcome = None;
        for (name, field) in &self.expected_fields {
            match (field.source.as_str(), field.value.as_ref().and_then(|it| it.as_str())) {
                ("llm", _) => {}
                ("static", Some(value)) if name == "outcome" => outcome = Some(value.into()),
                _ => {
                    let why = "its source must be `llm`, or `static` with a text for `outcome`";
                    return Err(Refusal::invalid(format!("{place}.expected_fields.{name:.60}"), why));
                }
            }
        }
        Ok(outcome)
    }
}

fn target(field: &str, name: &str, nodes: &BTreeSet<String>) -> Result<(), Refusal> {
    if nodes.contains(name) {
        Ok(())
    } else {
        Err(Refusal::invalid(field, format_args!("there is no node `{name:.60}`")))
    }
}

fn spoken(field: &str, text: &str) -> Result<(), Refusal> {
    if !text.contains(char::is_alphanumeric) {
        return Err(Refusal::invalid(field, "it must have a letter or a digit"));
    }
    speakable(field, Some(text))
}

fn seconds(field: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), Refusal> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Refusal::invalid(field, format_args!("it must be between {} and {} seconds", range.start(), range.end())))
}
