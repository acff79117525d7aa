//! A caller who hangs up as they speak.

use super::*;

const RECOGNISERS: [&str; 3] = ["DEEPGRAM", "SONIOX", "OPENAI"];

/// Its spare does the speaking, so that only the hearing is at fault.
async fn studio_with_a_spare() -> (Studio, Speech) {
    let studio = Studio::start().await;
    let spare = Speech::start().await;
    studio.set(json!({"textToSpeech": spare.account("OPENAI"), "breaker": {"threshold": 100}})).await;
    studio.template("any", talking(json!({}), json!({}))).await;
    (studio, spare)
}

async fn failures(studio: &Studio) -> Value {
    studio.read("/api/dialer/health/service").await["voice_services"][0]["error_count"].clone()
}

/// The provider's report of the end comes first, as it does on a real line.
async fn opts_out_and_hangs_up(talk: &Talk<'_>, number: usize) {
    let studio = talk.studio;
    studio.model.will([Calls(vec![("opt_out", json!({"reason": "asked"})), ("end_call", json!({"say": "Sorry."}))])]);
    talk.phone.sound(spoken("Stop calling"));
    talk.phone.hang_up();
    talk.call.end("completed").await;
    let lead = talk.ended().await;
    assert_eq!(lines(&lead), ["assistant: Hello.", "user: Stop calling", "opt_out: Done."], "call {number}");
    assert_has(&lead, json!({"status": "FINISHED", "outcome": "OPTED_OUT"}));
    assert_eq!(lead["metaData"]["call_ended_by"], "customer");
    assert!(studio.is_blacklisted(&phone(number)).await);
}

#[tokio::test]
async fn an_opt_out_counts_though_the_recogniser_has_not_even_answered_by_the_hang_up() {
    let (studio, _spare) = studio_with_a_spare().await;
    studio.speech.be(Hearing::Slow);
    for (n, recogniser) in (1..).zip(RECOGNISERS) {
        studio.set(json!({"speechToText": studio.speech.account(recogniser)})).await;
        opts_out_and_hangs_up(&studio.ring("any", n).await, n).await;
    }
    assert_eq!(failures(&studio).await, 0);
}

#[tokio::test]
async fn a_recogniser_that_is_an_utterance_behind_is_heard_out() {
    let (studio, _spare) = studio_with_a_spare().await;
    for (n, recogniser) in (1..).zip(RECOGNISERS) {
        studio.set(json!({"speechToText": studio.speech.account(recogniser)})).await;
        studio.speech.be(Hearing::Well);
        let talk = studio.ring("any", n).await;
        talk.exchange("Who is it", [Says("The clinic.")]).await;
        studio.speech.be(Hearing::Slow);
        studio.model.will([Says("Yes?"), Says("I see.")]);
        talk.phone.say("Listen");
        talk.phone.sound(spoken("Not today"));
        let lead = talk.hang_up().await;
        assert!(lines(&lead).iter().any(|it| it.ends_with(" Not today")), "{recogniser}: {:?}", lines(&lead));
    }
}

#[tokio::test]
async fn the_report_waits_for_the_last_words_but_not_for_ever() {
    let (studio, _spare) = studio_with_a_spare().await;
    let receiver = Receiver::start().await;
    studio.template("once", talking(json!({}), json!({"max_attempts": 1}))).await;
    let ring = async |n| {
        let id = studio.queue_with("once", n, json!({"reporting_webhook_url": receiver.url})).await;
        let talk = studio.pick_up(n, id).await;
        talk.exchange("Who is it", [Says("The clinic.")]).await;
        studio.once(&talk.id, |lead| lines(lead).len() == 3).await;
        talk.call.end("completed").await;
        studio.assert_calls(n).await;
        assert_has(&studio.dial(&talk.id).await["report"], json!({"status": "PENDING"}));
        talk
    };
    let talk = ring(1).await;
    studio.model.will([calls("opt_out", json!({}))]);
    talk.phone.sound(spoken("Stop calling"));
    talk.phone.hang_up();
    let report = &receiver.after(1).await[0].event;
    assert!(report["outcome"] == "OPTED_OUT" && text(&report["transcription"]).contains("Stop calling"), "{report}");

    ring(2).await.phone.break_off();
    studio.clock.pass(31);
    assert_eq!(receiver.after(2).await[1].event["outcome"], "INCOMPLETE");
}

#[tokio::test]
async fn the_fallback_hears_the_last_words_if_the_recogniser_fails_over_them() {
    let (studio, spare) = studio_with_a_spare().await;
    let cases = [
        ("DEEPGRAM", Hearing::Dying, "OPENAI"),
        ("SONIOX", Hearing::Dying, "DEEPGRAM"),
        ("OPENAI", Hearing::Refusing(500), "SONIOX"),
    ];
    for (n, (main, fault, fallback)) in (1..).zip(cases) {
        studio
            .set(json!({"speechToText": studio.speech.account(main), "speechToTextFallback": spare.account(fallback)}))
            .await;
        studio.speech.be(fault);
        opts_out_and_hangs_up(&studio.ring("any", n).await, n).await;
    }
}

#[tokio::test]
async fn a_recogniser_that_never_says_it_has_finished_has_not_failed_if_the_line_was_quiet() {
    let (studio, _spare) = studio_with_a_spare().await;
    studio.set(json!({"timeouts": {"speechSec": 8}})).await;
    studio.speech.be(Hearing::Deaf);
    let lead = studio.ring("any", 1).await.hang_up().await;
    assert_eq!((text(&lead["attempts"][0]["conversation"]["ending"]), failures(&studio).await), ("HUNG_UP", json!(0)));
}
