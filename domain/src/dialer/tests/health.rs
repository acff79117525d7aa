use super::*;
use crate::call_desk::telephony::Provider;
use crate::dialer::health::*;
use crate::dialer::settings::Dialer;

struct Watch {
    health: Health,
    settings: Dialer,
}

impl Watch {
    fn by(rule: Value) -> Self {
        Self {
            health: Health::default(),
            settings: request(json!({"rules": [rule], "resumeAfterSec": 600, "alertUrl": "set"})),
        }
    }

    /// Gives whether it is paused afterwards.
    fn then(&mut self, decide: impl FnOnce(&Health, HealthContext<'_>) -> crate::Decision<HealthEvent>) -> bool {
        self.health.apply(|it| decide(it, HealthContext { tenant: id(1), settings: &self.settings, by: None }));
        self.health.pause().is_some()
    }

    fn fail(&mut self, provider: Provider, kind: FailureKind, second: i64) -> bool {
        self.then(|it, setting| note_failure(it, setting, ProviderFailure { provider, kind, at: after(second) }))
    }

    fn time_out(&mut self, second: i64) -> bool {
        self.fail(Provider::Twilio, FailureKind::Timeout, second)
    }

    fn is_paused_at(&mut self, second: i64) -> bool {
        self.then(|it, setting| resume_if_healthy(it, setting, after(second)))
    }
}

#[test]
fn the_window_slides_whatever_its_length() {
    for window in [7, 90, 40 * 86_400] {
        let mut watch = Watch::by(json!({"threshold": 3, "windowSec": window}));
        assert_eq!(
            [0, window - 1, window, window + 1].map(|second| watch.time_out(second)),
            [false, false, false, true]
        );
    }
}

#[test]
fn a_rule_counts_only_its_kinds_and_its_provider() {
    let mut watch = Watch::by(json!({"threshold": 1, "kinds": ["TIMEOUT"], "provider": "TWILIO"}));
    assert!(
        !watch.fail(Provider::Plivo, FailureKind::Timeout, 0)
            && !watch.fail(Provider::Twilio, FailureKind::Rejected, 0)
    );
    assert!(watch.time_out(0));
}

#[test]
fn health_is_counted_from_the_last_sign_of_trouble_and_not_from_the_pause() {
    let mut watch = Watch::by(json!({"threshold": 2, "windowSec": 100}));
    assert_eq!([0, 10].map(|second| watch.time_out(second)), [false, true]);
    assert_eq!(watch.health.resumes_at(&watch.settings), Some(after(700)));
    watch.time_out(650);
    assert!(watch.is_paused_at(1_249));
    watch.then(|it, _| note_probe(it, false, after(1_249), after(1_249)));
    assert_eq!(note_probe(&watch.health, false, after(1_300), after(1_300)), Ok(vec![]));
    assert!(watch.is_paused_at(5_000));
    watch.then(|it, _| note_probe(it, true, after(5_000), after(5_000)));
    assert_eq!(note_probe(&watch.health, false, after(4_990), after(5_010)), Ok(vec![]), "a slow answer undid a newer");
    assert_eq!([5_599, 5_600].map(|second| watch.is_paused_at(second)), [true, false]);
    assert!(!watch.time_out(5_601), "a failure from before the pause counted again");
}

#[test]
fn a_manual_pause_overrides_an_automatic_one_and_nothing_overrides_it() {
    let mut watch = Watch::by(json!({"threshold": 1}));
    watch.time_out(0);
    watch.then(|it, setting| pause(it, setting, &PauseRequest::default(), after(1)));
    watch.time_out(2);
    watch.then(|it, setting| note_trouble(it, setting, &TroubleReport::default(), after(3)));
    assert!(watch.is_paused_at(1_000_000_000));
}

#[test]
fn alerts_go_one_at_a_time_and_one_that_keeps_failing_is_dropped() {
    let mut watch = Watch::by(json!({"threshold": 1}));
    watch.time_out(0);
    watch.then(|it, setting| resume(it, setting, after(0)));
    watch.health.apply(|it| claim_alert(it, after(0)));
    assert_eq!(claim_alert(&watch.health, after(19)).err(), Some(Refusal::TakenOver));
    for _ in 0..9 {
        assert!(matches!(watch.health.alert_owed(), Some((0, _, HealthChange::Paused(_)))));
        watch.health.apply(|it| record_alert_outcome(it, 0, Some("it answered 500"), after(0)));
    }
    assert!(matches!(watch.health.alert_owed(), Some((1, _, HealthChange::Resumed { is_automatic: false }))));
}
