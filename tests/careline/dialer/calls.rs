//! What each provider is asked, and what its callbacks do.

use super::*;

#[tokio::test]
async fn each_provider_speaks_the_message_takes_a_key_and_gives_the_recording() {
    let rig = Rig::start().await;
    let spoken = [
        r#"<Say language="en-IN" voice="Polly.Aditi">Hello &lt;Hangup/&gt; &amp; {lead_id}.</Say></Gather><Hangup/></Response>"#,
        r#"<Speak language="en-IN" voice="Polly.Aditi">Hello &lt;Hangup/&gt; &amp; {lead_id}.</Speak></GetDigits><Hangup/></Response>"#,
        r#""gather_prompt":{"text":"Hello <Hangup/> & {lead_id}."}"#,
    ];
    for (n, (provider, spoken)) in (1..).zip(PROVIDERS.into_iter().zip(spoken)) {
        let action = merged(template("", json!({}))["action"].clone(), json!({"language": "en-IN", "record": true}));
        rig.template(provider, json!({"provider": provider, "action": action})).await;
        let payload = json!({"customer_mobile_number": phone(n), "name": "<Hangup/> & {lead_id}"});
        let id = rig.queue_with(provider, n, json!({"payload": payload})).await;
        let call = rig.placed(n, &id).await;
        assert_eq!(call.to(), phone(n));
        assert!(call.fields.values().any(|value| value == "+918040000000"));
        assert_has(&rig.dial(&id).await, json!({"status": "PROCESSING", "attempt_count": 1, "outcome": null}));

        let prompt = call.answer().await.text;
        assert!(prompt.contains(spoken) && (provider == "EXOTEL" || prompt.contains(&call.hook("key"))), "{prompt}");
        let reply = call.press("1").await.text;
        let reply = if provider == "EXOTEL" { call.send("reply", &[]).await.text } else { reply };
        assert!(reply.contains("Thank you."), "{reply}");
        call.end("completed").await;
        call.recorded().await;

        let done = rig.dial(&id).await;
        assert_has(
            &done,
            json!({"status": "FINISHED", "outcome": "CONFIRMED", "payload": payload, "call_direction": "OUTBOUND"}),
        );
        assert_eq!(
            pluck(done["metaData"]["transcription"].as_array().unwrap(), "content"),
            ["Hello <Hangup/> & {lead_id}.", "1", "Thank you."]
        );
        assert_eq!(
            pluck(done["metaData"]["node_traversal"].as_array().unwrap(), "via_function"),
            ["key_1", "call_ended"]
        );
        assert_eq!(done["metaData"]["call_ended_by"], json!((provider == "PLIVO").then_some("customer")));
        assert!(
            time_in(&done["call_initiated_time"]) < time_in(&done["call_end_time"])
                && done["recording_url"].is_string()
        );
        let audio = rig.get(&format!("/api/dialer/leads/recording/{}", call.id)).await;
        assert_eq!((audio.header("content-type"), audio.text.as_str()), ("audio/mpeg", "made-up audio"));

        rig.clock.pass(301);
        rig.once(&id, |it| it["cost"] == 0.045).await;
    }
    rig.get("/api/dialer/leads/recording/CA0").await.refused(404, "NOT_FOUND");
    rig.board.be(Mood::Refusing(500, json!({})));
    rig.get(&format!("/api/dialer/leads/recording/{}", rig.board.calls()[0].id))
        .await
        .refused(503, "RECORDING_UNAVAILABLE");
}

#[tokio::test]
async fn a_call_is_put_through_to_an_agent_and_tried_again_if_none_answers() {
    let rig = Rig::start().await;
    for (n, provider) in (1..).zip(PROVIDERS) {
        let action = json!({"type": "connect", "agent_number": "080 4000 0001", "apology": "Nobody is free."});
        rig.template(provider, json!({"provider": provider, "action": action, "retry_delay_sec": 0})).await;
        let id = rig.queue(provider, n).await;
        for (number, agent) in [(2 * n - 1, "no-answer"), (2 * n, "completed")] {
            let call = rig.board.call(number).await;
            let prompt = if provider == "EXOTEL" { call.send("connect", &[]).await } else { call.answer().await };
            assert!(prompt.text.contains("+918040000001"), "{}", prompt.text);
            let after = call.agent(agent).await;
            assert_eq!(after.text.contains("Nobody is free.") || after.status == 302, agent == "no-answer");
            call.end("completed").await;
        }
        assert_eq!(
            pluck(rig.finished(&id).await["attempts"].as_array().unwrap(), "outcome"),
            ["AGENT_UNAVAILABLE", "TRANSFERRED"]
        );
    }
}

#[tokio::test]
async fn a_callback_needs_its_ticket_and_its_providers_signature() {
    let rig = Rig::start().await;
    for (n, provider) in (1..).zip(PROVIDERS) {
        rig.template(provider, json!({"provider": provider})).await;
        let id = rig.queue(provider, n).await;
        let call = rig.placed(n, &id).await;
        let ended = [("CallStatus", "busy"), ("Status", "busy")];
        let of_next_turn = call.hook("status").replace("0/status", "1/status");
        call.send_signed(&of_next_turn, &ended, "any").await.refused(404, "NOT_FOUND");
        if provider != "EXOTEL" {
            call.send_signed(&call.hook("status"), &ended, "another token").await.refused(403, "BAD_SIGNATURE");
            Client::new(&call.hook("status")).send("POST", "", "CallStatus=busy").await.refused(403, "BAD_SIGNATURE");
        }
        assert_eq!(rig.dial(&id).await["status"], "PROCESSING");
    }
    for ticket in ["x", &"é".repeat(60), &"0".repeat(97)] {
        rig.get(&format!("/hooks/exotel/key?CustomField={ticket}")).await.refused(404, "NOT_FOUND");
    }
}

#[tokio::test]
async fn repeats_change_nothing_and_a_late_key_still_counts() {
    let rig = Rig::start().await;
    rig.template("visit", json!({})).await;
    let id = rig.queue("visit", 1).await;
    let call = rig.placed(1, &id).await;
    let prompt = call.answer().await.text;
    assert_eq!(call.answer().await.text, prompt);
    call.end("completed").await;
    assert_has(&rig.dial(&id).await, json!({"status": "RETRY", "outcome": "NO_INPUT"}));
    call.press("2").await.ok(200);
    let done = rig.dial(&id).await;
    assert_has(&done, json!({"status": "FINISHED", "outcome": "CANCELLED", "attempt_count": 1}));

    call.send("status", &[("CallStatus", "ringing")]).await.ok(200);
    call.play("1").await;
    call.end("failed").await;
    assert_eq!(rig.dial(&id).await, done);
}

#[tokio::test]
async fn a_late_callback_of_one_attempt_does_not_end_the_next() {
    let rig = Rig::start().await;
    rig.template("visit", json!({"retry_delay_sec": 0})).await;
    let id = rig.queue("visit", 1).await;
    let first = rig.board.call(1).await;
    first.end("busy").await;
    let second = rig.placed(2, &id).await;
    first.end("no-answer").await;
    assert_has(&rig.dial(&id).await, json!({"status": "PROCESSING", "attempt_count": 2, "call_id": second.id}));
}

#[tokio::test]
async fn a_call_is_transferred_only_on_the_word_that_the_agent_picked_up_however_late() {
    let rig = Rig::start().await;
    let action = json!({"type": "connect", "message": "Please hold.", "agent_number": "080 4000 0001"});
    rig.template("visit", json!({"action": action, "max_attempts": 1})).await;
    for (n, (agent, outcome)) in (1..).zip([("no-answer", "AGENT_UNAVAILABLE"), ("completed", "TRANSFERRED")]) {
        let id = rig.queue("visit", n).await;
        let call = rig.board.call(n).await;
        call.answer().await.ok(200);
        call.end("completed").await;
        assert_eq!(rig.dial(&id).await["outcome"], "AGENT_UNAVAILABLE");
        call.agent(agent).await.ok(200);
        let done = rig.dial(&id).await;
        assert_eq!([&done["outcome"], &done["attempts"][0]["outcome"]], [outcome; 2]);
    }
}
