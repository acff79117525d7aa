//! Templates as a client of Breeze Buddy sends them.

use super::*;

fn theirs() -> Value {
    let function = |name, to| {
        json!({"function_name": name, "description": "When the patient asks.", "properties": {}, "required": [],
            "transition_to": to, "hooks": []})
    };
    let start = json!({"_comment": "The opening.", "task_messages": told("Tell {{name}} that {test} is ready."),
        "functions": [function("end_call", "bye"), function("ask_for_staff", "staff")]});
    let nodes = [
        node("start", start),
        node("staff", json!({"post_actions": [{"type": "function", "handler": "warm_transfer"}]})),
        node("bye", json!({"post_actions": [{"type": "function", "handler": "end_conversation"}]})),
    ];
    json!({"merchant": "lakeside", "template_name": "results", "is_active": true,
        "expected_payload_schema": {"name": {"type": "string", "example": "Meera"}},
        "configurations": {"stt_language": "hi-IN", "initial_greeting": "Hello {{name}}.", "transfer_number": AGENT,
            "tts_configuration": {"provider": "elevenlabs"}, "user_idle_configuration": {"enabled": true, "timeout": 120}},
        "flow": {"initial_node": "start", "nodes": nodes}})
}

#[tokio::test]
async fn a_template_is_taken_with_what_is_ignored_named_and_its_call_is_made() {
    let studio = Studio::start().await;
    studio.put("/api/config/telephony", json!({"provider": "TWILIO"})).await.ok(200);
    let saved = studio.post("/api/dialer/templates", theirs()).await.ok(201);
    assert_has(
        &saved,
        json!({"status": "success", "template_id": saved["id"], "name": "results", "provider": "TWILIO"}),
    );
    let ignored = Vec::from_iter(saved["ignored"].as_array().unwrap().iter().map(|it| text(&it["member"])));
    let expected = [
        "merchant",
        "configurations.tts_configuration",
        "expected_payload_schema.name.example",
        "flow.nodes[0]._comment",
        "flow.nodes[0].functions[0].function_name",
    ];
    assert_eq!(ignored, expected);
    assert_eq!(studio.read("/api/dialer/templates/list?merchant_id=lakeside").await["total"], 1);

    studio.post("/api/dialer/leads", lead("results", 1, json!({}))).await.invalid("payload.test");
    let payload = json!({"customer_mobile_number": phone(1), "name": "Meera", "test": "the X-ray"});
    let talk = studio.pick_up(1, studio.queue_with("results", 1, json!({"payload": payload})).await).await;
    talk.exchange("Who is this", [Says("The hospital.")]).await;
    assert_eq!(studio.speech.said()[0], "Hello Meera.");
    assert!(studio.model.instructions().contains("Tell Meera that the X-ray is ready."));
    assert!(studio.speech.books().listens[0].split('&').any(|it| it == "language=hi"));
    talk.exchange("A person please", [calls("ask_for_staff", json!({})), Says("One moment.")]).await;
    assert!(talk.conclude().await.contains(AGENT));
}

#[tokio::test]
async fn a_language_that_the_speech_model_lacks_is_refused() {
    let studio = Studio::start().await;
    let in_malayalam = talking(json!({}), json!({"action": {"message": "Hello.", "language": "ml-IN"}}));
    studio.post("/api/dialer/templates", template("t", in_malayalam)).await.invalid("action.language");
    studio.put("/api/config/voice", json!({"speechToText": {"language": "ml"}})).await.invalid("speechToText.language");
}
