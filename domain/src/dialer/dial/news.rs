//! What a provider says of an attempt. It may say a thing twice, late, or before what led to it.

use chrono::{DateTime, Utc};

use super::{Attempt, Cost, Dial, DialEvent, Facts, Outcome, Party};
use crate::dialer::health::FailureKind;
use crate::dialer::{Definition, seconds};
use crate::ids::DialId;
use crate::input::CallId;
use crate::{Aggregate, Decision};

const UNSPOKEN: &str = "it was answered, and the provider never fetched the message; can it reach --public-url?";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// After it was answered.
    Completed,
    Without(Outcome),
}

/// One callback, or one answer to a question.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct News {
    pub call_id: Option<CallId>,
    /// Whether it is a callback, whose id for the call outranks any other.
    pub is_callback: bool,
    /// Whether the provider asks what to say or do next, which it does only on an answered call.
    pub is_prompt: bool,
    pub key: Option<String>,
    pub agent_answered: Option<bool>,
    pub ending: Option<Ending>,
    pub error: Option<String>,
    pub duration_sec: Option<u32>,
    pub ended_by: Option<Party>,
    pub cost: Option<Cost>,
    pub recording_url: Option<String>,
}

impl News {
    pub fn of_placing(call_id: CallId) -> Self {
        Self { call_id: Some(call_id), ..Self::default() }
    }
    pub fn of_end(outcome: Outcome, error: String) -> Self {
        Self { ending: Some(Ending::Without(outcome)), error: Some(error), ..Self::default() }
    }
}

/// `definition` is `None` if the template has been removed, which leaves no further attempt.
pub fn hear(
    dial: &Dial,
    turn: u32,
    news: &News,
    definition: Option<&Definition>,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    let mut steps = Steps { dial_id: dial.order()?.dial_id, dial: dial.clone(), events: Vec::new(), turn, now };
    steps.take(steps.noted(steps.dial.attempt(turn)?, news));
    steps.take(steps.pressed(steps.dial.attempt(turn)?, news));
    steps.take(steps.ended(steps.dial.attempt(turn)?, news, definition));
    steps.take(steps.finished());
    Ok(steps.events)
}

/// Each step sees what those before it have done.
struct Steps {
    dial: Dial,
    events: Vec<DialEvent>,
    dial_id: DialId,
    turn: u32,
    now: DateTime<Utc>,
}

impl Steps {
    fn take(&mut self, event: Option<DialEvent>) {
        event.iter().for_each(|event| self.dial.evolve(event));
        self.events.extend(event);
    }

    fn noted(&self, attempt: &Attempt, news: &News) -> Option<DialEvent> {
        fn first<T>(known: &Option<T>, new: Option<T>) -> Option<T> {
            new.filter(|_| known.is_none())
        }
        let (known, &Self { dial_id, turn, now, .. }) = (&attempt.facts, self);
        let is_answered = news.is_prompt || news.ending == Some(Ending::Completed);
        let facts = Facts {
            call_id: news
                .call_id
                .clone()
                .filter(|id| known.call_id.as_ref().is_none_or(|it| news.is_callback && it != id)),
            answered_at: first(&known.answered_at, is_answered.then_some(now)),
            is_spoken: news.is_prompt && !known.is_spoken,
            agent_answered: first(&known.agent_answered, news.agent_answered),
            duration_sec: first(&known.duration_sec, news.duration_sec),
            ended_by: first(&known.ended_by, news.ended_by),
            cost: first(&known.cost, news.cost.clone()),
            recording_url: first(&known.recording_url, self.dial.sealed(dial_id, news.recording_url.clone())),
        };
        (facts != Facts::default()).then_some(DialEvent::DialAttemptNoted { dial_id, turn, at: now, facts })
    }

    fn pressed(&self, attempt: &Attempt, news: &News) -> Option<DialEvent> {
        let (key, &Self { dial_id, turn, now, .. }) = (news.key.clone().filter(|_| attempt.press.is_none())?, self);
        let meaning = attempt.start.script.get()?.key(&key)?;
        Some(DialEvent::DialKeyPressed {
            dial_id,
            turn,
            at: now,
            key,
            outcome: meaning.outcome.clone(),
            effect: meaning.effect,
        })
    }

    fn ended(&self, attempt: &Attempt, news: &News, definition: Option<&Definition>) -> Option<DialEvent> {
        let &Self { ref dial, dial_id, turn, now, .. } = self;
        let outcome = attempt.outcome_of(news.ending.filter(|_| attempt.ended_at.is_none())?);
        let may_retry = |it: &&Definition| {
            outcome.parse().is_ok_and(Outcome::is_worth_another_try)
                && dial.counted().count() < it.max_attempts as usize
                && self.keyed().is_none()
        };
        let retry_at = match definition {
            _ if dial.is_recalled => None,
            _ if !dial.counts(attempt) => Some(dial.due_at),
            _ => definition.filter(may_retry).map(|it| now + seconds(it.retry_delay_sec)),
        };
        let error = news.error.clone().or_else(|| attempt.was_left_in_silence().then(|| UNSPOKEN.into()));
        Some(DialEvent::DialAttemptEnded { dial_id, turn, at: now, outcome, error, retry_at })
    }

    /// The last attempt has ended, or the key of an earlier one has arrived after its end.
    fn finished(&self) -> Option<DialEvent> {
        let outcome = self.events.iter().find_map(|event| match event {
            DialEvent::DialAttemptEnded { outcome, retry_at: None, .. } => Some(self.keyed().unwrap_or(outcome)),
            DialEvent::DialKeyPressed { .. } if self.awaits_a_key() => self.keyed(),
            _ => None,
        });
        Some(self.dial.finished(self.dial_id, outcome?, None, self.now))
    }

    /// An abort or a block has the last word.
    fn awaits_a_key(&self) -> bool {
        let is_open = |finish: &super::Finish| finish.outcome.parse().is_ok_and(Outcome::is_worth_another_try);
        self.dial.live().is_none() && self.dial.finish.as_ref().is_none_or(is_open)
    }

    /// The outcome of the latest key that did what the patient wanted.
    fn keyed(&self) -> Option<&String> {
        let settled = self.dial.counted().rev().filter(|attempt| attempt.facts.agent_answered != Some(false));
        settled.filter_map(|attempt| attempt.press.as_ref()).map(|press| &press.outcome).next()
    }
}

impl Attempt {
    /// What its end counts as for the pause rules. A request that went unanswered has been counted already.
    pub fn failure(&self) -> Option<FailureKind> {
        match self.outcome.as_ref()?.parse().ok()? {
            Outcome::Failed if self.was_left_in_silence() => Some(FailureKind::LostCallback),
            Outcome::Failed => Some(FailureKind::CallFailed),
            Outcome::Unknown => self.facts.call_id.as_ref().map(|_| FailureKind::LostCallback),
            _ => None,
        }
    }

    /// Whether it was answered, and the provider never got the message from us.
    fn was_left_in_silence(&self) -> bool {
        self.facts.answered_at.is_some() && !self.facts.is_spoken
    }

    fn outcome_of(&self, ending: Ending) -> String {
        let outcome = match (&self.press, ending) {
            _ if self.facts.agent_answered == Some(false) => Outcome::AgentUnavailable,
            (Some(press), _) => return press.outcome.clone(),
            (None, Ending::Without(outcome)) => outcome,
            _ if !self.facts.is_spoken => Outcome::Failed,
            _ if self.connects() => Outcome::Transferred,
            _ if self.start.script.get().is_some_and(|script| script.takes_a_key()) => Outcome::NoInput,
            _ => Outcome::Delivered,
        };
        outcome.to_string()
    }
}

/// Records what came of a key's effect, once.
pub fn note_heeded(dial: &Dial, turn: u32, error: Option<&str>, now: DateTime<Utc>) -> Decision<DialEvent> {
    let (dial_id, error) = (dial.order()?.dial_id, error.map(Into::into));
    let unheeded = dial.attempt(turn)?.press.as_ref().filter(|press| press.is_heeded.is_none());
    Ok(Vec::from_iter(unheeded.map(|_| DialEvent::DialKeyHeeded { dial_id, turn, at: now, error })))
}
