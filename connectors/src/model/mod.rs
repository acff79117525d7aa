//! A language model that answers in a stream and may ask for tools: any service with one of OpenAI's two APIs, or
//! with Anthropic's.

mod anthropic;
mod openai;
mod prompts;
mod responses;

use std::collections::BTreeMap;
use std::pin::pin;

use careline_domain::call_desk::ai::{Ai, AiProvider};
use careline_domain::dialer::health::FailureKind;
use careline_macros::boxed;
use eventsource_stream::{EventStreamError, Eventsource};
use futures::{Stream, StreamExt, TryStreamExt};
use http::header::CONTENT_TYPE;
use serde_json::Value;

use crate::outbound::{Outbound, OutboundError, quotable};

pub use prompts::ToolCallSignatures;

const MOST_TOOL_CALLS: usize = 16;

/// Why there is no answer, or no whole one. It never quotes the key.
#[derive(Debug, thiserror::Error)]
#[error("{why}{quote}")]
pub struct ModelError {
    kind: FailureKind,
    why: String,
    /// The vendor's own words.
    quote: String,
}

impl ModelError {
    pub fn kind(&self) -> FailureKind {
        self.kind
    }

    /// Without the vendor's own words, which may repeat the conversation.
    pub fn in_our_words(&self) -> &str {
        if self.why.is_empty() { "it reported an error" } else { self.why.trim_end() }
    }
}

impl From<OutboundError> for ModelError {
    fn from(error: OutboundError) -> Self {
        Self { kind: error.kind(), ..failed(error) }
    }
}

pub struct ToolDefinition {
    pub name: &'static str,
    pub description: &'static str,
    /// The JSON Schema of its arguments.
    pub parameters: Value,
}

#[derive(Clone, Default)]
pub struct ToolCall {
    id: String,
    pub name: String,
    /// JSON, if the model got it right.
    arguments: String,
    /// What the server wants back with the call, such as Gemini's signature of its thinking.
    extra: Option<Value>,
}

impl ToolCall {
    pub fn arguments(&self) -> &str {
        if self.arguments.trim().is_empty() { "{}" } else { &self.arguments }
    }
}

/// One turn of the model's.
#[derive(Clone, Default)]
pub struct ModelReply {
    pub text: String,
    pub calls: Vec<ToolCall>,
    /// Whether it was stopped before its end, by a limit on its length or by the vendor's filter.
    pub is_cut_short: bool,
    /// Anthropic's blocks of thinking, by their index. It wants them back, whole, with the tools' results.
    thoughts: BTreeMap<u64, BTreeMap<String, String>>,
    /// All that the Responses API gave, with its sealed reasoning. It wants them back as they came.
    items: Vec<Value>,
}

impl ModelReply {
    /// One from earlier in the conversation.
    pub fn saying(text: String) -> Self {
        Self { text, ..Self::default() }
    }

    /// Some servers give every call the same index, or none, and tell them apart by their ids.
    fn add_to_call(&mut self, index: u64, part: ToolCall, places: &mut BTreeMap<u64, usize>) {
        let is_same = |call: &ToolCall| part.id.is_empty() || call.id.is_empty() || call.id == part.id;
        match places.get(&index).and_then(|place| self.calls.get_mut(*place)).filter(|call| is_same(call)) {
            Some(call) => call.extend(part),
            None => {
                places.insert(index, self.calls.len());
                self.calls.push(part);
            }
        }
    }

    fn add_to_thought(&mut self, index: u64, part: &Value) {
        let thought = self.thoughts.entry(index).or_default();
        let is_first = thought.is_empty();
        for (name, text) in part.as_object().into_iter().flatten().filter(|(name, _)| is_first || *name != "type") {
            thought.entry(name.clone()).or_default().push_str(text.as_str().unwrap_or_default());
        }
    }
}

pub enum ModelMessage {
    User(String),
    Assistant(ModelReply),
    /// What each of the tools that the model asked for gave, or why it gave nothing.
    Results(Vec<(ToolCall, Result<String, String>)>),
}

pub struct ModelInput {
    pub instructions: String,
    pub messages: Vec<ModelMessage>,
    pub tools: Vec<ToolDefinition>,
}

impl ModelInput {
    fn question(&self) -> ModelRequest<'_> {
        let tools = self.tools.iter().map(|it| (it.name, it.description, it.parameters.clone())).collect();
        ModelRequest { instructions: &self.instructions, messages: &self.messages, tools, is_spoken: false }
    }
}

/// What is sent, for the assistant or for a call.
struct ModelRequest<'a> {
    instructions: &'a str,
    messages: &'a [ModelMessage],
    /// Each one's name, description and parameters.
    tools: Vec<(&'a str, &'a str, Value)>,
    /// Whether a caller waits in silence for as long as the model thinks.
    is_spoken: bool,
}

/// What one event of a stream says, whichever vendor's it is.
enum StreamDelta {
    Text(String),
    /// A part of the call with that index.
    Call(u64, ToolCall),
    /// A part of the thinking with that index.
    Thought(u64, Value),
    /// One whole item of a response.
    Item(Value),
    Stop {
        is_cut_short: bool,
    },
}

/// How one API is asked, and how its events are read.
struct Dialect {
    write: fn(&Ai, &ModelRequest<'_>) -> (http::request::Builder, Value),
    read: fn(&Value) -> Vec<StreamDelta>,
}

impl Dialect {
    fn of(settings: &Ai) -> Self {
        match settings.provider {
            AiProvider::Anthropic => Self { write: anthropic::request, read: anthropic::read },
            _ if responses::is_spoken_by(settings) => Self { write: responses::request, read: responses::read },
            _ => Self { write: openai::request, read: openai::read },
        }
    }
}

#[boxed]
impl Outbound {
    /// Asks for a word, with a tool on offer, since some models take none.
    pub async fn test_model(&self, settings: &Ai) -> Result<String, ModelError> {
        let tools = vec![("do_nothing", "Never call this.", serde_json::json!({"type": "object", "properties": {}}))];
        let messages = [ModelMessage::User("Say OK.".into())];
        let question = ModelRequest { instructions: "This is a test.", messages: &messages, tools, is_spoken: true };
        let answer = self.ask(settings, &question, |_| {}).await?;
        Ok(format!("It answered \"{}\".", quotable(&answer.text, &[&settings.api_key])))
    }

    /// `heard` is given the answer's text as it arrives.
    pub async fn ask_model(
        &self,
        settings: &Ai,
        conversation: &ModelInput,
        heard: impl Fn(&str),
    ) -> Result<ModelReply, ModelError> {
        let heard = |more: &str| {
            if !more.is_empty() {
                heard(more);
            }
        };
        self.ask(settings, &conversation.question(), heard).await
    }

    async fn ask(
        &self,
        settings: &Ai,
        question: &ModelRequest<'_>,
        heard: impl Fn(&str),
    ) -> Result<ModelReply, ModelError> {
        let Dialect { write, read } = Dialect::of(settings);
        let (request, mut body) = write(settings, question);
        body["model"] = settings.model.as_str().into();
        body["stream"] = true.into();
        if let Some(temperature) = settings.temperature {
            body["temperature"] = temperature.into();
        }
        let request = request.header(CONTENT_TYPE, "application/json").body(body.to_string().into()).map_err(failed)?;
        let (head, chunks) = self.stream(request).await?.into_parts();
        let answer = if head.status.is_success() {
            listen(chunks, read, heard).await
        } else {
            let body = chunks.map_ok(Vec::from).try_concat().await?;
            let quote = complaint(&serde_json::from_slice(&body).unwrap_or_default()).unwrap_or_default();
            let status = head.status.as_u16();
            let space = if quote.is_empty() { "" } else { " " };
            Err(ModelError { kind: FailureKind::of_status(status), why: format!("it answered {status}{space}"), quote })
        };
        answer.map_err(|error| ModelError { quote: quotable(&error.quote, &[&settings.api_key]), ..error })
    }
}

async fn listen(
    chunks: impl Stream<Item = Result<bytes::Bytes, OutboundError>>,
    read: fn(&Value) -> Vec<StreamDelta>,
    heard: impl Fn(&str),
) -> Result<ModelReply, ModelError> {
    let mut events = pin!(chunks.eventsource());
    let mut answer = ModelReply::default();
    let mut stop = None;
    let mut places = BTreeMap::new();
    while let Some(event) = events.next().await {
        let data = event.map_err(unreadable)?.data;
        if data == "[DONE]" {
            stop.get_or_insert(false);
            break;
        }
        let event = serde_json::from_str(&data).map_err(|_| failed("its stream holds something other than JSON"))?;
        if let Some(quote) = complaint(&event) {
            return Err(ModelError { quote, ..failed("") });
        }
        for piece in read(&event) {
            heard(if let StreamDelta::Text(more) = &piece { more } else { "" });
            match piece {
                StreamDelta::Text(more) => answer.text.push_str(&more),
                StreamDelta::Call(index, part) => answer.add_to_call(index, part, &mut places),
                StreamDelta::Thought(index, part) => answer.add_to_thought(index, &part),
                StreamDelta::Item(item) => answer.items.push(item),
                StreamDelta::Stop { is_cut_short } => stop = Some(is_cut_short),
            }
        }
        if answer.calls.len() > MOST_TOOL_CALLS {
            return Err(failed(format_args!("it asked for more than {MOST_TOOL_CALLS} tools at once")));
        }
    }
    let is_cut_short = stop.ok_or_else(|| failed("its stream ended before its answer did"))?;
    Ok(ModelReply { is_cut_short, ..answer })
}

impl ToolCall {
    fn part(id: &Value, name: &Value, arguments: &Value) -> Self {
        Self { id: text_in(id), name: text_in(name), arguments: text_in(arguments), extra: None }
    }

    /// Some servers repeat the id and the name with each part.
    fn extend(&mut self, part: Self) {
        if self.name.is_empty() {
            self.name = part.name;
        }
        if self.id.is_empty() {
            self.id = part.id;
        }
        self.arguments.push_str(&part.arguments);
        self.extra = self.extra.take().or(part.extra);
    }
}

/// Both vendors tell of trouble in an `error` member, in a reply and in a stream alike. Gemini puts that in a list,
/// and the Responses API into the response, or makes an event of it.
fn complaint(body: &Value) -> Option<String> {
    let holder = body.get(0).or(body.get("response")).unwrap_or(body);
    let error = holder.get("error").or((body["type"] == "error").then_some(body)).filter(|error| !error.is_null())?;
    Some(error["message"].as_str().or(error.as_str()).unwrap_or("it reported an error").into())
}

fn base_of<'a>(settings: &'a Ai, usual: &'a str) -> &'a str {
    if settings.base_url.is_empty() { usual } else { settings.base_url.trim_end_matches('/') }
}

/// The first number after `family` in a model's name: 5.5 in `gpt-5.5-mini`, and 5 in `claude-sonnet-5-6`.
fn version_of(model: &str, family: &str) -> Option<f64> {
    model.split_once(family)?.1.split('-').find_map(|part| part.parse().ok())
}

fn text_in(value: &Value) -> String {
    value.as_str().unwrap_or_default().into()
}

fn unreadable(error: EventStreamError<OutboundError>) -> ModelError {
    match error {
        EventStreamError::Transport(error) => error.into(),
        _ => failed("its answer is not a stream of events"),
    }
}

fn failed(why: impl ToString) -> ModelError {
    ModelError { kind: FailureKind::ServerError, why: why.to_string(), quote: String::new() }
}

#[cfg(test)]
mod tests;
