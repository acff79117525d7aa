use std::collections::BTreeSet;

use super::*;
use crate::dialer::channels::{self, Channels, DialObservation};
use crate::dialer::dial::attempts::{self, Ready, TurnObstacle};
use crate::dialer::dial::orders::{self, Callee, NewDial};
use crate::dialer::dial::scheduled_tasks::DeliveryFailure;
use crate::dialer::dial::status_updates::{CallEnding, CallStatusUpdate};
use crate::dialer::dial::{Dial, DialEvent, DialStatus, Outcome, ReportStatus, scheduled_tasks, status_updates};
use crate::dialer::templates::{self, Template, Templates};
use crate::{Aggregate, Decision};

fn template() -> std::sync::Arc<Template> {
    let body = json!({"name": "t", "provider": "TWILIO", "retry_delay_sec": 0, "channel_limit": 2,
        "calling_hours": {"start": "00:00", "end": "00:00"}, "action": {"message": "Hi.", "keys": {"1": {"outcome": "YES"}}}});
    let mut all = Templates::default();
    all.apply(|it| templates::create(it, id(1), &request(body), &hospital()));
    all.latest(id(1)).unwrap().clone()
}

fn queued() -> Dial {
    let new: NewDial = request(
        json!({"request_id": "r", "reseller_id": "r", "payload": {}, "reporting_webhook_url": "https://his.example/"}),
    );
    let callee = Callee { phone: phone("9876500001"), contact_id: id(2), lead_id: None, is_blocked: false };
    let mut dial = Dial::default();
    dial.apply(|_| orders::queue(id(3), &new, &template(), &hospital(), &callee, after(0)));
    dial
}

fn start(dial: &Dial, turn: u32, now: DateTime<Utc>) -> Decision<DialEvent> {
    let template = template();
    attempts::start(
        dial,
        turn,
        &Ready { may_record: true, latest: &template, fitting: &template, hospital: &hospital(), pre_checks: &[] },
        now,
    )
}

#[test]
fn a_turn_starts_one_attempt_and_nobody_else_can_end_it_as_unplaced() {
    let mut dial = queued();
    dial.apply(|it| start(it, 0, after(0)));
    assert_eq!(start(&dial, 0, after(0)).err(), Some(Refusal::TakenOver));
    assert_eq!(
        attempts::stop_waiting(&dial, 0, &TurnObstacle::blacklisted(), &hospital(), after(0)).err(),
        Some(Refusal::TakenOver)
    );
    dial.apply(|it| attempts::stop(it, 0, &TurnObstacle::Closed, &hospital(), after(1)));
    assert_eq!((dial.status(), dial.attempts.len()), (DialStatus::Backlog, 0));
    assert_eq!(start(&dial, 0, after(1)).err(), Some(Refusal::TakenOver));
}

#[test]
fn a_provider_that_keeps_refusing_fails_the_call_after_about_two_hours() {
    let mut dial = queued();
    let mut now = after(0);
    while let Some(due) = dial.due_at() {
        now = due;
        dial.apply(|it| attempts::stop(it, it.turn, &TurnObstacle::Provider("no".into()), &hospital(), due));
    }
    assert_eq!((dial.turn, now, dial.finish.unwrap().outcome.as_str()), (10, after(6_830), "FAILED"));
}

#[test]
fn a_report_that_keeps_failing_is_dropped_after_about_three_days() {
    let mut dial = queued();
    let mut now = after(0);
    dial.apply(|it| orders::abort(it, &None, now));
    let failure = DeliveryFailure { error: "no".into(), is_final: false, asked_to_wait: None };
    while let Some((due, _)) = dial.next_task() {
        now = due;
        dial.apply(|it| scheduled_tasks::claim(it, due));
        assert_eq!(scheduled_tasks::claim(&dial, due).err(), Some(Refusal::TakenOver));
        dial.apply(|it| scheduled_tasks::record_report_outcome(it, 1, Some(&failure), due));
    }
    assert!((66..80).contains(&(now - after(0)).num_hours()), "{now}");
    assert_eq!(dial.report.unwrap().status, ReportStatus::Dropped);
}

#[test]
fn a_channel_is_freed_only_by_a_later_turn_and_taken_over_only_after_its_deadline() {
    let mut channels = Channels::default();
    let template = template();
    let mut allot = |seen: &[(u128, u32, bool)], second| {
        let seen = Vec::from_iter(seen.iter().map(|&(dial, turn, is_due)| DialObservation {
            dial_id: id(dial),
            turn,
            is_due,
        }));
        let events = channels.apply(|it| channels::allot(it, &template, &seen, usize::MAX, after(second)));
        (events.len(), channels.holders())
    };
    assert_eq!(allot(&[(1, 5, true), (2, 0, true), (3, 0, true)], 0), (1, vec![id(1), id(2)]));
    assert_eq!(allot(&[(1, 4, true), (2, 0, true), (3, 0, true)], 9), (0, vec![id(1), id(2)]));
    assert_eq!(allot(&[(1, 5, false), (2, 0, true), (3, 0, true)], 10), (1, vec![id(1), id(2)]));
    assert_eq!(allot(&[(1, 6, false), (3, 0, true)], 11), (1, vec![id(2), id(3)]));
}

/// Anything that may be done to a dial, by anybody, about this turn.
fn step(dial: &Dial, what: u8, turn: u32, now: DateTime<Utc>) -> Decision<DialEvent> {
    let hear = |news: CallStatusUpdate| status_updates::hear(dial, turn, &news, Some(&template().definition), now);
    match what {
        0..=2 => start(dial, turn, now),
        3 => hear(CallStatusUpdate::of_placing(format!("call-{turn}").parse().unwrap())),
        4 => hear(CallStatusUpdate { is_prompt: true, ..CallStatusUpdate::default() }),
        5 => hear(CallStatusUpdate { is_prompt: true, key: Some("1".into()), ..CallStatusUpdate::default() }),
        6 => hear(CallStatusUpdate { ending: Some(CallEnding::Completed), ..CallStatusUpdate::default() }),
        7 | 8 => hear(CallStatusUpdate::of_end(Outcome::Busy, "busy".into())),
        9 => attempts::stop(dial, turn, &TurnObstacle::Outdated, &hospital(), now),
        10 => scheduled_tasks::claim(dial, now),
        _ if turn < 3 => Ok(vec![]),
        11 => orders::abort(dial, &None, now),
        _ => orders::erase(dial, now),
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn in_any_order_of_news_no_turn_starts_twice_and_no_call_is_left_with_nothing_due(
        steps in prop::collection::vec((0..13_u8, 0..4_u32), 0..120),
    ) {
        let (mut dial, mut started) = (queued(), BTreeSet::new());
        for (now, (what, turn)) in (0..).map(|n| after(5 * n)).zip(steps) {
            for event in step(&dial, what, turn, now).unwrap_or_default() {
                if let DialEvent::DialAttemptStarted { start, .. } = &event {
                    prop_assert!(started.insert(start.turn) && dial.is_waiting() && !dial.is_erased);
                    prop_assert!(dial.attempts.iter().all(|earlier| earlier.press.is_none()));
                }
                prop_assert!(!dial.is_erased || !json!(event).to_string().contains("$personal"));
                dial.evolve(&event);
            }
            prop_assert!(dial.attempts.len() <= 3);
            prop_assert!(dial.finish.is_some() || dial.due_at().is_some() || dial.next_task().is_some());
            prop_assert!(dial.is_erased || dial.finish.is_some() == dial.report.is_some());
            if (3..=8).contains(&what) {
                prop_assert_eq!(step(&dial, what, turn, now).unwrap_or_default(), vec![], "a repeat changed it");
            }
        }
    }
}
