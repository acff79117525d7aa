use super::*;

pub(super) struct Rehearsal {
    pub(super) engine: Engine,
    pub(super) call_context: CallContext,
    prompt: Option<Prompt>,
}

impl Rehearsal {
    pub(super) fn of(nodes: Value) -> Self {
        let (all, order) = call_by(nodes);
        let mut call_context =
            CallContext::new(&order, &all.latest(id(1)).unwrap().definition, &hospital(), &Default::default()).unwrap();
        call_context.records.doctors = vec![Doctor { id: id(4), name: "Dr Menon".into(), department: "ENT".into() }];
        Self { engine: Engine::start(&call_context, Transcript::default()), call_context, prompt: None }
    }

    /// Up to the first that must be waited for.
    pub(super) fn moves(&mut self, is_speaking: bool) -> String {
        let mut all = Vec::new();
        while all.last().is_none_or(|it: &String| !["wait", "listen", "leave"].contains(&it.as_str())) {
            all.push(match self.engine.next(&self.call_context, is_speaking, at("2030-01-07T10:00:00Z")) {
                EngineAction::Say(sentence) => sentence,
                EngineAction::Mute(_) => "mute".into(),
                EngineAction::Unmute => "unmute".into(),
                EngineAction::Think(prompt) => {
                    self.prompt = Some(prompt);
                    "think".into()
                }
                EngineAction::Do(number, _) => format!("do {number}"),
                EngineAction::Wait => "wait".into(),
                EngineAction::Listen => "listen".into(),
                EngineAction::Leave => "leave".into(),
            });
        }
        all.join(", ")
    }

    fn says(&mut self, sentence: &str) {
        self.engine.said(sentence);
        self.calls(&[]);
    }

    pub(super) fn calls(&mut self, names: &[&str]) {
        self.engine.thought(&self.call_context, names.iter().map(|name| (name.to_string(), "{}".into())).collect());
    }
}

fn action(handler: &str) -> Value {
    json!({"type": "function", "handler": handler})
}

fn to(node: &str, outcome: &str) -> Value {
    json!([{"name": "go", "description": "Go.", "transition_to": node, "outcome": outcome}])
}

#[test]
fn actions_come_before_and_after_a_nodes_first_words_have_been_played() {
    let first = json!({"pre_actions": [action("mute_stt"), {"type": "tts_say", "text": "Hello."}],
        "post_actions": [action("unmute_stt")], "functions": to("b", "AGREED")});
    let mut it =
        Rehearsal::of(json!([node("a", first), node("b", json!({"post_actions": [action("end_conversation")]}))]));
    assert_eq!(it.moves(true), "mute, Hello., think, wait");
    it.calls(&[]);
    assert_eq!([it.moves(true), it.moves(false)], ["wait", "unmute, listen"]);
    it.engine.heard(&it.call_context, "Yes");
    it.moves(false);
    it.calls(&["go"]);
    assert_eq!(it.moves(false), "think, wait");
    it.says("Goodbye.");
    assert_eq!([it.moves(true), it.moves(false)], ["wait", "leave"]);
    assert_eq!(
        (it.engine.talk().outcome.as_deref(), it.engine.talk().ending),
        (Some("AGREED"), Some(ConversationEnding::Finished))
    );
}

#[test]
fn cutting_in_drops_the_deeds_that_have_not_begun_and_a_goodbye() {
    let mut it = Rehearsal::of(json!([node("a", json!({}))]));
    it.moves(false);
    it.calls(&["find_slots", "find_slots"]);
    assert_eq!(it.moves(false), "do 1, wait");
    it.engine.interrupted(None);
    it.engine.done(1, ToolResult::telling("None."));
    assert_eq!(it.moves(false), "listen");
    it.engine.carry_on();
    assert_eq!(it.moves(false), "think, wait");

    it.engine.said("Goodbye.");
    it.calls(&["end_call"]);
    assert_eq!(it.moves(true), "wait");
    it.engine.interrupted(Some(0));
    it.engine.heard(&it.call_context, "One more thing");
    assert_eq!(it.moves(false), "think, wait");
    it.says("Yes?");
    assert_eq!((it.moves(false), it.engine.talk().calls), ("listen".into(), 2));
}

#[test]
fn a_model_that_goes_round_in_circles_is_stopped() {
    let mut it = Rehearsal::of(json!([node("a", json!({"functions": to("a", "AGAIN")}))]));
    while it.moves(false) != "leave" {
        it.calls(&["go"]);
    }
    assert_eq!((it.engine.talk().calls, it.engine.talk().ending), (10, Some(ConversationEnding::Failed)));
}

#[test]
fn the_context_is_bounded_and_so_is_the_conversation() {
    let mut it = Rehearsal::of(json!([node("a", json!({}))]));
    while it.moves(false) != "leave" {
        it.engine.said(&"b".repeat(400));
        it.calls(&[]);
        it.engine.heard(&it.call_context, &"a".repeat(9_000));
    }
    let lengths = it.prompt.unwrap().remarks.into_iter().map(|remark| match remark {
        Remark::Caller(text) | Remark::Agent(text) => text.len(),
        Remark::Tool { .. } => unreachable!(),
    });
    let lengths = Vec::from_iter(lengths);
    assert!((20_000..24_100).contains(&lengths.iter().sum::<usize>()) && lengths.last() == Some(&2_000));
    assert_eq!((it.engine.talk().length, it.engine.talk().ending), (2_002, Some(ConversationEnding::TooLong)));
}

#[test]
fn whoever_talks_over_a_goodbye_and_hangs_up_has_had_the_whole_conversation() {
    for (goodbye, outcome) in [(&["end_call"][..], Some("COMPLETED")), (&[], None)] {
        let mut it = Rehearsal::of(json!([node("a", json!({}))]));
        it.engine.heard(&it.call_context, "That is all");
        it.moves(false);
        it.engine.said("Goodbye.");
        it.calls(goodbye);
        it.moves(true);
        it.engine.interrupted(Some(0));
        it.engine.caller_left(None);
        it.engine.heard(&it.call_context, "Thanks, bye");
        assert_eq!(it.moves(false), "think, wait");
        it.engine.said("Nobody hears this.");
        it.calls(&["find_slots", "end_call"]);
        assert_eq!(it.moves(false), "listen");
        it.engine.close(&it.call_context, true);
        assert_eq!(it.engine.talk().outcome.as_deref(), outcome);
        assert!(matches!(it.engine.talk().entries.last(), Some(TranscriptEntry::Caller(_))));
    }
}

#[test]
fn a_new_leg_finishes_the_deed_or_the_transfer_that_the_last_had_begun() {
    for (tool, moves) in [
        ("opt_out", "do 1, wait"),
        (
            "transfer_to_human",
            "mute, Sorry, nobody can take your call just now., A member of staff will ring you back., leave",
        ),
    ] {
        let mut it = Rehearsal::of(json!([node("a", json!({}))]));

        it.moves(false);
        it.calls(&[tool]);
        it.moves(true);
        it.engine = Engine::start(&it.call_context, it.engine.talk().clone());
        assert_eq!(it.moves(false), moves);
    }
}

#[test]
fn a_model_that_answers_with_nothing_is_nudged_once() {
    let mut it = Rehearsal::of(json!([node("a", json!({}))]));
    it.moves(false);
    it.engine.said("Let me look.");
    it.calls(&["find_slots"]);
    it.moves(false);
    it.engine.done(1, ToolResult::telling("None."));
    for moves in ["think, wait", "think, wait", "listen"] {
        assert_eq!((it.moves(false), it.engine.is_at_a_loss()), (moves.into(), false));
        it.calls(&[]);
    }
    assert!(
        matches!(it.prompt.as_ref().unwrap().remarks.last(), Some(Remark::Caller(text)) if text.contains("waiting"))
    );
    it.engine.heard(&it.call_context, "Hello?");
    it.moves(false);
    it.calls(&[]);
    assert!(it.engine.is_at_a_loss());
}

#[test]
fn a_claim_is_complete_whichever_function_has_collected_it() {
    let save = json!([{"name": "save", "description": "Save.", "properties": {"ward": {}}}]);
    let mut it = Rehearsal::of(json!([node("a", json!({"functions": save}))]));
    it.call_context.claim = request(json!([{"name": "ward", "type": "text"}]));
    it.moves(false);
    it.engine.thought(&it.call_context, vec![("save".into(), r#"{"ward": "B"}"#.into())]);
    it.moves(false);
    assert_eq!(it.engine.talk().outcome.as_deref(), Some("COMPLETED"));
}

#[test]
fn after_a_hang_up_only_what_needs_no_answer_is_done_and_an_opt_out_stands() {
    for (calls, done, outcome) in [
        (&["go", "find_slots"][..], "go", Some("AGREED")),
        (&["go", "cancel_appointment", "confirm_appointment"], "confirm_appointment", None),
        (&["go", "opt_out", "end_call"], "opt_out go", Some("OPTED_OUT")),
    ] {
        let tools = ["cancel_appointment", "confirm_appointment"];
        let mut it = Rehearsal::of(json!([node("a", json!({"functions": to("a", "AGREED"), "tools": tools}))]));
        it.moves(false);
        it.engine.caller_left(None);
        it.calls(calls);
        while it.moves(false) != "listen" {
            it.engine.done(1, ToolResult::done());
        }
        let name = |entry: &TranscriptEntry| {
            if let TranscriptEntry::Tool { request, .. } = entry { request.name.clone() } else { unreachable!() }
        };
        let talk = it.engine.talk();
        assert_eq!(
            (&*Vec::from_iter(talk.entries.iter().map(name)).join(" "), talk.outcome.as_deref()),
            (done, outcome)
        );
    }
}

#[test]
fn the_model_is_asked_about_a_last_turn_though_noise_or_a_deed_came_between_it_and_the_hang_up() {
    let clatter = |it: &mut Rehearsal| {
        it.engine.interrupted(None);
        it.engine.caller_left(None);
        it.engine.carry_on();
    };
    let asked = |calls: Option<&[&str]>| {
        let mut it = Rehearsal::of(json!([node("a", json!({}))]));
        it.engine.heard(&it.call_context, "Never call me");
        it.moves(false);
        calls.into_iter().for_each(|calls| it.calls(calls));
        it.moves(false);
        it
    };

    let mut it = asked(None);
    clatter(&mut it);
    assert_eq!(it.moves(false), "think, wait");
    it.calls(&[]);
    assert_eq!(it.moves(false), "listen");

    // The second call had not begun.
    let mut it = asked(Some(&["find_slots", "nonsense"]));
    clatter(&mut it);
    it.engine.done(1, ToolResult::done());
    assert_eq!(it.moves(false), "think, wait");

    let mut it = asked(Some(&["find_slots"]));
    it.engine.heard(&it.call_context, "No, never");
    it.engine.caller_left(None);
    it.engine.done(1, ToolResult::done());
    assert_eq!(it.moves(false), "think, wait");

    // Here it has had its say.
    let mut it = asked(Some(&["opt_out"]));
    clatter(&mut it);
    it.engine.done(1, ToolResult::done());
    assert_eq!(it.moves(false), "listen");
}

#[test]
fn a_caller_who_has_gone_is_not_prompted() {
    let mut it = Rehearsal::of(json!([node("a", json!({"respond_immediately": false}))]));
    it.engine.caller_left(None);
    it.engine.silence(&it.call_context);
    assert_eq!(it.moves(false), "listen");
}

/// It has heard a greeting, and the model has made these calls.
fn with_a_machine(message: Option<&str>, calls: &[&str]) -> Rehearsal {
    let mut it = Rehearsal::of(json!([node("a", json!({"functions": to("a", "AGREED")}))]));
    it.call_context.flow.voicemail_message = message.map(Into::into);
    it.engine.heard(&it.call_context, "Leave a message");
    it.moves(false);
    it.calls(calls);
    it
}

#[test]
fn a_voicemail_is_left_the_flows_message_and_nothing_else_that_the_model_asks_for() {
    for (message, moves) in [(Some("Please ring us."), "Please ring us., leave"), (None, "leave")] {
        let mut it = with_a_machine(message, &["go", "reached_voicemail", "end_call"]);
        assert_eq!(it.moves(false), moves);
        let talk = it.engine.talk();
        assert_eq!((talk.outcome.as_deref(), talk.ending), (Some("NO_ANSWER"), Some(ConversationEnding::Voicemail)));
    }
}

#[test]
fn a_greeting_that_goes_on_starts_the_message_anew_but_not_for_ever() {
    let mut it = with_a_machine(Some("Please ring us."), &["reached_voicemail"]);
    for _ in 0..3 {
        assert_eq!(it.moves(true), "Please ring us., wait");
        it.engine.interrupted(Some(0));
        it.engine.heard(&it.call_context, "after the tone");
    }
    assert_eq!(it.moves(false), "leave");
}

#[test]
fn only_a_call_that_was_placed_and_has_settled_nothing_can_have_reached_a_voicemail() {
    let is_offered =
        |it: &Rehearsal| it.call_context.offers(it.engine.talk()).iter().any(|offer| offer.name == "reached_voicemail");
    assert!(!is_offered(&Rehearsal::of(json!([node("a", json!({}))]))));
    let mut it = with_a_machine(None, &["go"]);
    assert!(is_offered(&it));
    it.call_context.is_inbound = true;
    assert!(!is_offered(&it));
    it.call_context.is_inbound = false;
    it.moves(false);
    assert!(!is_offered(&it));
}
