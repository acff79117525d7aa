//! One turn: from a channel to an attempt, or to the reason that there is none.

use chrono::{DateTime, TimeDelta, Utc};

use super::{DelayReason, Dial, DialEvent, Outcome, Start};
use crate::dialer::pre_checks::CheckResult;
use crate::dialer::templates::Template;
use crate::dialer::{Definition, Script, seconds};
use crate::time::start_of;
use crate::{Backoff, Decision, HospitalProfile, Personal, Refusal};

/// An attempt is placed within this time of its start, or not at all.
pub const TIME_TO_PLACE: TimeDelta = TimeDelta::seconds(5);
/// Providers queue calls that come faster than the account's rate.
const TIME_IN_QUEUE: TimeDelta = TimeDelta::minutes(10);
/// The waits after each refusal in a row by the provider. After the last the call has failed.
const BACKOFF: Backoff = Backoff::seconds(&[5, 15, 30, 60, 120, 300, 900, 1_800, 3_600]);
const LONGEST_WAIT_FOR_A_NUMBER: TimeDelta = TimeDelta::seconds(60);
const WAIT_WHEN_OUTDATED: TimeDelta = TimeDelta::seconds(2);

/// What stands in a turn's way.
#[derive(Debug, Clone, PartialEq)]
pub enum TurnObstacle {
    /// For good.
    Finish(Outcome, String),
    /// Until the hospital's next day.
    DailyCap,
    /// Another call to the number has been under way for this long.
    NumberBusy(TimeDelta),
    Closed,
    Outdated,
    Provider(String),
    /// The account is asked too often. That is no fault of this call's, and does not count against it.
    Throttled(String),
}

impl TurnObstacle {
    pub fn blacklisted() -> Self {
        Self::Finish(Outcome::Blacklisted, "the number is on the blacklist".into())
    }

    pub fn refused(what: &str) -> Self {
        Self::Finish(Outcome::NoConsent, format!("the patient has refused {what}"))
    }

    pub fn removed() -> Self {
        Self::Finish(Outcome::Abort, "its template has been removed".into())
    }

    pub fn erased() -> Self {
        Self::Finish(Outcome::Abort, "its patient has been erased".into())
    }
}

impl Definition {
    /// Whether a call that starts now would be placed within the hours.
    pub fn takes_calls(&self, hospital: &HospitalProfile, now: DateTime<Utc>) -> bool {
        let is_open = |time| self.calling_hours.is_open(time, hospital.time_zone);
        self.is_active && is_open(now) && is_open(now + TIME_TO_PLACE)
    }
}

/// Ends a turn in which no call is placed. If its attempt has started, only whoever started it can know that.
pub fn stop(
    dial: &Dial,
    turn: u32,
    why: &TurnObstacle,
    hospital: &HospitalProfile,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    let dial_id = dial.order()?.dial_id;
    let is_placed = dial.live().is_some_and(|it| it.facts.call_id.is_some());
    if dial.turn != turn || dial.finish.is_some() || is_placed {
        return Err(Refusal::TakenOver);
    }
    // A reminder that has moved meanwhile keeps its new time.
    let later = |until: DateTime<Utc>, hindrance, error| DialEvent::DialPostponed {
        dial_id,
        at: now,
        until: until.max(dial.due_at),
        hindrance,
        error,
    };
    let tomorrow = now.with_timezone(&hospital.time_zone).date_naive() + TimeDelta::days(1);
    Ok(vec![match why {
        _ if dial.is_recalled => dial.finished(dial_id, Outcome::Abort, None, now),
        TurnObstacle::Finish(outcome, why) => dial.finished(dial_id, outcome, Some(why), now),
        TurnObstacle::DailyCap => later(start_of(tomorrow, hospital.time_zone), DelayReason::DailyCap, None),
        TurnObstacle::NumberBusy(so_far) => later(
            now + (*so_far / 2).clamp(WAIT_WHEN_OUTDATED, LONGEST_WAIT_FOR_A_NUMBER),
            DelayReason::NumberBusy,
            None,
        ),
        TurnObstacle::Closed => later(dial.due_at, DelayReason::Closed, None),
        TurnObstacle::Outdated => later(now + WAIT_WHEN_OUTDATED, DelayReason::Outdated, None),
        TurnObstacle::Throttled(why) => later(now + WAIT_WHEN_OUTDATED, DelayReason::Outdated, Some(why.clone())),
        TurnObstacle::Provider(why) => match BACKOFF.limited_wait(dial.refusals) {
            Some(wait) => later(now + wait, DelayReason::Provider, Some(why.clone())),
            None => dial.finished(dial_id, Outcome::Failed, Some(why), now),
        },
    }])
}

/// The same for anybody else, who may end a turn only before its attempt.
pub fn stop_waiting(
    dial: &Dial,
    turn: u32,
    why: &TurnObstacle,
    hospital: &HospitalProfile,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    dial.waiting_in(turn)?;
    stop(dial, turn, why, hospital, now)
}

/// What a turn goes by.
pub struct Ready<'a> {
    /// For when and how to dial.
    pub latest: &'a Template,
    /// For what to say.
    pub fitting: &'a Template,
    pub hospital: &'a HospitalProfile,
    pub pre_checks: &'a [CheckResult],
    /// Whether nobody at the number has refused to be recorded.
    pub may_record: bool,
}

impl Start {
    pub(crate) fn new(
        turn: u32,
        at: DateTime<Utc>,
        latest: &Template,
        fitting: &Template,
        script: Personal<Script>,
    ) -> Self {
        let &Definition { provider, ring_sec, max_call_sec, .. } = &latest.definition;
        let deadline = at + TIME_IN_QUEUE + seconds(ring_sec + max_call_sec);
        Self { turn, at, provider, template_version: fitting.version, deadline, script }
    }
}

/// Records the pre-checks and, if all is well, the attempt. Only one caller ever gets that for a turn.
pub fn start(dial: &Dial, turn: u32, ready: &Ready<'_>, now: DateTime<Utc>) -> Decision<DialEvent> {
    let order = dial.waiting_in(turn)?;
    let &Ready { latest, fitting, hospital, pre_checks, may_record } = ready;
    let dial_id = order.dial_id;
    let results = Personal::new(dial_id, pre_checks.to_vec());
    let checked = (!pre_checks.is_empty()).then_some(DialEvent::DialChecked { dial_id, at: now, results });
    let script = match (pre_checks.iter().find(|it| !it.passed), order.script(&fitting.definition, hospital)) {
        (Some(check), _) => {
            Err(TurnObstacle::Finish(Outcome::PrecheckFailed, format!("the pre-check `{}` did not pass", check.name)))
        }
        _ if dial.has_expired(now) => {
            Err(TurnObstacle::Finish(Outcome::Expired, super::scheduled_tasks::EXPIRED.into()))
        }
        _ if !latest.definition.takes_calls(hospital, now) => Err(TurnObstacle::Closed),
        _ if now < dial.due_at => Err(TurnObstacle::Outdated),
        (None, script) => script.map_err(|why| TurnObstacle::Finish(Outcome::Failed, why.to_string())),
    };
    let rest = match script {
        Err(why) => stop(dial, turn, &why, hospital, now)?,
        Ok(script) => {
            let start = Start::new(turn, now, latest, fitting, Personal::new(dial_id, script.recorded_if(may_record)));
            vec![DialEvent::DialAttemptStarted { dial_id, start }]
        }
    };
    Ok(checked.into_iter().chain(rest).collect())
}
