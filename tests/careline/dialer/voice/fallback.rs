//! Services that fail.

use super::*;

/// A studio with a second provider of speech, and somebody to alert.
struct Backed {
    studio: Studio,
    spare: Speech,
    slack: Receiver,
}

impl Backed {
    async fn start(more: Value) -> Self {
        let studio = Studio::start().await;
        let spare = Speech::start().await;
        let slack = Receiver::start().await;
        let fallbacks = json!({"speechToTextFallback": spare.account("SONIOX"), "textToSpeechFallback": spare.account("ELEVENLABS")});
        studio.set(merged(fallbacks, more)).await;
        studio.put("/api/config/dialer", json!({"alertUrl": slack.url})).await.ok(200);
        studio.template("any", talking(json!({}), json!({"channel_limit": 20, "max_attempts": 1}))).await;
        Self { studio, spare, slack }
    }

    async fn breaker_is(&self, state: &str) {
        let look =
            async || self.studio.read("/api/dialer/health/service").await["voice_services"][0]["breaker"] == state;
        eventually("the breaker changes", async || look().await.then_some(())).await;
    }

    /// Rings through `node`, and says whether the call went to the main provider.
    async fn ring(&self, node: &str, number: usize) -> (Talk<'_>, bool) {
        let studio = &self.studio;
        let listens = || [&self.studio.speech, &self.spare].map(|it| it.books().listens.len());
        let before = listens();
        let next = studio.board.calls().len() + 1;
        let id = studio.queue("any", number).await;
        let call = studio.placed(next, &id).await;
        let phone = call.through(node).pick_up().await;
        phone.after(1).await;
        let now = eventually("it is listened to", async || Some(listens()).filter(|now| *now != before)).await;
        (Talk { studio, id, call, phone }, now[0] > before[0])
    }
}

#[tokio::test]
async fn a_provider_that_dies_or_goes_deaf_in_mid_utterance_loses_no_word_and_doubles_none() {
    let backed = Backed::start(json!({"breaker": {"threshold": 100}})).await;
    let Backed { studio, spare, .. } = &backed;
    let cases = [
        ("DEEPGRAM", Hearing::Dying, "OPENAI"),
        ("SONIOX", Hearing::Dying, "DEEPGRAM"),
        ("OPENAI", Hearing::Refusing(500), "SONIOX"),
        ("DEEPGRAM", Hearing::Deaf, "SONIOX"),
    ];
    for (n, (main, fault, fallback)) in (1..).zip(cases) {
        let timeouts = json!({"speechSec": if fault == Hearing::Deaf { 3 } else { 60 }});
        studio.speech.be(Hearing::Well);
        studio
            .set(json!({"speechToText": studio.speech.account(main), "speechToTextFallback": spare.account(fallback),
            "textToSpeech": spare.account("OPENAI"), "timeouts": timeouts}))
            .await;
        let talk = studio.ring("any", n).await;
        talk.exchange("The first thing", [Says("Yes.")]).await;
        studio.speech.be(fault);
        let words = format!("The whole of utterance {n}");
        talk.exchange(&words, [Says("I see.")]).await;
        let expected =
            ["user: The first thing", "assistant: Yes.", &format!("user: {words}"), "assistant: I see.", "user: Bye"];
        assert_eq!(lines(&talk.part().await)[1..6], expected, "{main}");
        assert!(spare.books().heard.contains_key(&words));
    }
}

#[tokio::test]
async fn all_nodes_use_the_fallback_for_the_set_time_and_then_one_call_probes() {
    let backed = Backed::start(json!({"breaker": {"threshold": 2, "windowSec": 300, "openSec": 1800}})).await;
    let studio = &backed.studio;
    let (second, _) = backed.studio.another_node().await;
    let here = &studio.node.url;
    let there = &second.url;
    let mut under_way = Vec::new();
    for (number, node) in (1..).zip([here, there, here]) {
        let (talk, is_on_main) = backed.ring(node, number).await;
        assert!(is_on_main);
        under_way.push(talk);
    }
    studio.speech.be(Hearing::Dying);
    under_way[0].exchange("Hello there", [Says("Yes.")]).await;
    backed.breaker_is("CLOSED").await;
    studio.clock.pass(200);
    under_way[1].exchange("Hello there", [Says("Yes.")]).await;
    backed.breaker_is("OPEN").await;
    studio.announced(1).await;
    // One that was on it already fails later, which does not prolong the time.
    studio.clock.pass(100);
    under_way[2].exchange("Hello there", [Says("Yes.")]).await;
    for talk in under_way {
        talk.part().await;
    }

    // The time counts from the opening, and not from the first failure.
    studio.clock.pass(1_520);
    for (number, node) in (4..).zip([here, there]) {
        let (talk, is_on_main) = backed.ring(node, number).await;
        assert!(!is_on_main);
        talk.hang_up().await;
    }
    studio.clock.pass(190);
    let (probe, is_probing) = backed.ring(there, 6).await;
    let (other, is_on_main) = backed.ring(here, 7).await;
    assert!(is_probing && !is_on_main);
    // A connection is no proof, and neither is the fallback's transcript.
    other.part().await;
    probe.hang_up().await;
    probe.phone.closed().await;
    backed.breaker_is("PROBING").await;

    let (probe, is_probing) = backed.ring(here, 8).await;
    assert!(is_probing && lines(&probe.part().await).contains(&"user: Bye".into()));
    backed.breaker_is("OPEN").await;
    studio.announced(2).await;
    studio.speech.be(Hearing::Well);
    studio.clock.pass(1_800);
    backed.ring(there, 9).await.0.part().await;
    backed.breaker_is("CLOSED").await;
    assert!(backed.ring(here, 10).await.1);

    let alerts = Vec::from_iter(
        backed.slack.after(3).await.iter().map(|it| text(&it.event["text"]).split_once(": ").unwrap().1.to_owned()),
    );
    let opened = "speech to text (DEEPGRAM) is failing, and calls use its fallback for the next 1800 seconds.";
    assert_eq!(alerts, [opened, opened, "speech to text (DEEPGRAM) works again, and calls have left its fallback."]);
    assert_eq!(studio.read("/api/dialer/health/service").await["is_paused"], false);
}

#[tokio::test]
async fn a_fallback_with_no_key_is_never_chosen_and_the_failures_pause_the_dialer() {
    let backed = Backed::start(json!({})).await;
    let Backed { studio, spare, slack } = &backed;
    studio.set(json!({"speechToTextFallback": {"apiKey": ""}, "textToSpeech": spare.account("OPENAI")})).await;
    studio.put("/api/config/dialer", json!({"rules": [{"name": "any", "threshold": 3}]})).await.ok(200);
    studio.speech.be(Hearing::Refusing(503));
    let id = studio.queue("any", 1).await;
    let call = studio.placed(1, &id).await;
    let talk = Talk { studio, id, phone: call.pick_up().await, call };

    // The provider's own voice says it.
    assert!(talk.conclude().await.contains("<Say>Sorry, we could not do that."));
    assert_eq!((studio.speech.books().listens.len(), spare.books().listens.len()), (3, 0));
    let lead = studio.dial(&talk.id).await;
    let health = studio.read("/api/dialer/health/service").await;
    assert_has(&lead, json!({"status": "FINISHED", "outcome": "FAILED"}));
    assert_eq!(lead["metaData"]["errors"][0]["message"], "speech to text (DEEPGRAM) failed: it answered 503");
    assert_has(&health["voice_services"][0], json!({"breaker": "CLOSED", "fallback": null, "error_count": 3}));
    assert!(text(&health["pause_reason"]).ends_with("the last was SERVER_ERROR at speech to text (DEEPGRAM)"));
    assert!(matches!(&slack.after(1).await[..], [only] if only.body.contains("the dialer is paused")));
}

#[tokio::test]
async fn the_model_is_asked_again_and_then_its_fallback_and_so_is_the_voice() {
    let other = Model::start().await;
    let backed = Backed::start(json!({"modelFallback": other.account("ANTHROPIC")})).await;
    let Backed { studio, spare, .. } = &backed;
    let action = json!({"message": "Hello.", "voice": "nova", "agent_number": AGENT});
    studio.set(json!({"speechToText": spare.account("DEEPGRAM")})).await;
    studio.template("staffed", talking(json!({}), json!({"action": action}))).await;
    let talk = studio.ring("staffed", 1).await;
    talk.exchange("One", [Turn::Fails(529), Says("First.")]).await;

    studio.speech.be(Hearing::Refusing(429));
    other.will([Says("Third.")]);
    talk.exchange("Two", [Turn::BreaksOff("Second. And ha"), Turn::Fails(500)]).await;
    talk.phone.after(4).await;
    let messages = pluck(other.requests()[0]["messages"].as_array().unwrap(), "content");
    assert_eq!(messages[messages.len() - 2][0]["text"], "Second.");
    assert_eq!(studio.speech.books().said, ["Hello.", "First."].map(|it| (it.into(), "nova".into())));
    assert_eq!(spare.books().said, ["Second.", "Third."].map(|it| (it.into(), "voice-1".into())));

    // With no model left, a person takes over.
    other.will([Turn::Fails(401), Turn::Fails(400)]);
    studio.model.will([Turn::Fails(401)]);
    talk.phone.say("Three");
    assert!(talk.conclude().await.contains(&format!("<Number>{AGENT}</Number>")));
    assert_eq!((other.requests().len(), studio.model.requests().len()), (2, 1));
    let error = &studio.dial(&talk.id).await["metaData"]["errors"][0]["message"];
    assert_eq!(error, "language model (ANTHROPIC) failed: it answered 400");
}

#[tokio::test]
async fn a_model_that_streams_on_and_says_nothing_has_failed() {
    let studio = Studio::start().await;
    let other = Model::start().await;
    studio.set(json!({"modelFallback": other.account("ANTHROPIC"), "timeouts": {"modelSec": 4}})).await;
    studio.template("any", talking(json!({}), json!({}))).await;
    other.will([Says("Here I am.")]);
    let talk = studio.ring("any", 1).await;
    talk.exchange("Hello?", [Turn::Mumbles]).await;
    assert_eq!(lines(&talk.hang_up().await)[2], "assistant: Here I am.");
}
