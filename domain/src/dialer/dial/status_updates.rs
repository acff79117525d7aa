//! What a provider says of an attempt. It may say a thing twice, late, or before what led to it.

use chrono::{DateTime, Utc};

use super::{Cost, Dial, DialAttempt, DialEvent, DialOrder, Facts, Outcome, Party};
use crate::dialer::health::FailureKind;
use crate::dialer::voice::{EMERGENCY, INCOMPLETE};
use crate::dialer::{Definition, seconds};
use crate::ids::DialId;
use crate::input::CallId;
use crate::{Aggregate, Decision, Refusal};

const UNSPOKEN: &str = "it was answered, and the provider never fetched the message; can it reach --public-url?";
const NO_STREAM: &str = "its media stream broke or never opened; do WebSockets get through to --public-url?";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallEnding {
    /// After it was answered.
    Completed,
    Without(Outcome),
}

/// One callback, or one answer to a question.
#[derive(Clone, Default)]
pub struct CallStatusUpdate {
    pub call_id: Option<CallId>,
    /// Whether it is a callback, whose id for the call outranks any other.
    pub is_callback: bool,
    /// Whether the provider asks what to say or do next, which it does only on an answered call.
    pub is_prompt: bool,
    /// Whether it asks because a media stream has closed.
    pub is_after_stream: bool,
    /// Whether it asks from a place in its flow that leads to no further stream.
    pub is_past_streams: bool,
    pub key: Option<String>,
    pub agent_answered: Option<bool>,
    pub ending: Option<CallEnding>,
    pub error: Option<String>,
    /// Whether the call failed for something that every call of the account will fail for.
    pub blames_the_account: bool,
    pub duration_sec: Option<u32>,
    pub ended_by: Option<Party>,
    pub cost: Option<Cost>,
    pub recording_url: Option<String>,
}

impl CallStatusUpdate {
    pub fn of_placing(call_id: CallId) -> Self {
        Self { call_id: Some(call_id), ..Self::default() }
    }
    pub fn of_end(outcome: Outcome, error: String) -> Self {
        Self { ending: Some(CallEnding::Without(outcome)), error: Some(error), ..Self::default() }
    }
}

/// `definition` is `None` if the template has been removed, which leaves no further attempt.
pub fn hear(
    dial: &Dial,
    turn: u32,
    news: &CallStatusUpdate,
    definition: Option<&Definition>,
    now: DateTime<Utc>,
) -> Decision<DialEvent> {
    let mut steps = Steps::of(dial, turn, now)?;
    steps.take(steps.noted(steps.dial.attempt(turn)?, news));
    steps.take(steps.pressed(steps.dial.attempt(turn)?, news));
    steps.take(steps.broke(steps.dial.attempt(turn)?, news));
    steps.take(steps.ended(steps.dial.attempt(turn)?, news, definition));
    steps.conclude()
}

/// Records what came of a key's effect, once.
pub fn note_heeded(dial: &Dial, turn: u32, error: Option<&str>, now: DateTime<Utc>) -> Decision<DialEvent> {
    let mut steps = Steps::of(dial, turn, now)?;
    let error = error.map(Into::into);
    let unheeded = dial.attempt(turn)?.press.as_ref().filter(|press| press.is_heeded.is_none());
    steps.take(unheeded.map(|_| DialEvent::DialKeyHeeded { dial_id: steps.dial_id, turn, at: now, error }));
    steps.conclude()
}

/// Each step sees what those before it have done.
pub(super) struct Steps {
    pub(super) dial: Dial,
    events: Vec<DialEvent>,
    pub(super) dial_id: DialId,
    turn: u32,
    now: DateTime<Utc>,
}

impl Steps {
    pub(super) fn of(dial: &Dial, turn: u32, now: DateTime<Utc>) -> Result<Self, Refusal> {
        Ok(Self { dial_id: dial.order()?.dial_id, dial: dial.clone(), events: Vec::new(), turn, now })
    }

    pub(super) fn conclude(mut self) -> Decision<DialEvent> {
        let Self { dial_id, turn, now, .. } = &self;
        let attempt = self.dial.attempt(self.turn)?;
        let earlier = attempt.outcome.clone();
        let is_open = self.is_open_to(attempt);
        let better = attempt.settled().filter(|outcome| earlier.as_ref().is_some_and(|it| it != outcome));
        self.take(better.map(|outcome| DialEvent::DialAttemptRevised {
            dial_id: *dial_id,
            turn: *turn,
            at: *now,
            outcome,
        }));
        self.take(self.left_undone(self.dial.attempt(self.turn)?));
        self.take(self.finished(is_open));
        self.take(self.restarted());
        Ok(self.events)
    }

    /// Only a more pressing reason than the attempt has given is news.
    fn left_undone(&self, attempt: &DialAttempt) -> Option<DialEvent> {
        let &Self { dial_id, turn, now, .. } = self;
        let reason = attempt.left_undone().filter(|it| Some(*it) > attempt.call_back && !self.dial.is_erased)?;
        Some(DialEvent::DialCallBackOwed { dial_id, turn, at: now, reason })
    }

    pub(super) fn take(&mut self, event: Option<DialEvent>) {
        event.iter().for_each(|event| self.dial.evolve(event));
        self.events.extend(event);
    }

    fn noted(&self, attempt: &DialAttempt, news: &CallStatusUpdate) -> Option<DialEvent> {
        fn first<T>(known: &Option<T>, new: Option<T>) -> Option<T> {
            new.filter(|_| known.is_none())
        }
        let known = &attempt.facts;
        let &Self { dial_id, turn, now, .. } = self;
        let is_answered = news.is_prompt || news.ending == Some(CallEnding::Completed);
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

    fn pressed(&self, attempt: &DialAttempt, news: &CallStatusUpdate) -> Option<DialEvent> {
        let key = news.key.clone().filter(|_| attempt.press.is_none())?;
        let &Self { dial_id, turn, now, .. } = self;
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

    fn broke(&self, attempt: &DialAttempt, news: &CallStatusUpdate) -> Option<DialEvent> {
        let &Self { dial_id, turn, now, .. } = self;
        let has_closed = news.is_after_stream || news.is_past_streams;
        let has_broken = has_closed && attempt.converses() && attempt.ended_at.is_none();
        let is_final = news.is_past_streams || attempt.is_on_its_last_stream();
        has_broken.then_some(DialEvent::ConversationBroke { dial_id, turn, at: now, is_final })
    }

    fn ended(
        &self,
        attempt: &DialAttempt,
        news: &CallStatusUpdate,
        definition: Option<&Definition>,
    ) -> Option<DialEvent> {
        let &Self { ref dial, dial_id, turn, now, .. } = self;
        let outcome = attempt.outcome_of(news.ending.filter(|_| attempt.ended_at.is_none())?);
        let may_retry = |it: &&Definition| {
            (outcome.parse().is_ok_and(Outcome::is_worth_another_try)
                || (outcome == INCOMPLETE && attempt.was_cut_short()))
                && dial.counted().count() < it.max_attempts as usize
                && self.settled().is_none()
        };
        let retry_at = match definition {
            _ if dial.is_recalled || dial.was_moved_in(attempt) || attempt.has_opted_out() => None,
            _ if dial.order().is_ok_and(|order| order.inbound.is_some()) => None,
            _ if !dial.counts(attempt) => Some(dial.due_at),
            _ => definition.filter(may_retry).map(|it| now + seconds(it.retry_delay_sec)),
        };
        let error = news.error.clone().or_else(|| attempt.was_left_in_silence().then(|| UNSPOKEN.into()));
        let error = error.or_else(|| attempt.has_lost_its_stream().then(|| NO_STREAM.into()));
        Some(DialEvent::DialAttemptEnded { dial_id, turn, at: now, outcome, error, retry_at })
    }

    /// The last attempt has ended, or an earlier one has turned out to have done what was wanted.
    fn finished(&self, is_open: bool) -> Option<DialEvent> {
        let outcome = self.events.iter().find_map(|event| match event {
            DialEvent::DialAttemptEnded { outcome, retry_at: None, .. } => self.settled().or(Some(outcome.clone())),
            DialEvent::DialAttemptRevised { .. } if is_open => self.settled(),
            _ => None,
        });
        Some(self.dial.finished(self.dial_id, outcome?, None, self.now))
    }

    /// A reminder whose patient has just moved its appointment has done its work, and is then owed for the new time.
    fn restarted(&self) -> Option<DialEvent> {
        let has_ended = self.events.iter().any(|event| matches!(event, DialEvent::DialAttemptEnded { .. }));
        let is_moved = self.dial.attempt(self.turn).is_ok_and(|it| self.dial.was_moved_in(it) && !it.has_opted_out());
        let order = self.dial.order().ok().filter(|order| !order.is_still_in_mind(self.now))?;
        (has_ended && is_moved && !self.dial.is_recalled)
            .then(|| DialEvent::DialRescheduled(DialOrder { at: self.now, ..order.clone() }))
    }

    /// Whether late news of an attempt may decide the call. An abort or a block has the last word.
    fn is_open_to(&self, attempt: &DialAttempt) -> bool {
        let may_change = |finish: &super::Finish| {
            finish.outcome.parse().is_ok_and(Outcome::is_worth_another_try)
                || attempt.outcome.as_ref() == Some(&finish.outcome)
        };
        self.dial.counts(attempt) && self.dial.live().is_none() && self.dial.finish.as_ref().is_none_or(may_change)
    }

    fn settled(&self) -> Option<String> {
        self.dial.counted().rev().find_map(DialAttempt::settled)
    }
}

impl DialAttempt {
    /// What its end counts as for the pause rules. A request that went unanswered has been counted already.
    pub fn failure(&self) -> Option<FailureKind> {
        match self.outcome.as_ref()?.parse().ok()? {
            Outcome::Failed if self.was_left_in_silence() || self.has_lost_its_stream() => {
                Some(FailureKind::LostCallback)
            }
            // So has the service that failed its conversation.
            Outcome::Failed => self.conversation.is_none().then_some(FailureKind::CallFailed),
            Outcome::Unknown => self.facts.call_id.as_ref().map(|_| FailureKind::LostCallback),
            _ => None,
        }
    }

    /// Whether it was answered, and the provider never got the message from us.
    fn was_left_in_silence(&self) -> bool {
        self.facts.answered_at.is_some() && !self.facts.is_spoken
    }

    /// The outcome of one that leaves nothing to try again, in whatever order its news came.
    fn settled(&self) -> Option<String> {
        let script = self.start.script.get();
        let is_spoken = self.facts.is_spoken;
        let said = self.talk().and_then(|talk| talk.outcome.clone());
        let outcome = match &self.press {
            _ if said.as_deref() == Some(EMERGENCY) => return said,
            _ if said.is_some() && self.facts.agent_answered != Some(true) => {
                return said.filter(|it| !it.parse().is_ok_and(Outcome::is_worth_another_try));
            }
            _ if self.connects() && self.facts.agent_answered != Some(true) => return None,
            Some(press) if press.is_heeded == Some(false) => Outcome::NotApplied,
            Some(press) => return Some(press.outcome.clone()),
            None if self.connects() => Outcome::Transferred,
            None if is_spoken && script.is_some_and(|it| !it.takes_a_key() && !it.converses()) => Outcome::Delivered,
            None => return None,
        };
        Some(outcome.to_string())
    }

    fn outcome_of(&self, ending: CallEnding) -> String {
        let talk = self.talk().filter(|_| self.start.script.get().is_some());
        let otherwise = match ending {
            CallEnding::Without(outcome) => outcome,
            CallEnding::Completed if !self.facts.is_spoken => Outcome::Failed,
            CallEnding::Completed if self.start.script.get().is_none() => Outcome::Abort,
            CallEnding::Completed if self.has_broken_down() => Outcome::Failed,
            CallEnding::Completed if self.connects() => Outcome::AgentUnavailable,
            CallEnding::Completed if talk.is_some_and(|it| it.has_caller_spoken) => {
                return self.settled().or(talk.and_then(|it| it.outcome.clone())).unwrap_or(INCOMPLETE.into());
            }
            CallEnding::Completed => Outcome::NoInput,
        };
        self.settled().unwrap_or_else(|| otherwise.to_string())
    }
}
