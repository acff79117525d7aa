//! A conversation in its dial's stream.

use super::engine::Rehearsal;
use super::*;
use crate::Refusal;
use crate::dialer::dial::status_updates::CallStatusUpdate;
use crate::dialer::dial::talking::{self, LegId};
use crate::dialer::dial::{Dial, DialEvent, Start, status_updates};

const FIRST: LegId = LegId { turn: 0, leg: 1, length: 0 };

fn nodes() -> Value {
    let go = json!([{"name": "go", "description": "Go.", "transition_to": "a", "outcome": "BUSY"}]);
    json!([node("a", json!({"functions": go}))])
}

/// Its stream has just been opened.
fn answered() -> Dial {
    let (all, order) = call_by(nodes());
    let mut dial = Dial::default();
    let template = &**all.latest(id(1)).unwrap();
    let dial_id = order.dial_id;
    let now = order.at;
    let script = Personal::new(dial_id, order.script(&template.definition, &hospital()).unwrap());
    let start = Start::new(0, now, template, template, script);
    dial.apply(|_| Ok(vec![DialEvent::DialQueued(order), DialEvent::DialAttemptStarted { dial_id, start }]));
    assert_eq!(talking::connect(&dial, 0, now), Err(Refusal::NoStreamExpected));
    dial.apply(|it| {
        status_updates::hear(it, 0, &CallStatusUpdate { is_prompt: true, ..CallStatusUpdate::default() }, None, now)
    });
    dial.apply(|it| talking::connect(it, 0, now));
    dial
}

#[test]
fn a_node_whose_leg_is_over_records_nothing_more() {
    let mut dial = answered();
    let steps = [Step::Heard(Some("Yes".into()))];
    let now = at("2030-01-07T10:01:00Z");
    dial.apply(|it| {
        status_updates::hear(
            it,
            0,
            &CallStatusUpdate { is_after_stream: true, ..CallStatusUpdate::default() },
            None,
            now,
        )
    });
    assert_eq!(dial.apply(|it| talking::record(it, FIRST, &steps, now)).len(), 1);
    dial.apply(|it| talking::connect(it, 0, now));
    assert_eq!(talking::record(&dial, LegId { length: 1, ..FIRST }, &steps, now), Err(Refusal::TakenOver));
}

#[test]
fn a_flow_that_says_busy_is_tried_again() {
    let mut dial = answered();
    let mut it = Rehearsal::of(nodes());
    let now = at("2030-01-07T10:01:00Z");
    it.engine.heard(&it.call_context, "Not now");
    it.moves(false);
    it.calls(&["go"]);
    it.moves(false);
    let steps = it.engine.take_steps();
    let (all, _) = call_by(nodes());
    dial.apply(|it| talking::record(it, FIRST, &steps, now));
    let end = CallStatusUpdate { ending: Some(status_updates::CallEnding::Completed), ..CallStatusUpdate::default() };
    dial.apply(|it| status_updates::hear(it, 0, &end, Some(&all.latest(id(1)).unwrap().definition), now));
    assert_eq!((dial.attempts[0].outcome.as_deref(), dial.due_at()), (Some("BUSY"), Some(at("2030-01-07T10:31:00Z"))));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_log_holds_what_the_engine_does_however_often_a_write_is_repeated(inputs in prop::collection::vec(0..9_u8, 0..40)) {
        let (mut dial, mut it, now) = (answered(), Rehearsal::of(nodes()), at("2030-01-07T10:01:00Z"));
        for input in inputs {
            match input {
                0 => it.engine.heard(&it.call_context, "Words"),
                1 => it.engine.said("A sentence."),
                2 => it.engine.interrupted(Some(1)),
                3 => it.engine.carry_on(),
                4 => it.engine.silence(&it.call_context),
                5 => it.calls(&["go", "nonsense"]),
                6 => it.calls(&["find_slots", "end_call"]),
                7 => it.calls(&["opt_out"]),
                _ => it.calls(&[]),
            }
            let mut moves = String::from("do ");
            while moves.contains("do ") {
                moves = it.moves(false);
                let (steps, length) = (it.engine.take_steps(), dial.attempts[0].talk().map_or(0, |talk| talk.length));
                let record = |dial: &Dial| talking::record(dial, LegId { length, ..FIRST }, &steps, now);
                prop_assert_eq!((dial.apply(record).len(), dial.apply(record).len()), (steps.len(), 0));
                if moves.contains("do ") {
                    let number = it.engine.talk().calls;
                    let answer = ToolResult::done();
                    let note = |dial: &Dial| talking::answer(dial, 0, number, &answer, now);
                    prop_assert_eq!((dial.apply(note).len(), dial.apply(note).len()), (1, 0));
                    it.engine.done(number, answer);
                }
            }
            let shown = |talk: &Transcript| json!([talk.entries, talk.outcome, talk.ending, talk.length]);
            prop_assert_eq!(shown(dial.attempts[0].talk().unwrap()), shown(it.engine.talk()));
        }
    }
}
