//! A call's prompt, as a model's API takes it.

use std::collections::BTreeMap;

use careline_domain::call_desk::ai::Ai;
use careline_domain::dialer::voice::{Prompt, Remark};
use serde_json::{Map, Value};

use super::{ModelError, ModelMessage, ModelReply, ModelRequest, ToolCall};
use crate::outbound::Outbound;

/// What a model wants back with its calls of tools, by their numbers: Gemini's signatures. It is the model's own, so it is
/// not in the log. Anthropic's thinking is not sent back, because it is bound to instructions that change with each turn.
#[derive(Clone, Default)]
pub struct ToolCallSignatures(BTreeMap<u32, Value>);

impl ToolCallSignatures {
    /// Gemini signs only the first of an answer's calls, and wants a signature on each that stands alone.
    pub fn keep(&mut self, first_call: u32, answer: &ModelReply) {
        let signature = answer.calls.iter().find_map(|call| call.extra.as_ref());
        self.0.extend((first_call..).zip(&answer.calls).filter_map(|(number, _)| Some((number, signature?.clone()))));
    }
}

impl Outbound {
    /// `heard` is given the answer's text as it arrives, and an empty one for any other sign of life.
    pub async fn prompt_model(
        &self,
        settings: &Ai,
        prompt: &Prompt,
        keepsakes: &ToolCallSignatures,
        heard: impl Fn(&str),
    ) -> Result<ModelReply, ModelError> {
        let tools = prompt.offers.iter().map(|it| (&*it.name, &*it.description, it.parameters())).collect();
        let messages = messages_of(&prompt.remarks, keepsakes);
        let question = ModelRequest { instructions: &prompt.instructions, messages: &messages, tools, is_spoken: true };
        self.ask(settings, &question, heard).await
    }
}

/// Many open models' templates refuse two messages of one role in a row, and Mistral's the user's after a tool's.
pub(super) fn messages_of(remarks: &[Remark], keepsakes: &ToolCallSignatures) -> Vec<ModelMessage> {
    let mut all = Vec::new();
    for remark in remarks {
        match (remark, all.last_mut()) {
            (Remark::Caller(more), Some(ModelMessage::User(text)))
            | (Remark::Agent(more), Some(ModelMessage::Assistant(ModelReply { text, .. }))) => text.extend([" ", more]),
            (Remark::Caller(text), Some(ModelMessage::Results(_))) => {
                all.extend([ModelMessage::Assistant(ModelReply::saying("…".into())), ModelMessage::User(text.clone())]);
            }
            (Remark::Caller(text), _) => all.push(ModelMessage::User(text.clone())),
            (Remark::Agent(text), _) => all.push(ModelMessage::Assistant(ModelReply::saying(text.clone()))),
            (Remark::Tool { number, name, arguments, answer }, _) => {
                let call = ToolCall { extra: keepsakes.0.get(number).cloned(), ..call_of(*number, name, arguments) };
                let mut turn = ModelReply { calls: vec![call.clone()], ..ModelReply::default() };
                if let Some(ModelMessage::Assistant(spoken)) = all.pop_if(|it| matches!(it, ModelMessage::Assistant(_)))
                {
                    turn.text = spoken.text;
                }
                let result = if answer.is_done { Ok(answer.text.clone()) } else { Err(answer.text.clone()) };
                all.extend([ModelMessage::Assistant(turn), ModelMessage::Results(vec![(call, result)])]);
            }
        }
    }
    all
}

/// What the model got wrong is not sent back as it was, or the API would refuse the rest of the call. Mistral takes only
/// an id of nine letters and digits.
fn call_of(number: u32, name: &str, arguments: &str) -> ToolCall {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let arguments = Value::from(serde_json::from_str::<Map<_, _>>(arguments).unwrap_or_default()).to_string();
    let name = if name.is_empty() { "unnamed".into() } else { name };
    ToolCall { id: format!("call{number:05}"), name, arguments, extra: None }
}
