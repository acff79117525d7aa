use serde_json::json;

use super::deliveries::{self, Deliveries, DeliveryBatch};
use super::*;
use crate::testing::{Given, at, id, request};

fn registered() -> Webhook {
    let mut webhook = Webhook::default();
    webhook.apply(|_| register(id(1), &request(json!({"url": "https://crm.example/in"})), "first", 7));
    webhook
}

fn turn(after: u64, delivered: bool) -> DeliveryBatch {
    let event_id = id(9);
    let event_type = "LeadCreated".into();
    let at = at("2030-01-01T00:00:00Z");
    let attempt = DeliveryAttempt { event_id, event_type, at, duration_ms: 1, delivered, status: None, error: None };
    DeliveryBatch { after, attempts: vec![attempt], asked_to_wait: None }
}

/// Takes a turn as soon as one is due, and gives the time of it.
fn take(sent: &mut Deliveries, webhook: &Webhook, turn: &DeliveryBatch) -> DateTime<Utc> {
    let endpoint = webhook.endpoint().unwrap();
    let saw = sent.progress(endpoint);
    let now = saw.not_before.unwrap_or(at("2030-01-01T00:00:00Z"));
    sent.apply(|it| deliveries::claim(it, endpoint, saw, id(1), now));
    sent.apply(|it| deliveries::record_outcome(it, id(1), turn, now));
    now
}

#[test]
fn a_failing_event_is_tried_ever_less_often_and_for_days() {
    let webhook = registered();
    let mut sent = Deliveries::default();
    let times = Vec::from_iter((0..100).map(|_| take(&mut sent, &webhook, &turn(7, false))));
    let waits = Vec::from_iter(times.windows(2).map(|pair| (pair[1] - pair[0]).num_seconds()));
    assert_eq!(waits[..11], [1, 2, 5, 10, 30, 60, 120, 300, 900, 3_600, 3_600]);
    assert!(times[99] - times[0] > TimeDelta::days(3));

    take(&mut sent, &webhook, &turn(8, true));
    let progress = sent.progress(webhook.endpoint().unwrap());
    assert_eq!((progress.after, progress.failures, progress.not_before), (8, 0, None));
}

#[test]
fn retry_after_lengthens_a_wait_up_to_an_hour() {
    for (asked, waited) in [(0, 1), (90, 90), (u32::MAX, 3_600)] {
        let webhook = registered();
        let mut sent = Deliveries::default();
        let then = take(&mut sent, &webhook, &DeliveryBatch { asked_to_wait: Some(asked), ..turn(7, false) });
        assert_eq!(sent.progress(webhook.endpoint().unwrap()).not_before, Some(then + TimeDelta::seconds(waited)));
    }
}

#[test]
fn a_change_ends_the_back_off_and_only_a_rewind_moves_the_place() {
    let mut webhook = registered();
    let mut sent = Deliveries::default();
    take(&mut sent, &webhook, &turn(20, false));
    webhook.apply(|it| edit(it, &request(json!({"url": "https://crm.example/new"}))));
    let progress = sent.progress(webhook.endpoint().unwrap());
    assert_eq!((progress.after, progress.not_before), (20, None));

    webhook.apply(|it| rewind(it, 3));
    assert_eq!(sent.progress(webhook.endpoint().unwrap()).after, 3);
    take(&mut sent, &webhook, &turn(4, true));
    assert_eq!(sent.progress(webhook.endpoint().unwrap()).after, 4);
}

#[test]
fn a_claim_shuts_others_out_until_it_ends_and_then_its_holder() {
    let webhook = registered();
    let mut sent = Deliveries::default();
    let now = at("2030-01-01T00:00:00Z");
    let endpoint = webhook.endpoint().unwrap();
    let claim =
        |sent: &Deliveries, worker, now| deliveries::claim(sent, endpoint, sent.progress(endpoint), worker, now);
    sent.apply(|it| claim(it, id(1), now));
    assert_eq!(claim(&sent, id(2), now + TimeDelta::seconds(3)), Err(Refusal::TakenOver));
    sent.apply(|it| claim(it, id(2), now + TimeDelta::seconds(4)));
    assert_eq!(deliveries::record_outcome(&sent, id(1), &turn(8, true), now), Err(Refusal::TakenOver));
}

#[test]
fn the_old_secret_signs_for_a_day_more() {
    let mut webhook = registered();
    webhook.apply(|it| rotate(it, &request(json!({})), "second", at("2030-01-01T10:00:00Z")));
    let secrets = |now| webhook.endpoint().unwrap().secrets(at(now)).unwrap();
    assert_eq!(secrets("2030-01-02T09:59:59Z"), ["second", "first"]);
    assert_eq!(secrets("2030-01-02T10:00:00Z"), ["second"]);
}
