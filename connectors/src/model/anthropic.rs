//! Anthropic's messages.

use careline_domain::call_desk::ai::Ai;
use serde_json::{Map, Value, json};

use super::{ModelMessage, ModelRequest, StreamDelta, ToolCall, base_of, text_in, version_of};

const VERSION: &str = "2023-06-01";
/// The API wants a limit, and a model's thinking counts towards it.
const MOST_TOKENS: u32 = 8_192;
const CUT_SHORT: [&str; 4] = ["max_tokens", "model_context_window_exceeded", "pause_turn", "refusal"];

pub(super) fn request(settings: &Ai, question: &ModelRequest<'_>) -> (http::request::Builder, Value) {
    let base = base_of(settings, "https://api.anthropic.com").trim_end_matches("/v1");
    let request = http::Request::post(format!("{base}/v1/messages")).header("anthropic-version", VERSION);
    let tool = |(name, description, schema): &(&str, &str, Value)| json!({"name": name, "description": description, "input_schema": schema});
    let mut body = json!({
        "max_tokens": MOST_TOKENS,
        "system": question.instructions,
        "messages": Vec::from_iter(question.messages.iter().map(written)),
        "tools": Vec::from_iter(question.tools.iter().map(tool)),
    });
    if let Some(effort) = effort(settings, question) {
        body["output_config"] = json!({"effort": effort});
    }
    (request.header("x-api-key", &settings.api_key), body)
}

/// From version 5 on, Claude thinks unless its effort is low, and most refuse to have that switched off. Earlier ones do
/// not think unasked, and some refuse any effort.
fn effort<'a>(settings: &'a Ai, question: &ModelRequest<'_>) -> Option<&'a str> {
    version_of(&settings.model, "claude-").filter(|version| *version >= 5.0)?;
    match settings.reasoning_effort.as_str() {
        "" => question.is_spoken.then_some("low"),
        "none" | "minimal" => Some("low"),
        chosen => Some(chosen),
    }
}

fn written(message: &ModelMessage) -> Value {
    match message {
        ModelMessage::User(text) => json!({"role": "user", "content": text}),
        ModelMessage::Assistant(answer) => {
            // The API refuses a blank text, and an input that is no object. The tool's result says what was wrong.
            let text = (!answer.text.trim().is_empty()).then(|| json!({"type": "text", "text": answer.text}));
            let input = |call: &ToolCall| serde_json::from_str::<Map<_, _>>(call.arguments()).unwrap_or_default();
            let calls = answer
                .calls
                .iter()
                .map(|it| json!({"type": "tool_use", "id": it.id, "name": it.name, "input": input(it)}));
            json!({"role": "assistant", "content": Vec::from_iter(answer.thoughts.values().map(|it| json!(it)).chain(text).chain(calls))})
        }
        ModelMessage::Results(results) => {
            let result = |(call, outcome): &(ToolCall, Result<String, String>)| {
                let (Ok(content) | Err(content)) = outcome;
                json!({"type": "tool_result", "tool_use_id": call.id, "content": content, "is_error": outcome.is_err()})
            };
            json!({"role": "user", "content": Vec::from_iter(results.iter().map(result))})
        }
    }
}

pub(super) fn read(event: &Value) -> Vec<StreamDelta> {
    let index = event["index"].as_u64().unwrap_or(0);
    let block = &event["content_block"];
    let delta = &event["delta"];
    let piece = match block["type"].as_str().or(delta["type"].as_str()) {
        Some("text") => Some(StreamDelta::Text(text_in(&block["text"]))),
        Some("text_delta") => Some(StreamDelta::Text(text_in(&delta["text"]))),
        Some("tool_use" | "input_json_delta") => {
            Some(StreamDelta::Call(index, ToolCall::part(&block["id"], &block["name"], &delta["partial_json"])))
        }
        Some("thinking" | "redacted_thinking") => Some(StreamDelta::Thought(index, block.clone())),
        Some("thinking_delta" | "signature_delta") => Some(StreamDelta::Thought(index, delta.clone())),
        _ => {
            delta["stop_reason"].as_str().map(|reason| StreamDelta::Stop { is_cut_short: CUT_SHORT.contains(&reason) })
        }
    };
    piece.into_iter().collect()
}
