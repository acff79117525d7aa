//! Chat completions, which most servers other than OpenAI's own have.

use careline_domain::call_desk::ai::Ai;
use http::header::AUTHORIZATION;
use serde_json::{Value, json};

use super::{ModelMessage, ModelRequest, StreamDelta, ToolCall, base_of, text_in};

pub(super) const USUAL_BASE: &str = "https://api.openai.com/v1";

pub(super) fn request(settings: &Ai, question: &ModelRequest<'_>) -> (http::request::Builder, Value) {
    let request = http::Request::post(format!("{}/chat/completions", base_of(settings, USUAL_BASE)));
    let mut messages = vec![json!({"role": "system", "content": question.instructions})];
    messages.extend(question.messages.iter().flat_map(written));
    let tool = |(name, description, parameters): &(&str, &str, Value)| json!({"type": "function", "function": {"name": name, "description": description, "parameters": parameters}});
    let mut body = json!({"messages": messages, "tools": Vec::from_iter(question.tools.iter().map(tool))});
    if !settings.reasoning_effort.is_empty() {
        body["reasoning_effort"] = settings.reasoning_effort.as_str().into();
    }
    (authorized(request, settings), body)
}

/// A server of one's own may need no key.
pub(super) fn authorized(request: http::request::Builder, Ai { api_key, .. }: &Ai) -> http::request::Builder {
    if api_key.is_empty() { request } else { request.header(AUTHORIZATION, format!("Bearer {api_key}")) }
}

/// Neither of OpenAI's APIs has a mark for a tool's failure.
pub(super) fn result_text(outcome: &Result<String, String>) -> String {
    outcome.clone().unwrap_or_else(|why| json!({"error": why}).to_string())
}

fn written(message: &ModelMessage) -> Vec<Value> {
    match message {
        ModelMessage::User(text) => vec![json!({"role": "user", "content": text})],
        ModelMessage::Assistant(answer) if answer.calls.is_empty() => {
            vec![json!({"role": "assistant", "content": answer.text})]
        }
        ModelMessage::Assistant(answer) => {
            let call = |it: &ToolCall| {
                let function = json!({"name": it.name, "arguments": it.arguments()});
                let mut call = json!({"id": it.id, "type": "function", "function": function});
                if let Some(extra) = &it.extra {
                    call["extra_content"] = extra.clone();
                }
                call
            };
            vec![
                json!({"role": "assistant", "content": answer.text, "tool_calls": Vec::from_iter(answer.calls.iter().map(call))}),
            ]
        }
        ModelMessage::Results(results) => {
            let result = |(call, outcome): &(ToolCall, Result<String, String>)| json!({"role": "tool", "tool_call_id": call.id, "content": result_text(outcome)});
            results.iter().map(result).collect()
        }
    }
}

pub(super) fn read(chunk: &Value) -> Vec<StreamDelta> {
    let choice = &chunk["choices"][0];
    let mut pieces = Vec::new();
    pieces.extend(["content", "refusal"].map(|name| StreamDelta::Text(text_in(&choice["delta"][name]))));
    for (place, call) in (0..).zip(choice["delta"]["tool_calls"].as_array().into_iter().flatten()) {
        let part = ToolCall::part(&call["id"], &call["function"]["name"], &call["function"]["arguments"]);
        let part = ToolCall { extra: call.get("extra_content").cloned(), ..part };
        pieces.push(StreamDelta::Call(call["index"].as_u64().unwrap_or(place), part));
    }
    let stop = |reason| StreamDelta::Stop { is_cut_short: ["length", "content_filter"].contains(&reason) };
    pieces.extend(choice["finish_reason"].as_str().map(stop));
    pieces
}
