//! What is owed for a dial at some time, beside dialing it. Each is safe to repeat; a claim only spares the repeat.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Dial, DialAttempt, DialEvent, Outcome, ReportStatus};
use crate::{Backoff, Decision, Lease, Refusal};

/// Longer than a node may take to place a call and hear the answer.
pub(super) const ASK_WHEN_UNCONFIRMED: TimeDelta = TimeDelta::seconds(20);
pub(super) const ASK_WHILE_LIVE: TimeDelta = TimeDelta::seconds(60);
/// Twilio and Exotel price a call a while after its end.
pub(super) const ASK_FOR_PRICE_AFTER: TimeDelta = TimeDelta::minutes(5);
/// A call that was placed would have rung, or be in the provider's list, by then.
const TIME_TO_SHOW: TimeDelta = TimeDelta::seconds(60);
/// Longer than a request may take.
const LEASE_TERM: TimeDelta = TimeDelta::seconds(20);
/// A provider tells of a hang-up at once, while the caller's last words are still being seen to. The report waits this
/// long for them, since a stream that closed without a word, or whose node died, records no end.
const FOR_LAST_WORDS: TimeDelta = TimeDelta::seconds(30);
/// About three days' worth.
const MOST_REPORT_FAILURES: usize = 80;
pub(super) const EXPIRED: &str = "its appointment has begun";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "kind", rename_all = "SCREAMING_SNAKE_CASE")]
#[schemars(rename = "DialChore")]
pub enum ScheduledTask {
    /// Asking the provider about an attempt that it has been silent on.
    Ask {
        turn: u32,
    },
    Price {
        turn: u32,
    },
    Report,
    Expire,
}

impl Dial {
    pub fn next_task(&self) -> Option<(DateTime<Utc>, ScheduledTask)> {
        let questions = self.attempts.iter().filter_map(|attempt| {
            let turn = attempt.start.turn;
            Some((
                attempt.ask_at?,
                if attempt.ended_at.is_some() { ScheduledTask::Price { turn } } else { ScheduledTask::Ask { turn } },
            ))
        });
        let heard_out_by = self.attempts.last().filter(|it| it.is_talking()).and_then(|it| it.ended_at);
        let heard_out_by = heard_out_by.map_or(DateTime::<Utc>::MIN_UTC, |ended| ended + FOR_LAST_WORDS);
        let owed = self.report.iter().filter(|it| it.status == ReportStatus::Pending);
        let report = owed.map(|it| (it.due_at.max(heard_out_by), ScheduledTask::Report));
        let expiry = self.expires_at().filter(|_| self.is_waiting()).map(|time| (time, ScheduledTask::Expire));
        questions.chain(report).chain(expiry).min_by_key(|(time, _)| *time)
    }

    fn expires_at(&self) -> Option<DateTime<Utc>> {
        Some(self.order().ok()?.plan?.slot.start)
    }

    pub(super) fn has_expired(&self, now: DateTime<Utc>) -> bool {
        self.expires_at().is_some_and(|time| time <= now)
    }
}

impl DialAttempt {
    /// Whether to stop waiting. `is_unknown_to_provider` is its word, and not the lack of one.
    pub fn is_lost(&self, is_unknown_to_provider: bool, now: DateTime<Utc>) -> bool {
        let never_showed =
            is_unknown_to_provider && self.facts.call_id.is_none() && now >= self.start.at + TIME_TO_SHOW;
        never_showed || now >= self.start.deadline
    }
}

/// Takes the scheduled task that is due. One that needs nobody else is done at once.
pub fn claim(dial: &Dial, now: DateTime<Utc>) -> Decision<DialEvent> {
    let (due_at, chore) = dial.next_task().ok_or(Refusal::TakenOver)?;
    let is_confirmed = dial.live().is_some_and(|attempt| attempt.facts.call_id.is_some());
    let term = if is_confirmed && matches!(chore, ScheduledTask::Ask { .. }) { ASK_WHILE_LIVE } else { LEASE_TERM };
    let until = Lease::free_from(due_at).take(term, now)?;
    let dial_id = dial.order()?.dial_id;
    Ok(vec![match chore {
        ScheduledTask::Expire => dial.finished(dial_id, Outcome::Expired, Some(EXPIRED), now),
        _ => DialEvent::DialChoreClaimed { dial_id, chore, until },
    }])
}

/// Why a report was not taken.
pub struct DeliveryFailure {
    pub error: String,
    /// The receiver said 410.
    pub is_final: bool,
    /// The seconds of its `Retry-After`.
    pub asked_to_wait: Option<u32>,
}

pub fn record_report_outcome(
    dial: &Dial,
    round: u32,
    failure: Option<&DeliveryFailure>,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    let dial_id = dial.order()?.dial_id;
    let failures = dial.report.as_ref().map_or(0, |report| report.failures);
    let retry = failure.filter(|it| !it.is_final && failures + 1 < MOST_REPORT_FAILURES);
    let retry_at = retry.map(|it| Backoff::DELIVERY.next_try(failures, it.asked_to_wait, now));
    Ok(vec![DialEvent::DialReportAttempted {
        dial_id,
        round,
        at: now,
        error: failure.map(|it| it.error.clone()),
        retry_at,
    }])
}

pub fn report_again(dial: &Dial, now: DateTime<Utc>) -> Decision<DialEvent> {
    let dial_id = dial.order()?.dial_id;
    match dial.report {
        _ if dial.is_erased => Err(Refusal::Erased),
        Some(_) => Ok(vec![DialEvent::DialReportRequested { dial_id, at: now }]),
        None => Err(Refusal::NothingToReport),
    }
}
