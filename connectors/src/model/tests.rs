use serde_json::json;

use super::*;

async fn answer_to(read: fn(&Value) -> Vec<StreamDelta>, events: &[Value]) -> ModelReply {
    let chunks = events.iter().map(|event| Ok(format!("data: {event}\n\n").into()));
    listen(futures::stream::iter(chunks), read, |_| {}).await.unwrap()
}

fn after(answer: ModelReply) -> ModelInput {
    ModelInput { instructions: String::new(), messages: vec![ModelMessage::Assistant(answer)], tools: Vec::new() }
}

fn chunk(delta: Value, reason: Option<&str>) -> Value {
    json!({"choices": [{"delta": delta, "finish_reason": reason}]})
}

fn stop(reason: &str) -> Value {
    json!({"type": "message_delta", "delta": {"stop_reason": reason}})
}

#[tokio::test]
async fn an_answer_that_was_stopped_is_not_taken_for_a_whole_one() {
    for (reason, is_cut_short) in [("stop", false), ("tool_calls", false), ("length", true), ("content_filter", true)] {
        assert_eq!(answer_to(openai::read, &[chunk(json!({}), Some(reason))]).await.is_cut_short, is_cut_short);
    }
    for reason in ["end_turn", "max_tokens", "model_context_window_exceeded", "refusal"] {
        assert_eq!(answer_to(anthropic::read, &[stop(reason)]).await.is_cut_short, reason != "end_turn");
    }
}

#[tokio::test]
async fn thinking_goes_back_whole() {
    let start = |index, block| json!({"type": "content_block_start", "index": index, "content_block": block});
    let more = |delta| json!({"type": "content_block_delta", "index": 0, "delta": delta});
    let hidden = json!({"type": "redacted_thinking", "data": "D"});
    let call = json!({"type": "tool_use", "id": "a", "name": "n", "input": {}});
    let events = [
        start(0, json!({"type": "thinking", "thinking": ""})),
        more(json!({"type": "thinking_delta", "thinking": "Let me "})),
        more(json!({"type": "thinking_delta", "thinking": "look."})),
        more(json!({"type": "signature_delta", "signature": "S"})),
        start(1, hidden.clone()),
        start(2, call.clone()),
        stop("tool_use"),
    ];
    let (_, body) = anthropic::request(&Ai::default(), &after(answer_to(anthropic::read, &events).await).question());
    let thought = json!({"type": "thinking", "thinking": "Let me look.", "signature": "S"});
    assert_eq!(body["messages"][0]["content"], json!([thought, hidden, call]));
}

#[tokio::test]
async fn calls_with_no_index_are_told_apart_and_keep_their_signatures() {
    let call =
        |id| json!({"id": id, "type": "function", "function": {"name": "n", "arguments": "{}"}, "extra_content": id});
    let events =
        [("a", None), ("b", Some("stop"))].map(|(id, reason)| chunk(json!({"tool_calls": [call(id)]}), reason));
    let (_, body) = openai::request(&Ai::default(), &after(answer_to(openai::read, &events).await).question());
    assert_eq!(body["messages"][1]["tool_calls"], json!([call("a"), call("b")]));
}

fn settings(members: Value) -> Ai {
    serde_json::from_value(members).unwrap()
}

const SPOKEN: ModelRequest<'_> = ModelRequest { instructions: "", messages: &[], tools: Vec::new(), is_spoken: true };

#[test]
fn openai_itself_is_asked_for_responses_and_told_to_keep_nothing() {
    let is_spoken = |address: &str| responses::is_spoken_by(&settings(json!({"baseUrl": address})));
    let addresses = ["", "https://api.openai.com/v1/", "https://eu.example/v1/responses", "https://models.example/v1"];
    assert_eq!(addresses.map(is_spoken), [true, true, true, false]);
    let (request, body) = responses::request(&Ai::default(), &SPOKEN);
    assert_eq!(request.uri_ref().unwrap(), "https://api.openai.com/v1/responses");
    assert_eq!(body["store"], false);
}

#[test]
fn a_caller_does_not_wait_for_long_thought_unless_the_settings_ask_for_it() {
    let of_openai = |members| responses::request(&settings(members), &SPOKEN).1["reasoning"]["effort"].take();
    assert_eq!(of_openai(json!({"model": "gpt-4.1-mini"})), Value::Null);
    assert_eq!(of_openai(json!({"model": "gpt-5.5"})), "low");
    assert_eq!(of_openai(json!({"model": "gpt-5.5", "reasoningEffort": "high"})), "high");
    let of_claude =
        |model| anthropic::request(&settings(json!({"model": model})), &SPOKEN).1["output_config"]["effort"].take();
    assert_eq!(["claude-haiku-4-5", "claude-sonnet-5"].map(of_claude), [Value::Null, "low".into()]);
}

#[tokio::test]
async fn a_responses_reasoning_goes_back_with_its_call() {
    let thought = json!({"type": "reasoning", "id": "rs_1", "summary": [], "encrypted_content": "E"});
    let call = json!({"type": "function_call", "id": "fc_1", "call_id": "a", "name": "n", "arguments": "{}"});
    let done = |index, item| json!({"type": "response.output_item.done", "output_index": index, "item": item});
    let words = json!({"type": "response.output_text.delta", "delta": "One moment."});
    let answer =
        answer_to(responses::read, &[done(0, &thought), words, done(1, &call), json!({"type": "response.completed"})])
            .await;
    assert_eq!((answer.text.as_str(), answer.calls[0].id.as_str(), answer.is_cut_short), ("One moment.", "a", false));
    assert_eq!(responses::request(&Ai::default(), &after(answer).question()).1["input"], json!([thought, call]));
    assert!(answer_to(responses::read, &[json!({"type": "response.incomplete"})]).await.is_cut_short);
}

#[test]
fn a_calls_history_alternates_and_is_well_formed_whatever_the_model_wrote() {
    use careline_domain::dialer::voice::Remark::{Agent, Caller, Tool};
    let tool = |number, name: &str, arguments: &str| Tool {
        number,
        name: name.into(),
        arguments: arguments.into(),
        answer: careline_domain::dialer::voice::ToolResult::done(),
    };
    let remarks = [
        Caller("A".into()),
        Caller("B".into()),
        Agent("C".into()),
        tool(1, "a.b", "{"),
        tool(2, "c", r#"{"d": 1}"#),
        Caller("E".into()),
    ];
    let signed = |extra| ToolCall { extra, ..ToolCall::default() };
    let mut keepsakes = ToolCallSignatures::default();
    keepsakes.keep(1, &ModelReply { calls: vec![signed(Some(json!("S"))), signed(None)], ..ModelReply::default() });
    let messages = prompts::messages_of(&remarks, &keepsakes);
    let (_, body) = openai::request(
        &Ai::default(),
        &ModelRequest { instructions: "", messages: &messages, tools: Vec::new(), is_spoken: true },
    );

    let call = |id, name, arguments| json!([{"id": id, "type": "function", "function": {"name": name, "arguments": arguments}, "extra_content": "S"}]);
    let expected = json!([
        {"role": "system", "content": ""},
        {"role": "user", "content": "A B"},
        {"role": "assistant", "content": "C", "tool_calls": call("call00001", "a_b", "{}")},
        {"role": "tool", "tool_call_id": "call00001", "content": "Done."},
        {"role": "assistant", "content": "", "tool_calls": call("call00002", "c", r#"{"d":1}"#)},
        {"role": "tool", "tool_call_id": "call00002", "content": "Done."},
        {"role": "assistant", "content": "…"},
        {"role": "user", "content": "E"},
    ]);
    assert_eq!(body["messages"], expected);
}
