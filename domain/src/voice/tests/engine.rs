use super::*;

pub(super) struct Rehearsal {
    pub(super) engine: Engine,
    pub(super) brief: Brief,
    prompt: Option<Prompt>,
}

impl Rehearsal {
    pub(super) fn of(nodes: Value) -> Self {
        let (all, order) = call_by(nodes);
        let mut brief = Brief::new(&order, &all.latest(id(1)).unwrap().definition, &hospital()).unwrap();
        brief.records.doctors = vec![Doctor { id: id(4), name: "Dr Menon".into(), department: "ENT".into() }];
        Self { engine: Engine::start(&brief, Talk::default()), brief, prompt: None }
    }

    /// Up to the first that must be waited for.
    pub(super) fn moves(&mut self, is_speaking: bool) -> String {
        let mut all = Vec::new();
        while all.last().is_none_or(|it: &String| !["wait", "listen", "leave"].contains(&it.as_str())) {
            all.push(match self.engine.next(&self.brief, is_speaking, at("2030-01-07T10:00:00Z")) {
                Move::Say(sentence) => sentence,
                Move::Mute(_) => "mute".into(),
                Move::Unmute => "unmute".into(),
                Move::Think(prompt) => {
                    self.prompt = Some(prompt);
                    "think".into()
                }
                Move::Do(number, _) => format!("do {number}"),
                Move::Wait => "wait".into(),
                Move::Listen => "listen".into(),
                Move::Leave => "leave".into(),
            });
        }
        all.join(", ")
    }

    pub(super) fn calls(&mut self, names: &[&str]) {
        self.engine.thought(&self.brief, names.iter().map(|name| (name.to_string(), "{}".into())).collect());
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
    it.engine.heard("Yes");
    it.moves(false);
    it.calls(&["go"]);
    assert_eq!(it.moves(false), "think, wait");
    it.calls(&[]);
    assert_eq!([it.moves(true), it.moves(false)], ["wait", "leave"]);
    assert_eq!(
        (it.engine.talk().outcome.as_deref(), it.engine.talk().ending),
        (Some("AGREED"), Some(Ending::Finished))
    );
}

#[test]
fn cutting_in_drops_the_deeds_that_have_not_begun_and_a_goodbye() {
    let mut it = Rehearsal::of(json!([node("a", json!({}))]));
    it.moves(false);
    it.calls(&["find_slots", "find_slots"]);
    assert_eq!(it.moves(false), "do 1, wait");
    it.engine.interrupted(None);
    it.engine.done(1, Ok("None.").into());
    assert_eq!(it.moves(false), "listen");
    it.engine.carry_on();
    assert_eq!(it.moves(false), "think, wait");

    it.engine.said("Goodbye.");
    it.calls(&["end_call"]);
    assert_eq!(it.moves(true), "wait");
    it.engine.interrupted(Some(0));
    it.engine.heard("One more thing");
    assert_eq!(it.moves(false), "think, wait");
    it.calls(&[]);
    assert_eq!((it.moves(false), it.engine.talk().calls), ("listen".into(), 2));
}

#[test]
fn a_model_that_goes_round_in_circles_is_stopped() {
    let mut it = Rehearsal::of(json!([node("a", json!({"functions": to("a", "AGAIN")}))]));
    while it.moves(false) != "leave" {
        it.calls(&["go"]);
    }
    assert_eq!((it.engine.talk().calls, it.engine.talk().ending), (10, Some(Ending::Failed)));
}

#[test]
fn the_context_is_bounded_and_so_is_the_conversation() {
    let mut it = Rehearsal::of(json!([node("a", json!({}))]));
    while it.moves(false) != "leave" {
        it.engine.said(&"b".repeat(400));
        it.calls(&[]);
        it.engine.heard(&"a".repeat(9_000));
    }
    let lengths = it.prompt.unwrap().remarks.into_iter().map(|remark| match remark {
        Remark::Caller(text) | Remark::Agent(text) => text.len(),
        Remark::Tool { .. } => unreachable!(),
    });
    let lengths = Vec::from_iter(lengths);
    assert!((20_000..24_100).contains(&lengths.iter().sum::<usize>()) && lengths.last() == Some(&2_000));
    assert_eq!((it.engine.talk().length, it.engine.talk().ending), (2_002, Some(Ending::TooLong)));
}
