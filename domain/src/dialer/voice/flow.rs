//! What a conversation is for, in the shape of Breeze Buddy's templates.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::values::Property;
use super::{Tool, WantedValue};
use crate::dialer::names_in;
use crate::dialer::reminders::OF_THE_APPOINTMENT;

/// Declares parts of a flow. A misspelled member is refused, and not taken for one that was left out.
macro_rules! parts {
    ($($(#[$meta:meta])* $vis:vis struct $name:ident { $($fields:tt)* })*) => {$(
        #[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema, JsonSchema)]
        #[serde(deny_unknown_fields)]
        $(#[$meta])*
        $vis struct $name { $($fields)* }
    )*};
}

parts! {
    pub struct Flow {
        pub(super) initial_node: String,
        pub(super) nodes: Vec<FlowNode>,
        /// Offered at every node. `end_call`, `opt_out`, `transfer_to_human` and `report_emergency` always are.
        #[serde(default)]
        pub(super) tools: BTreeSet<Tool>,
        /// What the conversation is to find out, at whichever node.
        #[serde(default)]
        pub(super) claim: Vec<WantedValue>,
        /// All that `send_sms` can send, by name.
        #[serde(default)]
        pub(super) sms: BTreeMap<String, FlowSms>,
        #[serde(default)]
        pub(super) silence: FlowSilence,
        /// What to leave on a voicemail, with `{placeholders}`. Without it, the agent just hangs up.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub(super) voicemail_message: Option<String>,
        /// By default only the appointment that the call is about is shown before the caller is identified. `true` withholds that
        /// one too. `false` takes whoever answers to be the patient, unless several people have the number.
        pub(super) verify_birth_date: Option<bool>,
        /// It has no effect: a lead with a `reporting_webhook_url` is always reported.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        end_conversation_callbacks: Vec<String>,
    }

    pub(super) struct FlowNode {
        pub(super) node_name: String,
        /// Who the agent is. They stay in force at later nodes.
        #[serde(default)]
        pub(super) role_messages: Vec<FlowMessage>,
        /// What it is to do at this node.
        pub(super) task_messages: Vec<FlowMessage>,
        /// Done on entering the node.
        #[serde(default)]
        pub(super) pre_actions: Vec<FlowAction>,
        /// Done once the agent's first words at the node have been played.
        #[serde(default)]
        pub(super) post_actions: Vec<FlowAction>,
        #[serde(default)]
        pub(super) functions: Vec<FlowFunction>,
        /// Offered here beside the flow's.
        #[serde(default)]
        pub(super) tools: BTreeSet<Tool>,
        pub(super) input_collection: Option<InputCollection>,
        /// With `false`, the model waits for the caller.
        #[serde(default = "crate::dialer::yes")]
        pub(super) respond_immediately: bool,
    }

    pub(super) struct FlowMessage {
        /// Whatever it is, the message is an instruction to the model.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        role: Option<String>,
        /// With `{placeholders}`.
        pub(super) content: String,
    }

    pub(super) struct FlowAction {
        #[serde(rename = "type")]
        pub(super) kind: FlowActionType,
        /// What `tts_say` says, or `end_conversation` before it hangs up. With `{placeholders}`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub(super) text: Option<String>,
        /// For the type `function`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub(super) handler: Option<FlowHandler>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pub(super) args: Option<FlowActionArgs>,
    }

    pub(super) struct FlowActionArgs {
        /// The seconds after which `mute_stt` ends by itself.
        pub(super) duration: Option<f64>,
    }

    pub(super) struct FlowFunction {
        #[serde(alias = "function_name")]
        pub(super) name: String,
        /// When the model is to call it. With `{placeholders}`.
        pub(super) description: String,
        /// Its arguments. They are checked, and kept among the call's values.
        #[serde(default)]
        pub(super) properties: BTreeMap<String, Property>,
        #[serde(default)]
        pub(super) required: Vec<String>,
        pub(super) transition_to: Option<String>,
        /// The call's outcome, unless a later function or tool gives another. So is an argument named `outcome`.
        pub(super) outcome: Option<String>,
        /// Breeze Buddy's way to give an `outcome`. They are saved as that.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        pub(super) hooks: Vec<FlowHook>,
    }

    pub(super) struct FlowHook {
        pub(super) name: String,
        #[serde(default)]
        pub(super) expected_fields: BTreeMap<String, FlowHookField>,
    }

    pub(super) struct FlowHookField {
        pub(super) source: String,
        pub(super) value: Option<Value>,
    }

    pub(super) struct InputCollection {
        #[serde(default)]
        pub(super) enabled: bool,
        /// The seconds of silence that end the caller's turn.
        #[serde(default = "a_breath")]
        pub(super) user_speech_timeout: f64,
    }

    pub(super) struct FlowSms {
        /// With `{placeholders}`.
        pub(super) text: String,
        /// For India.
        #[serde(default)]
        pub(super) dlt_template_id: String,
    }

    #[serde(default)]
    pub(super) struct FlowSilence {
        /// The seconds to wait for the caller.
        pub(super) timeout: f64,
        /// How often `prompt` is spoken before the call is ended.
        pub(super) max_prompts: u32,
        pub(super) prompt: String,
        pub(super) goodbye: String,
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum FlowActionType {
    TtsSay,
    Function,
    EndConversation,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum FlowHandler {
    MuteStt,
    UnmuteStt,
    EndConversation,
    ConnectToLiveAgent,
}

pub(super) fn a_breath() -> f64 {
    3.0
}

impl Default for FlowSilence {
    fn default() -> Self {
        let [prompt, goodbye] = ["Are you still there?", "I cannot hear you, so I will hang up now. Goodbye."];
        Self { timeout: 8.0, max_prompts: 2, prompt: prompt.into(), goodbye: goodbye.into() }
    }
}

impl Flow {
    pub(super) fn node(&self, name: &str) -> Option<&FlowNode> {
        self.nodes.iter().find(|node| node.node_name == name)
    }

    /// Whether any node offers it.
    pub(super) fn offers(&self, tool: Tool) -> bool {
        self.tools.contains(&tool) || self.nodes.iter().any(|node| node.tools.contains(&tool))
    }

    /// Whether the model needs to know of appointments and doctors.
    pub(super) fn schedules(&self) -> bool {
        Tool::OF_THE_DIARY.into_iter().any(|tool| self.offers(tool))
    }

    /// Whether the model or an SMS needs to know of the caller's appointments.
    pub fn needs_records(&self) -> bool {
        self.schedules() || self.sms.values().any(|sms| sms.appointment_names().next().is_some())
    }

    /// Each placeholder that a call must bring a value for, with the name of its field. An SMS finds those of an
    /// appointment by itself.
    pub(crate) fn placeholders(&self) -> impl Iterator<Item = (String, &str)> {
        let all =
            self.texts().into_iter().flat_map(|(field, text)| names_in(text).map(move |name| (field.clone(), name)));
        all.filter(|(field, name)| !(field.starts_with("flow.sms.") && OF_THE_APPOINTMENT.contains(name)))
    }

    fn texts(&self) -> Vec<(String, &str)> {
        let FlowSilence { prompt, goodbye, .. } = &self.silence;
        let mut all = vec![("flow.silence.prompt".into(), &**prompt), ("flow.silence.goodbye".into(), goodbye)];
        all.extend(self.voicemail_message.as_deref().map(|text| ("flow.voicemail_message".into(), text)));
        all.extend(self.sms.iter().map(|(name, sms)| (format!("flow.sms.{name}.text"), &*sms.text)));
        for (index, node) in self.nodes.iter().enumerate() {
            all.extend(node.texts().map(|(field, text)| (format!("flow.nodes[{index}].{field}"), text)));
        }
        all
    }
}

impl FlowSms {
    /// Its placeholders that tell of an appointment.
    pub(super) fn appointment_names(&self) -> impl Iterator<Item = &str> {
        names_in(&self.text).filter(|name| OF_THE_APPOINTMENT.contains(name))
    }
}

impl FlowNode {
    /// Each with the name of its field.
    pub(super) fn actions(&self) -> impl Iterator<Item = (String, &FlowAction)> {
        placed("pre_actions", &self.pre_actions).chain(placed("post_actions", &self.post_actions))
    }

    fn texts(&self) -> impl Iterator<Item = (String, &str)> {
        let messages = placed("role_messages", &self.role_messages).chain(placed("task_messages", &self.task_messages));
        let functions = placed("functions", &self.functions).map(|(at, it)| (at + ".description", &*it.description));
        let spoken = self.actions().filter_map(|(at, it)| Some((at + ".text", it.text.as_deref()?)));
        messages.map(|(at, it)| (at + ".content", &*it.content)).chain(functions).chain(spoken)
    }
}

fn placed<'a, T>(list: &'static str, items: &'a [T]) -> impl Iterator<Item = (String, &'a T)> {
    items.iter().enumerate().map(move |(index, item)| (format!("{list}[{index}]"), item))
}
