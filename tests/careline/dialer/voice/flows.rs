//! Saving a flow and the settings, and trying them in the playground.

use super::appointments::Ward;
use super::*;

#[tokio::test]
async fn a_flow_that_could_go_wrong_in_a_call_is_refused_when_it_is_saved() {
    let rig = Rig::start().await;
    let function = |more| json!({"functions": [merged(json!({"name": "go", "description": "Go."}), more)]});
    let property = |it: Value| function(json!({"properties": {"age": it}}));
    let hook = json!({"name": "send_a_letter"});
    for (wrong, field) in [
        (function(json!({"transition_to": "nowhere"})), "functions[0].transition_to"),
        (function(json!({"required": ["age"]})), "functions[0].required"),
        (function(json!({"name": "opt_out"})), "functions[0].name"),
        (function(json!({"description": "Ask {nmae}."})), "functions[0].description"),
        (function(json!({"outcome": "BLACKLISTED"})), "functions[0].outcome"),
        (function(json!({"properties": {"outcome": {"type": "string"}}})), "functions[0].properties.outcome.enum"),
        (function(json!({"hooks": [hook]})), "functions[0].hooks[0].name"),
        (property(json!({"type": "integer", "enum": ["old"]})), "functions[0].properties.age.enum"),
        (property(json!({"pattern": "("})), "functions[0].properties.age.pattern"),
        (property(json!({"type": "string", "minLenght": 2})), "functions[0].properties.age.minLenght"),
        (json!({"task_messages": told("Greet {frist_name}.")}), "task_messages[0].content"),
        (json!({"pre_actions": [{"type": "tts_say"}]}), "pre_actions[0].text"),
        (json!({"post_actions": [{"type": "function", "handler": "play_a_tune"}]}), "post_actions[0].handler"),
        (
            json!({"input_collection": {"enabled": true, "user_speech_timeout": -1}}),
            "input_collection.user_speech_timeout",
        ),
    ] {
        let body = template("t", talking(json!({"nodes": [node("start", wrong)]}), json!({})));
        rig.post("/api/dialer/templates", body).await.invalid(&format!("flow.nodes[0].{field}"));
    }
    let greeting = json!({"nodes": [node("start", json!({"task_messages": told("Greet {first_name}.")}))]});
    for (flow, more, field) in [
        (json!({"initial_node": "begin"}), json!({}), "flow.initial_node"),
        (json!({"nodes": [node("start", json!({})), node("start", json!({}))]}), json!({}), "flow.nodes[1].node_name"),
        (json!({"tools": ["transfer_to_human"]}), json!({}), "action.agent_number"),
        (json!({"voicemail_message": "Hello {nmae}."}), json!({}), "flow.voicemail_message"),
        (json!({"tools": ["send_sms"]}), json!({}), "flow.sms"),
        (json!({}), json!({"action": {"keys": {"1": {"outcome": "YES"}}}}), "action.keys"),
        (greeting.clone(), json!({"payload_schema": {"name": "string"}}), "flow.nodes[0].task_messages[0].content"),
        (greeting.clone(), json!({"inbound_number": AGENT}), "inbound_number"),
    ] {
        rig.post("/api/dialer/templates", template("t", talking(flow, more))).await.invalid(field);
    }
    rig.template("one", talking(json!({}), json!({"inbound_number": AGENT}))).await;
    let second = template("two", talking(json!({}), json!({"inbound_number": "080 4000 0099"})));
    rig.post("/api/dialer/templates", second).await.refused(409, "INBOUND_NUMBER_TAKEN");

    // What is shown can be sent back, and a lead must bring what the flow speaks of.
    let path =
        format!("/api/dialer/templates/{}", rig.template("greeting", talking(greeting, json!({"action": null}))).await);
    assert_eq!(rig.put(&path, rig.read(&path).await).await.ok(200)["version"], 1);
    rig.post("/api/dialer/leads", lead("greeting", 1, json!({}))).await.invalid("payload.first_name");
    let id = rig.queue("one", 1).await;
    assert_eq!(rig.dial(&id).await["waiting_for"], "the voice agent is not set up: speechToText is blank");
    rig.assert_calls(0).await;
}

#[tokio::test]
async fn the_flow_in_the_docs_can_remind_of_appointments() {
    let rig = Rig::start().await;
    let page = std::fs::read_to_string(in_project("docs/integrators/voice.md")).unwrap();
    let flow = page.split("```").find_map(|block| block.strip_prefix("json")).unwrap();
    let id = rig.create("/api/dialer/templates", flow.parse().unwrap()).await;
    rig.put("/api/config/dialer", json!({"reminder": {"templateId": id}})).await.ok(200);
}

#[tokio::test]
async fn the_settings_keep_their_keys_to_themselves() {
    let studio = Studio::start().await;
    assert!(!studio.read("/api/config/voice").await.to_string().contains("made-up"));
    for (wrong, field) in [
        (json!({"speechToText": {"baseUrl": "http://127.0.0.1:9"}}), "speechToText.apiKey"),
        (json!({"speechToText": {"apiKey": ""}}), "speechToText.apiKey"),
        (json!({"textToSpeechFallback": {"provider": "ELEVENLABS"}}), "textToSpeechFallback.voice"),
        (json!({"modelFallback": {"baseUrl": "ftp://127.0.0.1"}}), "modelFallback.baseUrl"),
        (json!({"breaker": {"threshold": 0}}), "breaker.threshold"),
    ] {
        studio.put("/api/config/voice", wrong).await.invalid(field);
    }
}

#[tokio::test]
async fn the_playground_holds_a_typed_conversation_and_changes_nothing() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let action = json!({"message": "Hello {first_name}, it is at {appointment_time}."});
    let template = ward.template("reminder", json!({"action": action})).await;
    let plain = studio.template("plain", json!({})).await;
    // With no model of its own, it has the assistant's.
    studio.set(json!({"model": null})).await;
    let turn =
        async |more: Value| studio.post("/api/dialer/playground", merged(json!({"template_id": template}), more)).await;
    turn(json!({})).await.refused(409, "NO_MODEL");
    studio.put("/api/config/ai", studio.model.account("ANTHROPIC")).await.ok(200);
    turn(json!({"template_id": plain, "payload": {"name": "A"}})).await.refused(409, "NO_FLOW");
    let before = studio.feed("").await.len();

    let first = turn(json!({})).await.ok(200);
    assert_eq!(first["conversation"]["lines"][0]["content"], "Hello Test Patient, it is at 10:30 AM.");
    let moving = |time| calls("reschedule_appointment", json!({"start": monday(time)}));
    studio.model.will([moving("15:00"), moving("11:00"), calls("opt_out", json!({})), Says("Moved. Anything else?")]);
    let second = turn(json!({"state": first["state"], "text": "Later <b>please</b>"})).await.ok(200);
    let shown = second["conversation"]["lines"].as_array().unwrap();
    assert_eq!(
        pluck(&shown[1..], "content"),
        ["Later <b>please</b>", "That time is outside the doctor's hours.", "Done.", "Done.", "Moved. Anything else?"]
    );
    assert!(studio.model.instructions().contains("Monday 2 January at 11:00 AM"));
    let silent = turn(json!({"state": second["state"]})).await.ok(200);
    assert!(text(&silent["conversation"]["lines"][5]["content"]).ends_with("Are you still there?"));

    studio.model.will([Turn::Fails(401), Turn::Fails(401), Turn::Fails(401), goodbye()]);
    let failed = turn(json!({"state": second["state"], "text": "Bye"})).await;
    assert!(failed.text.contains("The language model failed: it answered 401"), "{}", failed.text);
    failed.refused(503, "MODEL_FAILED");
    let last = turn(json!({"state": second["state"], "text": "Bye"})).await.ok(200);
    assert_eq!((&last["state"], &last["conversation"]["ending"]), (&Value::Null, &json!("FINISHED")));
    turn(json!({"state": format!("A{}", text(&second["state"]))})).await.invalid("state");
    assert_eq!((studio.feed("").await.len(), studio.taken(&ward.doctor).await.len()), (before, 0));
}
