//! An attempt's conversation, as events of its dial. So one stream decides its outcome, its report and its erasure.
//!
//! A *leg* is one media stream. If it breaks, or its node dies, the provider asks what to do next and opens another.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::status_updates::Steps;
use super::{Dial, DialAttempt, DialEvent};
use crate::dialer::voice::{ConversationEnding, Step, ToolResult, Transcript};
use crate::ids::DialId;
use crate::{Decision, Personal, Refusal};

/// How often a stream may break before the call is given up.
const MOST_BREAKS: u32 = 2;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Conversation {
    pub talk: Transcript,
    pub legs: u32,
    breaks: u32,
    is_streaming: bool,
    is_given_up: bool,
}

impl Conversation {
    pub(super) fn evolve(&mut self, event: &DialEvent, at: DateTime<Utc>) {
        match event {
            DialEvent::ConversationConnected { .. } => {
                self.legs += 1;
                self.is_streaming = true;
            }
            DialEvent::ConversationBroke { is_final, .. } => {
                self.breaks += 1;
                self.is_streaming = false;
                self.is_given_up = *is_final;
            }
            _ => step_in(event).into_iter().for_each(|step| self.talk.take(step, at)),
        }
    }
}

impl DialAttempt {
    pub fn talk(&self) -> Option<&Transcript> {
        self.conversation.as_ref().map(|it| &it.talk)
    }

    /// How its conversation ended, if it has.
    pub fn ending(&self) -> Option<ConversationEnding> {
        let Conversation { talk, is_given_up, .. } = self.conversation.as_ref()?;
        talk.ending.or(is_given_up.then_some(ConversationEnding::Failed))
    }

    pub(super) fn is_on_its_last_stream(&self) -> bool {
        self.conversation.as_ref().is_some_and(|it| it.breaks >= MOST_BREAKS)
    }

    pub(super) fn has_opted_out(&self) -> bool {
        self.talk().is_some_and(Transcript::has_opted_out)
    }

    /// Whether the provider is to have a stream open. Exotel's flow may go on asking after the caller has hung up.
    pub(super) fn converses(&self) -> bool {
        let is_over = self.ending().is_some() || self.facts.ended_by.is_some();
        self.start.script.get().is_some_and(|it| it.converses()) && !is_over
    }

    /// Whether its conversation broke down, and was not merely hung up on.
    pub(super) fn has_broken_down(&self) -> bool {
        self.has_lost_its_stream() || self.ending() == Some(ConversationEnding::Failed)
    }

    /// Whether a node may still add to its conversation.
    pub(super) fn is_talking(&self) -> bool {
        self.conversation.as_ref().is_some_and(|it| it.talk.ending.is_none() && it.is_streaming)
    }

    pub(super) fn has_lost_its_stream(&self) -> bool {
        self.conversation.as_ref().is_some_and(|it| it.talk.ending.is_none() && !it.is_streaming)
    }
}

/// Only one socket at a time gets a leg, and only once the provider has been told to open it.
pub fn connect(dial: &Dial, turn: u32, now: DateTime<Utc>) -> Decision<DialEvent> {
    let attempt = dial.attempt(turn)?;
    let is_taken = attempt.conversation.as_ref().is_some_and(|it| it.is_streaming);
    if is_taken || !attempt.converses() || !attempt.facts.is_spoken || attempt.ended_at.is_some() {
        return Err(Refusal::NoStreamExpected);
    }
    Ok(vec![DialEvent::ConversationConnected { dial_id: dial.order()?.dial_id, turn, at: now }])
}

/// Where a node's steps go.
#[derive(Clone, Copy)]
pub struct LegId {
    pub turn: u32,
    pub leg: u32,
    /// The talk's length before them.
    pub length: u32,
}

/// Those that are there already are passed over, so it is safe to repeat after an outage.
pub fn record(dial: &Dial, place: LegId, new: &[Step], now: DateTime<Utc>) -> Decision<DialEvent> {
    let mut steps = Steps::of(dial, place.turn, now)?;
    let mut length = place.length;
    for step in new {
        let talk = talk_of(&steps.dial, place.turn, Some(place.leg))?;
        let is_new = match step {
            Step::Answered { number, .. } => talk.open_request(*number).is_some(),
            Step::CallBack(reason) => Some(*reason) > steps.dial.attempt(place.turn)?.call_back,
            _ => {
                length += 1;
                length > talk.length
            }
        };
        steps.take(is_new.then(|| event_of(step.clone(), steps.dial_id, place.turn, now)));
    }
    steps.conclude()
}

/// Records what came of a tool action, once, whoever did it.
pub fn answer(dial: &Dial, turn: u32, number: u32, answer: &ToolResult, now: DateTime<Utc>) -> Decision<DialEvent> {
    let mut steps = Steps::of(dial, turn, now)?;
    let talk = talk_of(dial, turn, None)?;
    let step = talk.open_request(number).map(|_| talk.answered(number, answer.clone()));
    steps.take(step.map(|step| event_of(step, steps.dial_id, turn, now)));
    steps.conclude()
}

/// Nothing personal is written after an erasure, and nothing by a node whose leg is over.
fn talk_of(dial: &Dial, turn: u32, leg: Option<u32>) -> Result<&Transcript, Refusal> {
    match &dial.attempt(turn)?.conversation {
        _ if dial.is_erased => Err(Refusal::Erased),
        Some(it) if leg.is_none_or(|leg| leg == it.legs) => Ok(&it.talk),
        _ => Err(Refusal::TakenOver),
    }
}

fn event_of(step: Step, dial_id: DialId, turn: u32, at: DateTime<Utc>) -> DialEvent {
    fn sealed<T>(id: DialId, value: Option<T>) -> Personal<T> {
        Personal::new(id, ()).and_then(|()| value)
    }
    use DialEvent as E;
    match step {
        Step::Entered { node, via } => E::ConversationNodeEntered { dial_id, turn, at, node, via },
        Step::Heard(text) => E::CallerSpoke { dial_id, turn, at, text: sealed(dial_id, text) },
        Step::Said(text) => E::VoiceAgentSpoke { dial_id, turn, at, text: sealed(dial_id, text) },
        Step::Interrupted { unheard } => E::VoiceAgentInterrupted { dial_id, turn, at, unheard },
        Step::Called { number, tool, has_effect, request } => {
            E::VoiceToolCalled { dial_id, turn, at, number, tool, has_effect, request: sealed(dial_id, request) }
        }
        Step::Answered { number, answer, outcome } => {
            E::VoiceToolAnswered { dial_id, turn, at, number, answer: sealed(dial_id, answer), outcome }
        }
        Step::Collected(value) => E::ConversationValueCollected { dial_id, turn, at, value: sealed(dial_id, value) },
        Step::CallBack(reason) => E::DialCallBackOwed { dial_id, turn, at, reason },
        Step::Ended { ending, outcome, error } => E::ConversationEnded { dial_id, turn, at, ending, outcome, error },
    }
}

fn step_in(event: &DialEvent) -> Option<Step> {
    use DialEvent as E;
    Some(match event.clone() {
        E::ConversationNodeEntered { node, via, .. } => Step::Entered { node, via },
        E::CallerSpoke { text, .. } => Step::Heard(text.get().cloned()),
        E::VoiceAgentSpoke { text, .. } => Step::Said(text.get().cloned()),
        E::VoiceAgentInterrupted { unheard, .. } => Step::Interrupted { unheard },
        E::VoiceToolCalled { number, tool, has_effect, request, .. } => {
            Step::Called { number, tool, has_effect, request: request.get().cloned() }
        }
        E::VoiceToolAnswered { number, answer, outcome, .. } => {
            Step::Answered { number, answer: answer.get().cloned(), outcome }
        }
        E::ConversationValueCollected { value, .. } => Step::Collected(value.get().cloned()),
        E::ConversationEnded { ending, outcome, error, .. } => Step::Ended { ending, outcome, error },
        _ => return None,
    })
}
