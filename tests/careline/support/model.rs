//! A stand-in for a language model's service, which says what a test has scripted. It streams as OpenAI's chat
//! completions and responses and Anthropic's messages do, by their API references.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};

use super::{Value, json};

pub(crate) struct Model {
    pub(crate) url: String,
    script: Arc<Mutex<Script>>,
}

pub(crate) enum Turn {
    Says(&'static str),
    Calls(Vec<(&'static str, Value)>),
    /// It says this, and then nothing more, though the stream stays open.
    Stalls(&'static str),
    /// It says this, and the stream ends.
    BreaksOff(&'static str),
    /// It sends empty pieces for ever, in OpenAI's form.
    Mumbles,
    /// It answers with this status.
    Fails(u16),
}

#[derive(Default)]
struct Script {
    turns: VecDeque<Turn>,
    requests: Vec<Value>,
    /// What it says to every request, which it then does not keep.
    refrain: Option<&'static str>,
}

impl Model {
    pub(crate) const KEY: &str = "made-up-model-key";

    pub(crate) async fn start() -> Self {
        let script = Arc::default();
        let url = super::serve_at_once(axum::Router::new().fallback(answer).with_state(Arc::clone(&script))).await;
        Self { url: url + "/v1", script }
    }

    /// For the settings.
    pub(crate) fn account(&self, provider: &str) -> Value {
        json!({"provider": provider, "baseUrl": self.url, "apiKey": Self::KEY, "model": "small"})
    }

    #[allow(dead_code, reason = "the benchmark uses it")]
    pub(crate) fn will_always_say(&self, text: &'static str) {
        self.script.lock().unwrap().refrain = Some(text);
    }

    /// Those of the last request.
    pub(crate) fn instructions(&self) -> String {
        let request = self.requests().pop().unwrap();
        super::text(request.get("system").unwrap_or(&request["messages"][0]["content"])).into()
    }

    /// What the last request ends in, which must be a tool's result.
    pub(crate) fn last_result(&self) -> String {
        let last = self.requests().pop().unwrap()["messages"].as_array().unwrap().last().unwrap().clone();
        super::text(if last["role"] == "tool" { &last["content"] } else { &last["content"][0]["content"] }).into()
    }

    /// Starts a new script.
    pub(crate) fn will(&self, turns: impl IntoIterator<Item = Turn>) {
        *self.script.lock().unwrap() = Script { turns: turns.into_iter().collect(), ..Script::default() };
    }

    pub(crate) fn requests(&self) -> Vec<Value> {
        self.script.lock().unwrap().requests.clone()
    }

    /// What the last request says that each tool gave, by the order of the calls.
    pub(crate) fn results(&self) -> Vec<String> {
        let messages = self.requests().pop().unwrap()["messages"].as_array().unwrap().clone();
        let parts = messages.iter().flat_map(|it| it["content"].as_array().cloned().unwrap_or(vec![it.clone()]));
        let results = parts.filter(|it| it["role"] == "tool" || it["type"] == "tool_result").enumerate();
        let content = |(index, it): (usize, Value)| {
            assert_eq!(it.get("tool_call_id").unwrap_or(&it["tool_use_id"]), &json!(format!("call_{index}")));
            super::text(&it["content"]).to_owned()
        };
        results.map(content).collect()
    }
}

async fn answer(
    State(script): State<Arc<Mutex<Script>>>,
    uri: Uri,
    headers: HeaderMap,
    Json(body): Json<Value>,
) -> Response {
    let header = |name| headers.get(name).map_or("", |value| value.to_str().unwrap());
    let (key, events): (_, fn(&Turn) -> Vec<String>) = match uri.path() {
        "/v1/chat/completions" => (header("authorization").trim_start_matches("Bearer "), as_openai),
        "/v1/responses" if body["store"] == false && body["input"].is_array() => {
            (header("authorization").trim_start_matches("Bearer "), as_responses)
        }
        "/v1/messages" if header("anthropic-version") == "2023-06-01" && body["max_tokens"].is_u64() => {
            (header("x-api-key"), as_anthropic)
        }
        _ => return StatusCode::BAD_REQUEST.into_response(),
    };
    if key != Model::KEY {
        return (StatusCode::UNAUTHORIZED, Json(json!({"error": {"message": format!("Wrong key: {key}")}})))
            .into_response();
    }
    assert_eq!(body["stream"], true);
    let mut script = script.lock().unwrap();
    if let Some(text) = script.refrain {
        let words = stream::iter(events(&Turn::Says(text))).map(Ok::<_, Infallible>);
        return ([("content-type", "text/event-stream")], Body::from_stream(words)).into_response();
    }
    script.requests.push(body);
    let turn = script.turns.pop_front().unwrap();
    if let Turn::Fails(status) = turn {
        return (StatusCode::from_u16(status).unwrap(), Json(json!({"error": {"message": "Not now."}})))
            .into_response();
    }
    if let Turn::Mumbles = turn {
        let piece = async |()| {
            tokio::time::sleep(std::time::Duration::from_millis(50)).await;
            let event = json!({"choices": [{"index": 0, "delta": {"content": " "}}]});
            Ok::<_, Infallible>(format!("data: {event}\n\n"))
        };
        return ([("content-type", "text/event-stream")], Body::from_stream(stream::repeat(()).then(piece)))
            .into_response();
    }
    // Chunks end anywhere, inside a character too.
    let chunks = Vec::from_iter(events(&turn).concat().as_bytes().chunks(7).map(Bytes::copy_from_slice));
    let rest = stream::pending().take(matches!(turn, Turn::Stalls(_)).into());
    let body = Body::from_stream(stream::iter(chunks).chain(rest).map(Ok::<_, Infallible>));
    ([("content-type", "text/event-stream")], body).into_response()
}

fn halves(arguments: &Value) -> [String; 2] {
    let mut whole = arguments.to_string();
    let second = whole.split_off(whole.len() / 2);
    [whole, second]
}

fn as_openai(turn: &Turn) -> Vec<String> {
    let chunk = |delta: Value, reason: Option<&str>| {
        let choice = json!({"index": 0, "delta": delta, "finish_reason": reason});
        format!("data: {}\n\n", json!({"object": "chat.completion.chunk", "choices": [choice]}))
    };
    let mut events = vec![chunk(json!({"role": "assistant", "content": null}), None)];
    match turn {
        Turn::Says(text) | Turn::Stalls(text) | Turn::BreaksOff(text) => {
            events.extend(text.split_inclusive(' ').map(|word| chunk(json!({"content": word}), None)));
        }
        Turn::Mumbles | Turn::Fails(_) => {}
        Turn::Calls(calls) => {
            for (index, (name, arguments)) in calls.iter().enumerate() {
                let head = json!({"index": index, "id": format!("call_{index}"), "type": "function", "function": {"name": name, "arguments": ""}});
                let parts = halves(arguments).map(|part| json!({"index": index, "function": {"arguments": part}}));
                events.extend([head].into_iter().chain(parts).map(|call| chunk(json!({"tool_calls": [call]}), None)));
            }
        }
    }
    if let Some(reason) = turn.reason("stop", "tool_calls") {
        events.extend([chunk(json!({}), Some(reason)), "data: [DONE]\n\n".into()]);
    }
    events
}

fn as_responses(turn: &Turn) -> Vec<String> {
    let done = |index, item| json!({"type": "response.output_item.done", "output_index": index, "item": item});
    let mut events = vec![json!({"type": "response.created", "response": {"status": "in_progress", "error": null}})];
    match turn {
        Turn::Says(text) | Turn::Stalls(text) | Turn::BreaksOff(text) => {
            events
                .extend(text.split_inclusive(' ').map(|it| json!({"type": "response.output_text.delta", "delta": it})));
            events.push(done(
                0,
                json!({"type": "message", "role": "assistant", "content": [{"type": "output_text", "text": text}]}),
            ));
        }
        Turn::Mumbles | Turn::Fails(_) => {}
        Turn::Calls(calls) => events.extend(calls.iter().enumerate().map(|(index, (name, arguments))| {
            done(
                index,
                json!({"type": "function_call", "id": format!("fc_{index}"), "call_id": format!("call_{index}"),
                "name": name, "arguments": arguments.to_string()}),
            )
        })),
    }
    let end = turn.reason("completed", "completed");
    events
        .extend(end.map(|status| json!({"type": "response.completed", "response": {"status": status, "error": null}})));
    events.iter().map(|event| format!("event: {}\ndata: {event}\n\n", super::text(&event["type"]))).collect()
}

fn as_anthropic(turn: &Turn) -> Vec<String> {
    let block = |index: usize, head: Value, deltas: Vec<Value>| {
        let deltas =
            deltas.into_iter().map(move |delta| json!({"type": "content_block_delta", "index": index, "delta": delta}));
        let start = json!({"type": "content_block_start", "index": index, "content_block": head});
        [start].into_iter().chain(deltas).chain([json!({"type": "content_block_stop", "index": index})])
    };
    let mut events = vec![
        json!({"type": "message_start", "message": {"role": "assistant", "content": []}}),
        json!({"type": "ping"}),
    ];
    match turn {
        Turn::Says(text) | Turn::Stalls(text) | Turn::BreaksOff(text) => {
            let words = text.split_inclusive(' ').map(|word| json!({"type": "text_delta", "text": word}));
            events.extend(block(0, json!({"type": "text", "text": ""}), words.collect()));
        }
        Turn::Mumbles | Turn::Fails(_) => {}
        Turn::Calls(calls) => {
            for (index, (name, arguments)) in calls.iter().enumerate() {
                let head = json!({"type": "tool_use", "id": format!("call_{index}"), "name": name, "input": {}});
                let parts = halves(arguments).map(|part| json!({"type": "input_json_delta", "partial_json": part}));
                events.extend(block(index, head, parts.into()));
            }
        }
    }
    if let Some(reason) = turn.reason("end_turn", "tool_use") {
        events.extend([
            json!({"type": "message_delta", "delta": {"stop_reason": reason}}),
            json!({"type": "message_stop"}),
        ]);
    }
    events.iter().map(|event| format!("event: {}\ndata: {event}\n\n", super::text(&event["type"]))).collect()
}

impl Turn {
    fn reason(&self, if_said: &'static str, if_calling: &'static str) -> Option<&'static str> {
        match self {
            Self::Says(_) => Some(if_said),
            Self::Calls(_) => Some(if_calling),
            Self::Stalls(_) | Self::BreaksOff(_) | Self::Mumbles | Self::Fails(_) => None,
        }
    }
}
