//! OpenAI's Responses API. Its present models take tools in chat completions only without reasoning, or not at all.

use careline_domain::call_desk::ai::Ai;
use serde_json::{Value, json};

use super::openai::{USUAL_BASE, authorized, result_text};
use super::{ModelMessage, ModelRequest, StreamDelta, ToolCall, base_of, text_in, version_of};

const PATH: &str = "/responses";
/// From this version on, a model reasons at length unless it is told not to. Some of them refuse `none`.
const FIRST_TO_REASON: f64 = 5.5;

/// OpenAI's own host is asked in this way, and so is any address that ends in `/responses`.
pub(super) fn is_spoken_by(settings: &Ai) -> bool {
    let base = base_of(settings, USUAL_BASE);
    base == USUAL_BASE || base.ends_with(PATH)
}

pub(super) fn request(settings: &Ai, question: &ModelRequest<'_>) -> (http::request::Builder, Value) {
    let address = format!("{}{PATH}", base_of(settings, USUAL_BASE).trim_end_matches(PATH));
    // A strict schema makes every argument required, and the model would then invent what the caller never said.
    let tool = |(name, description, parameters): &(&str, &str, Value)| json!({"type": "function", "name": name, "description": description, "parameters": parameters, "strict": false});
    let mut body = json!({
        "instructions": question.instructions,
        "input": Vec::from_iter(question.messages.iter().flat_map(written)),
        "tools": Vec::from_iter(question.tools.iter().map(tool)),
        "store": false,
    });
    let is_slow = question.is_spoken && version_of(&settings.model, "gpt-").is_some_and(|it| it >= FIRST_TO_REASON);
    let effort = Some(settings.reasoning_effort.as_str()).filter(|effort| !effort.is_empty());
    if let Some(effort) = effort.or(is_slow.then_some("low")) {
        body["reasoning"] = json!({"effort": effort});
    }
    (authorized(http::Request::post(address), settings), body)
}

fn written(message: &ModelMessage) -> Vec<Value> {
    match message {
        ModelMessage::User(text) => vec![json!({"role": "user", "content": text})],
        ModelMessage::Assistant(answer) if !answer.items.is_empty() => answer.items.clone(),
        // An item with an id is refused without the reasoning that led to it, so these have none.
        ModelMessage::Assistant(answer) => {
            let text = (!answer.text.is_empty()).then(|| json!({"role": "assistant", "content": answer.text}));
            let call = |it: &ToolCall| json!({"type": "function_call", "call_id": it.id, "name": it.name, "arguments": it.arguments()});
            text.into_iter().chain(answer.calls.iter().map(call)).collect()
        }
        ModelMessage::Results(results) => {
            let result = |(call, outcome): &(ToolCall, _)| json!({"type": "function_call_output", "call_id": call.id, "output": result_text(outcome)});
            results.iter().map(result).collect()
        }
    }
}

pub(super) fn read(event: &Value) -> Vec<StreamDelta> {
    let item = &event["item"];
    match event["type"].as_str().unwrap_or_default() {
        "response.output_text.delta" | "response.refusal.delta" => vec![StreamDelta::Text(text_in(&event["delta"]))],
        "response.output_item.done" if item["type"] == "function_call" => {
            let call = ToolCall::part(&item["call_id"], &item["name"], &item["arguments"]);
            vec![StreamDelta::Call(event["output_index"].as_u64().unwrap_or(0), call), StreamDelta::Item(item.clone())]
        }
        "response.output_item.done" => vec![StreamDelta::Item(item.clone())],
        "response.completed" => vec![StreamDelta::Stop { is_cut_short: false }],
        "response.incomplete" => vec![StreamDelta::Stop { is_cut_short: true }],
        // It is a sign of life.
        _ => vec![StreamDelta::Text(String::new())],
    }
}
