//! Who may open a call's socket, and what outlasts its breaking.

use careline_domain::dialer::dial::{Dial, DialEvent};
use careline_eventlog::{Actor, Origin, Proposal, StreamName, Tip, new_id};

use super::*;

#[tokio::test]
async fn a_socket_needs_the_ticket_the_signature_and_a_call_that_waits_for_it() {
    let studio = Studio::start().await;
    for (n, provider) in (1..).zip(PROVIDERS) {
        studio.template(provider, talking(json!({}), json!({"provider": provider}))).await;
        let id = studio.queue(provider, n).await;
        let call = studio.placed(n, &id).await;
        let address = Call::stream_in(&call.answer().await.text);
        let refusal = async |address: &str, token| call.open(address, token).await.err();
        assert_eq!(refusal(&format!("{}1", address.trim_end_matches('0')), Switchboard::TOKEN).await, Some(404));
        if provider != "EXOTEL" {
            assert_eq!(refusal(&address, "another token").await, Some(403));
        }
        let mut stranger = call.clone();
        stranger.id = "CA0".into();
        stranger.reopen(&address).await.closed().await;

        let talk = Talk { studio: &studio, id, phone: call.reopen(&address).await, call: call.clone() };
        talk.phone.after(1).await;
        assert_eq!(refusal(&address, Switchboard::TOKEN).await, Some(409));
        assert_eq!(talk.part().await["outcome"], "COMPLETED");
        assert_eq!(refusal(&address, Switchboard::TOKEN).await, Some(409));
    }
}

#[tokio::test]
async fn a_conversation_goes_on_at_another_node_when_its_own_dies() {
    let studio = Studio::start().await;
    for (n, provider) in (1..).zip(PROVIDERS) {
        let flow = json!({"claim": [{"name": "colour", "type": "text"}]});
        studio.template(provider, talking(flow, json!({"provider": provider}))).await;
        let id = studio.queue(provider, n).await;
        let (node, _) = studio.another_node().await;
        let call = studio.placed(n, &id).await.through(&studio.node.url);
        let mut talk = Talk { studio: &studio, id, phone: call.through(&node.url).pick_up().await, call };
        talk.phone.after(1).await;
        talk.exchange("Green", [calls("record_values", json!({"colour": "green"})), Says("Noted.")]).await;
        studio.once(&talk.id, |lead| lines(lead).len() == 4).await;
        drop(node);

        talk.resume("Where were we?").await;
        assert!(studio.model.instructions().contains(r#"Recorded so far: {"colour":"green"}"#));
        let lead = talk.part().await;
        assert_eq!((&*lines(&lead)[3], text(&lead["outcome"])), ("assistant: Noted. Where were we?", "COMPLETED"));
    }
}

#[tokio::test]
async fn exotel_is_given_three_streams_or_as_many_as_its_flow_has() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({}), json!({"provider": "EXOTEL"}))).await;
    for (n, branches) in (1..).zip([&[302, 302, 200][..], &[302], &[]]) {
        let talk = studio.ring("any", n).await;
        talk.phone.break_off();
        for branch in branches {
            talk.call.send("after", &[("Stream[DisconnectedBy]", "NA")]).await.ok(*branch);
        }
        assert!(talk.call.send("reply", &[]).await.text.starts_with("Sorry"));
        talk.call.end("completed").await;
        assert_has(&studio.dial(&talk.id).await, json!({"status": "RETRY", "outcome": "FAILED"}));
    }
}

#[tokio::test]
async fn the_recording_that_exotel_makes_of_a_stream_is_kept_in_either_spelling() {
    let studio = Studio::start().await;
    let url = "https://recordings.example/1.mp3";
    studio.template("any", talking(json!({}), json!({"provider": "EXOTEL"}))).await;
    let in_json = json!({"RecordingUrl": url}).to_string();
    for (n, field) in (1..).zip([("Stream[RecordingUrl]", url), ("Stream", &in_json)]) {
        let talk = studio.ring("any", n).await;
        talk.exchange("Bye", [goodbye()]).await;
        talk.phone.closed().await;
        talk.call.send("after", &[field]).await.ok(200);
        talk.call.end("completed").await;
        assert_eq!(studio.dial(&talk.id).await["recording_url"], url);
    }
}

#[tokio::test]
async fn a_call_that_is_ringing_when_its_template_is_removed_still_has_its_conversation() {
    let studio = Studio::start().await;
    let template = studio.template("any", talking(json!({}), json!({}))).await;
    let id = studio.queue("any", 1).await;
    studio.placed(1, &id).await;
    studio.delete(&format!("/api/dialer/templates/{template}")).await.ok(204);
    let lead = studio.pick_up(1, id).await.part().await;
    assert_eq!((&*lines(&lead)[0], text(&lead["outcome"])), ("assistant: Hello.", "COMPLETED"));
}

#[tokio::test]
async fn a_stream_that_never_holds_ends_in_an_apology_and_is_tried_again() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.phone.send(json!({"event": "media", "media": {"payload": "not base64"}}));
    talk.phone.closed().await;
    for expected in ["<Stream", "<Stream", "<Say>Sorry"] {
        assert!(talk.call.send("after", &[]).await.text.contains(expected));
    }
    talk.call.end("completed").await;
    let lead = studio.dial(&talk.id).await;
    assert_has(&lead, json!({"status": "RETRY", "outcome": "FAILED"}));
    assert!(text(&lead["metaData"]["errors"][0]["message"]).contains("do WebSockets get through"));
}

#[tokio::test]
async fn a_hang_up_is_no_broken_stream_though_the_provider_does_not_say_stop() {
    let studio = Studio::start().await;
    for (n, provider) in (1..).zip(["PLIVO", "EXOTEL"]) {
        studio.template(provider, talking(json!({}), json!({"provider": provider, "max_attempts": 1}))).await;
        let talk = studio.ring(provider, n).await;
        talk.exchange("Not now", [Says("When?")]).await;
        studio.once(&talk.id, |lead| lines(lead).len() == 3).await;
        talk.phone.break_off();
        if provider == "EXOTEL" {
            talk.call.send("after", &[("Stream[DisconnectedBy]", "user")]).await.ok(200);
            assert_eq!(talk.call.send("reply", &[]).await.text, " ");
        }
        talk.call.end("completed").await;
        assert_has(&studio.dial(&talk.id).await, json!({"status": "FINISHED", "outcome": "INCOMPLETE"}));
    }
}

#[tokio::test]
async fn a_wish_that_a_crash_left_undone_is_honoured_and_reported() {
    let studio = Studio::start().await;
    let receiver = Receiver::start().await;
    studio.template("any", talking(json!({}), json!({"max_attempts": 1}))).await;
    let talk =
        studio.pick_up(1, studio.queue_with("any", 1, json!({"reporting_webhook_url": receiver.url})).await).await;
    talk.exchange("Hello", [Says("Yes?")]).await;
    assert_eq!(talk.hang_up().await["outcome"], "INCOMPLETE");
    studio.once(&talk.id, |lead| lead["report"]["status"] == "DELIVERED").await;

    // What a node leaves that dies between recording a tool's call and carrying it out.
    let request =
        json!({"$personal": {"name": "opt_out", "arguments": "{}", "deed": {"kind": "OPT_OUT"}}, "subject": talk.id});
    let data = json!({"dialId": talk.id, "turn": 0, "at": studio.clock.now(), "number": 1, "tool": "opt_out", "hasEffect": true, "request": request});
    let event: DialEvent = careline_domain::Stored::read("VoiceToolCalled", data).unwrap();
    let store = studio.folder.open_store().await;
    let tenant = text(&studio.read("/api/config/hospital").await["id"]).parse().unwrap();
    let stream = StreamName::of::<Dial>(tenant, &talk.id.parse().unwrap());
    let earlier = store.unseal(store.log().read_stream(&stream, 0, 1_000).await.unwrap()).await.unwrap();
    let tip = earlier.iter().fold(Tip::default(), |tip, event| tip.follow(event).unwrap());
    let proposal = Proposal { stream, tip, events: vec![event] };
    store.append(&Origin::new(Actor::Server, new_id()), careline_eventlog::now(), vec![proposal]).await.unwrap();

    studio.clock.pass(31);
    assert_eq!(receiver.after(2).await[1].event["outcome"], "OPTED_OUT");
    assert!(studio.is_blacklisted(&phone(1)).await);
}

#[tokio::test]
async fn what_is_said_is_sealed_and_an_erasure_takes_it_even_from_a_call_under_way() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({"claim": [{"name": "ailment", "type": "text"}]}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("I have hiccups", [calls("record_values", json!({"ailment": "hiccups"})), Says("Hiccups pass.")])
        .await;
    studio.once(&talk.id, |lead| lines(lead).len() == 4).await;
    let feeds = [studio.api_key(true).await.1, studio.api_key(false).await.1];
    let mentions =
        async |feed: &Client| json!(feed.feed("").await).to_string().to_lowercase().matches("hiccups").count();
    assert_eq!((mentions(&feeds[0]).await, mentions(&feeds[1]).await), (4, 0));
    let store = studio.folder.open_store().await;
    let stored = store.log().read_all(careline_eventlog::Position::START, 10_000).await.unwrap();
    assert!(
        stored.len() > 20
            && stored.iter().all(|it| !it.event.data.contains("iccups") && !it.event.data.contains("ailment"))
    );

    studio.erase(json!({"phone": phone(1)})).await;
    studio.model.will([Says("Indeed.")]);
    talk.phone.say("More hiccups");
    assert!(talk.conclude().await.contains("<Hangup/>"));
    let lead = studio.dial(&talk.id).await;
    assert_eq!((lines(&lead).len(), &lead["metaData"]["values"], mentions(&feeds[0]).await), (0, &json!({}), 0));
    stdout_of(&mut studio.folder.careline(&["verify", "--projections"]));
}
