//! Whose turn it is, and what is collected.

use super::*;

#[tokio::test]
async fn a_number_in_three_bursts_is_one_turn_and_a_wrong_one_is_asked_for_again() {
    let studio = Studio::start().await;
    let receiver = Receiver::start().await;
    let hook = json!({"name": "update_outcome_in_database", "expected_fields": {
        "outcome": {"source": "static", "value": "NUMBER_TAKEN"}, "number": {"source": "llm"}}});
    let save = json!({"function_name": "save", "description": "They gave it.", "transition_to": "bye", "hooks": [hook],
        "properties": {"number": {"type": "string", "format": "phone_number"}}, "required": ["number"]});
    let nodes = [
        node(
            "start",
            json!({"role_messages": told("You are Tara."),
            "functions": [{"name": "agrees", "description": "They agree.", "transition_to": "number"}]}),
        ),
        node(
            "number",
            json!({"task_messages": told("Ask {name} for a number."), "functions": [save],
            "input_collection": {"enabled": true, "user_speech_timeout": 30}}),
        ),
        node(
            "bye",
            json!({"respond_immediately": false, "pre_actions": [{"type": "tts_say", "text": "Thank you, {name}."}],
            "post_actions": [{"type": "function", "handler": "end_conversation"}]}),
        ),
    ];
    studio.template("number", talking(json!({"nodes": nodes}), json!({"payload_schema": {"name": "string"}}))).await;
    let talk =
        studio.pick_up(1, studio.queue_with("number", 1, json!({"reporting_webhook_url": receiver.url})).await).await;
    talk.exchange("Yes", [calls("agrees", json!({})), Says("Which number?")]).await;
    let instructions = studio.model.instructions();
    assert!(
        instructions.contains("You are Tara.\n\nAsk Meera for a number.") && !instructions.contains("Help the caller")
    );

    studio.model.will([calls("save", json!({"number": "98765 0004"})), Says("That is too short.")]);
    for burst in ["nine eight seven", "six five", "triple zero four"] {
        talk.phone.say(burst);
        eventually("it is transcribed", async || studio.speech.books().heard.get(burst).copied()).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert_eq!(studio.model.requests().len(), 0);
    // The hash key ends a turn at once, which spares the test the 30 seconds.
    talk.phone.press("#");
    talk.phone.after(3).await;
    assert!(studio.model.last_result().contains("number: it has too few digits. Ask the caller again"));
    studio.model.will([calls("save", json!({"number": 9876500042_u64}))]);
    talk.phone.press("9876500042#");

    assert!(talk.conclude().await.contains("<Hangup/>"));
    let lead = studio.dial(&talk.id).await;
    let said = lines(&lead);
    let data = &lead["metaData"];
    assert_eq!(
        [&said[4], &said[7], &said[9]],
        ["user: nine eight seven six five triple zero four #", "user: 9876500042#", "assistant: Thank you, Meera."]
    );
    let nodes = data["node_traversal"].as_array().unwrap();
    assert_eq!(pluck(nodes, "node_name"), ["start", "number", "bye"]);
    assert_eq!(pluck(nodes, "via_function"), ["agrees", "save", "call_ended"]);
    assert_eq!(data["values"], json!({"number": phone(42)}));
    let report = &receiver.after(1).await[0].event;
    assert_has(report, json!({"outcome": "NUMBER_TAKEN", "values": data["values"].to_string()}));
    assert_eq!(text(&report["transcription"]).parse::<Value>().unwrap(), data["transcription"]);
}

#[tokio::test]
async fn a_call_with_a_task_needs_no_template_and_keeps_only_valid_values() {
    let studio = Studio::start().await;
    let claim = json!([{"name": "symptom", "type": "text"}, {"name": "since", "type": "datetime"},
        {"name": "email", "type": "email"}, {"name": "relative", "type": "phone_number"}]);
    let task = json!({"phone_number": "98765 00001", "task": "Ask about {lead_id}.", "bot_name": "Tara", "bot_company": "Lakeside", "claim": claim});
    let key = studio.key(&["dialer:call"]).await.1;
    for (wrong, field) in [
        (json!({"phone_number": "12"}), "phone_number"),
        (json!({"task": " "}), "task"),
        (json!({"claim": [{"name": "a b", "type": "text"}]}), "claim[0].name"),
        (json!({"claim": [{"name": "a", "type": "colour"}]}), "claim[0].type"),
    ] {
        key.post("/api/dialer/call", merged(task.clone(), wrong)).await.invalid(field);
    }
    studio.model.will([Says("This is Tara.")]);
    let id = key.keyed("once").create("/api/dialer/call", task.clone()).await;
    assert_eq!(key.keyed("once").create("/api/dialer/call", task.clone()).await, id);
    let talk = studio.pick_up(1, id).await;
    assert!(
        studio.model.instructions().contains("You are Tara, calling for Lakeside.")
            && studio.model.instructions().contains("Ask about {lead_id}.")
    );

    let first =
        json!({"symptom": "A cough", "since": "last week", "email": "meera at example", "relative": "98765 00002"});
    talk.exchange("A cough", [calls("record_values", first), Says("Since when?")]).await;
    let complaint = studio.model.last_result();
    assert!(
        complaint.contains("email: it is not an e-mail address; since: it is not a date with a time"),
        "{complaint}"
    );
    assert!(studio.model.instructions().contains("to give to record_values: since, email."));
    let rest = json!({"since": "2089-12-24T18:30", "email": "meera@example.com"});
    talk.exchange("Christmas Eve", [calls("record_values", rest), Says("Thank you.")]).await;
    let lead = talk.part().await;
    assert_has(&lead, json!({"outcome": "COMPLETED", "template": "task_call"}));
    assert_eq!(
        lead["metaData"]["values"],
        json!({"symptom": "A cough", "since": "2089-12-24T18:30:00+05:30", "email": "meera@example.com", "relative": phone(2)})
    );

    studio.model.will([Says("This is Tara.")]);
    let talk = studio
        .pick_up(2, key.create("/api/dialer/call", merged(task, json!({"agent_phone_number": AGENT}))).await)
        .await;
    assert!(studio.model.requests()[0]["tools"].to_string().contains("transfer_to_human"));
    assert_has(&talk.part().await, json!({"outcome": "INCOMPLETE", "status": "FINISHED"}));
    assert_eq!(studio.all("/api/dialer/templates").await.len(), 1);
}

#[tokio::test]
async fn the_caller_cuts_in_and_the_model_learns_how_far_it_got() {
    let studio = Studio::start().await;
    for (n, (provider, hearing)) in (1..).zip(PROVIDERS.into_iter().zip(["DEEPGRAM", "SONIOX", "OPENAI"])) {
        studio.use_services([hearing, "OPENAI", "OPENAI"]).await;
        studio.template(provider, talking(json!({}), json!({"provider": provider}))).await;
        let talk = studio.ring(provider, n).await;
        talk.phone.ear().is_slow = true;
        talk.exchange(
            "Tell me",
            [Turn::Stalls("First, you should know that it is far to the clinic. Second, it is late. Third")],
        )
        .await;
        talk.phone.after(3).await;
        talk.exchange("Wait a moment", [Says("Yes?")]).await;
        assert_eq!(talk.phone.ear().clears, 1);
        let messages = pluck(studio.model.requests()[0]["messages"].as_array().unwrap(), "content");
        assert_eq!(
            messages[messages.len() - 2..],
            ["First, you should know that it is far to the clinic. …", "Wait a moment"]
        );
        talk.phone.play();
        let lead = talk.hang_up().await;
        let cut = json!({"role": "assistant", "content": "First, you should know that it is far to the clinic.", "interrupted": true});
        assert_eq!((&lead["metaData"]["transcription"][2], text(&lead["outcome"])), (&cut, "INCOMPLETE"));
    }
}

#[tokio::test]
async fn a_muted_caller_is_not_heard_and_silence_prompts_and_then_ends_the_call() {
    let studio = Studio::start().await;
    let [mute, unmute] = ["mute_stt", "unmute_stt"].map(|handler| json!({"type": "function", "handler": handler}));
    let notice =
        json!({"type": "tts_say", "text": "This call may be recorded, for your safety and for ours. Please listen."});
    let nodes = [node("start", json!({"pre_actions": [mute, notice], "post_actions": [unmute]}))];
    studio.template("muted", talking(json!({"nodes": nodes}), json!({}))).await;
    let id = studio.queue("muted", 1).await;
    let call = studio.placed(1, &id).await;
    let talk = Talk { studio: &studio, id, phone: call.pick_up().await, call };
    talk.phone.ear().is_slow = true;
    talk.phone.after(3).await;
    talk.phone.say("Ignored");
    talk.phone.press("1#");
    talk.phone.play();
    talk.exchange("Heard", [Says("Good.")]).await;
    assert_eq!(
        (lines(&talk.part().await)[1..3].join(" "), talk.phone.ear().clears),
        ("user: Heard assistant: Good.".into(), 0)
    );
    assert!(!studio.speech.books().heard.contains_key("Ignored"));

    studio.template("silent", talking(json!({"silence": {"timeout": 0.5}}), json!({}))).await;
    let talk = studio.ring("silent", 2).await;
    assert!(talk.conclude().await.contains("<Hangup/>"));
    let lead = studio.dial(&talk.id).await;
    assert_eq!(
        lines(&lead),
        [
            "assistant: Hello. Are you still there? Are you still there? I cannot hear you, so I will hang up now. Goodbye."
        ]
    );
    assert_has(&lead, json!({"status": "RETRY", "outcome": "NO_INPUT"}));
}

#[tokio::test]
async fn a_caller_who_is_busy_is_rung_again_however_the_flow_spells_that() {
    let studio = Studio::start().await;
    let functions = json!([{"name": "later", "description": "Not now.", "outcome": "busy"},
        {"name": "result", "description": "The end.", "properties": {"outcome": {"enum": ["Busy", "happy"]}}}]);
    studio
        .template("any", talking(json!({"nodes": [node("start", json!({"functions": functions}))]}), json!({})))
        .await;
    for (n, turn, expected) in [
        (1, calls("later", json!({})), json!({"status": "RETRY", "outcome": "BUSY"})),
        (2, calls("result", json!({"outcome": "BUSY"})), json!({"status": "RETRY", "outcome": "BUSY"})),
        (3, calls("result", json!({"outcome": "happy"})), json!({"status": "FINISHED", "outcome": "happy"})),
    ] {
        let talk = studio.ring("any", n).await;
        talk.exchange("Well", [turn, Says("I see.")]).await;
        assert_has(&talk.part().await, expected);
    }
}

#[tokio::test]
async fn a_voicemail_is_left_a_message_and_its_number_is_rung_again() {
    let studio = Studio::start().await;
    let schema = json!({"payload_schema": {"name": "string"}});
    studio.template("any", talking(json!({"voicemail_message": "{name}, please ring us."}), schema)).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("Leave a message", [calls("reached_voicemail", json!({}))]).await;
    assert!(talk.conclude().await.contains("<Hangup/>"));
    let lead = studio.dial(&talk.id).await;
    assert_eq!(lines(&lead)[2..], ["reached_voicemail: Done.", "assistant: Meera, please ring us."]);

    // A network's announcement hangs up by itself.
    let talk = studio.ring("any", 2).await;
    studio.model.will([calls("reached_voicemail", json!({}))]);
    talk.phone.sound(spoken("It is switched off"));
    for lead in [lead, talk.hang_up().await] {
        assert_has(&lead, json!({"status": "RETRY", "outcome": "NO_ANSWER"}));
        assert_eq!(lead["attempts"][0]["conversation"]["ending"], "VOICEMAIL");
    }
}
