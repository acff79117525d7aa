//! The state machine that steers a conversation. It is told what has happened, and asked for its next [`EngineAction`].

use std::collections::VecDeque;
use std::time::Duration;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::agenda::{Todo, span};
use super::flow::{FlowNode, a_breath};
use super::requests::{Round, Then};
use super::transcript::{COMPLETED, INCOMPLETE};
use super::{
    CallContext, ConversationEnding, Prompt, Step, Timeouts, Tool, ToolAction, ToolResult, Transcript, TranscriptEntry,
};
use crate::dialer::dial::{CallBack, Outcome};

/// With the limits on each step, this bounds a dial's stream and its row in the read models.
const MOST_STEPS: u32 = 2_000;
/// How often the model may be asked between two of the caller's turns.
const MOST_ROUNDS: u32 = 10;
/// How often a message for a voicemail is begun.
const MOST_MESSAGES: u32 = 3;
pub(super) const LONGEST_TURN: usize = 2_000;

pub enum EngineAction {
    /// Speak this sentence, after those before it.
    Say(String),
    /// Ignore the caller, for this long or until told otherwise.
    Mute(Option<Duration>),
    Unmute,
    /// Ask the model. Tell of its sentences with `said`, and of its end with `thought`.
    Think(Prompt),
    /// Record the steps so far, do this, and tell of it with `done`.
    Do(u32, ToolAction),
    /// For the model, a tool action, or the end of what is being spoken.
    Wait,
    Listen,
    /// Record the last steps, and close the stream.
    Leave,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Engine {
    pub(super) talk: Transcript,
    pub(super) agenda: VecDeque<Todo>,
    pub(super) round: Round,
    #[serde(skip)]
    unrecorded: Vec<Step>,
    is_thinking: bool,
    is_doing: bool,
    /// The caller has cut in, and not finished.
    is_held: bool,
    /// The caller has gone. All that is left to do is to hear out their last words.
    is_alone: bool,
    /// The model has yet to deal with the caller's last turn.
    pub(super) is_unanswered: bool,
    /// The agent has taken its leave, and said nothing since.
    was_leaving: bool,
    /// The model has been asked again in this turn, after an answer with nothing in it.
    is_nudged: bool,
    rounds: u32,
    silences: u32,
    messages: u32,
}

impl Engine {
    /// `talk` is empty, unless the call's stream broke and has been opened again.
    pub fn start(call_context: &CallContext, talk: Transcript) -> Self {
        let mut engine = Self { talk, ..Self::default() };
        match call_context.node_of(&engine.talk) {
            Some(node) => engine.resume(call_context, node),
            None => engine.enter(call_context, &call_context.flow.initial_node, None),
        }
        engine
    }

    /// A tool action that was under way is finished first, or the model would ask for it again.
    fn resume(&mut self, call_context: &CallContext, node: &FlowNode) {
        let open = self.talk.open_request(self.talk.calls).and_then(|request| request.action.clone());
        self.agenda.extend(open.map(|action| Todo::Redo(self.talk.calls, action)));
        let last = self.talk.entries.iter().rfind(|entry| !matches!(entry, TranscriptEntry::Agent { .. }));
        if let Some(&TranscriptEntry::Tool {
            tool: Some(tool @ (Tool::TransferToHuman | Tool::ReportEmergency)),
            answer: Some(ToolResult { is_done: true, .. }),
            ..
        }) = last
        {
            return self.hand_over(call_context, tool);
        }
        let ends = node.actions().filter_map(|(_, action)| action.ending());
        self.agenda.extend([Todo::Think].into_iter().chain(ends.map(Todo::final_end)));
    }

    pub fn talk(&self) -> &Transcript {
        &self.talk
    }

    /// Those that have not been given before.
    pub fn take_steps(&mut self) -> Vec<Step> {
        std::mem::take(&mut self.unrecorded)
    }

    pub fn patience(&self, call_context: &CallContext) -> Timeouts {
        let collection = call_context.node_of(&self.talk).and_then(|node| node.input_collection.as_ref());
        let pause = collection.filter(|it| it.enabled && !self.is_alone).map_or(0.0, |it| it.user_speech_timeout);
        let takes_values = call_context
            .node_of(&self.talk)
            .is_some_and(|node| node.functions.iter().any(|it| !it.properties.is_empty()));
        let takes_dictation = !self.is_alone && (takes_values || !call_context.claim.is_empty());
        Timeouts {
            with_a_pause: span(pause),
            with_a_number: span(if takes_dictation { a_breath() } else { 0.0 }),
            with_silence: span(call_context.flow.silence.timeout),
        }
    }

    pub fn next(&mut self, call_context: &CallContext, is_speaking: bool, now: DateTime<Utc>) -> EngineAction {
        loop {
            if self.talk.length >= MOST_STEPS {
                self.end(ConversationEnding::TooLong, None);
            }
            let must_wait = |todo: &Todo| matches!(todo, Todo::Played | Todo::Unmute | Todo::End { .. }) && is_speaking;
            match self.agenda.front() {
                _ if self.talk.ending.is_some() => return EngineAction::Leave,
                _ if self.is_thinking || self.is_doing => return EngineAction::Wait,
                _ if self.is_held => return EngineAction::Listen,
                Some(todo) if must_wait(todo) => return EngineAction::Wait,
                None if is_speaking => return EngineAction::Wait,
                _ => {}
            }
            let Some(todo) = self.agenda.pop_front() else { return EngineAction::Listen };
            if let Some(next) = self.see_to(todo, call_context, now) {
                return next;
            }
        }
    }

    fn see_to(&mut self, todo: Todo, call_context: &CallContext, now: DateTime<Utc>) -> Option<EngineAction> {
        match todo {
            Todo::Say(sentence) => {
                self.said(&sentence);
                return Some(EngineAction::Say(sentence));
            }
            Todo::Mute(span) => return Some(EngineAction::Mute(span)),
            Todo::Unmute => return Some(EngineAction::Unmute),
            Todo::Played => {}
            Todo::Think if self.talk.is_with_a_machine() => self.leave_message(call_context),
            Todo::Think if self.rounds >= MOST_ROUNDS => {
                self.end(
                    ConversationEnding::Failed,
                    Some(format!("the model called tools {MOST_ROUNDS} times in a row")),
                );
            }
            Todo::Think => {
                self.is_thinking = true;
                self.rounds += 1;
                return Some(EngineAction::Think(Prompt::new(
                    call_context,
                    &self.talk,
                    self.is_nudged && self.owes_a_word(),
                    now,
                )));
            }
            Todo::Call(name, arguments) => {
                let (number, action) = self.take_request(call_context, name, arguments)?;
                self.is_doing = true;
                return Some(EngineAction::Do(number, action));
            }
            Todo::Redo(number, action) => {
                self.is_doing = true;
                return Some(EngineAction::Do(number, action));
            }
            Todo::Conclude => self.conclude(call_context),
            Todo::End { ending, .. } => self.finish(call_context, ending),
        }
        None
    }

    /// It takes the place of each further answer of the model's. So a greeting that goes on after a pause cuts in as a
    /// caller would, and the message starts anew once that is over.
    fn leave_message(&mut self, call_context: &CallContext) {
        self.messages += 1;
        let message =
            call_context.flow.voicemail_message.as_deref().filter(|_| !self.is_alone && self.messages <= MOST_MESSAGES);
        let end = Todo::End { ending: ConversationEnding::Voicemail, is_final: false };
        self.agenda = Todo::saying(&call_context.filled(message.unwrap_or_default())).chain([end]).collect();
    }

    /// A sentence of the model's is on its way to the caller.
    pub fn said(&mut self, sentence: &str) {
        if !self.is_alone {
            self.was_leaving = false;
            self.take(Step::Said(Some(sentence.into())));
        }
    }

    /// Whether an answer with no words and no tool would leave the caller waiting.
    fn owes_a_word(&self) -> bool {
        match self.talk.entries.last() {
            Some(TranscriptEntry::Agent { .. }) => false,
            Some(TranscriptEntry::Tool {
                tool: Some(Tool::RecordValues),
                answer: Some(ToolResult { is_done: true, .. }),
                ..
            }) => !self.has_replied(),
            _ => true,
        }
    }

    fn has_replied(&self) -> bool {
        let mut spoken = self.talk.entries.iter().filter(|entry| !matches!(entry, TranscriptEntry::Tool { .. }));
        matches!(spoken.next_back(), Some(TranscriptEntry::Agent { .. }))
    }

    /// Whether a further empty answer would mean that the model has failed.
    pub fn is_at_a_loss(&self) -> bool {
        self.is_nudged && !self.is_alone && !self.has_replied()
    }

    /// The model has finished, and asks for these tools, each with its arguments.
    pub fn thought(&mut self, call_context: &CallContext, calls: Vec<(String, String)>) {
        self.is_thinking = false;
        self.is_unanswered = false;
        if !calls.is_empty() {
            self.round = Round::default();
            let calls = self
                .effects_first(call_context, calls)
                .into_iter()
                .map(|(name, arguments)| Todo::Call(name, arguments));
            self.first(calls.chain([Todo::Conclude]));
        } else if self.owes_a_word() && !std::mem::replace(&mut self.is_nudged, true) {
            self.agenda.push_front(Todo::Think);
        }
        if self.is_alone {
            self.caller_left(None);
        }
    }

    /// The model failed, and is to be asked again. It is shown whatever it had said.
    pub fn think_again(&mut self) {
        self.is_thinking = false;
        self.rounds = self.rounds.saturating_sub(1);
        self.agenda.push_front(Todo::Think);
    }

    /// The answer has been recorded by whoever did the tool action.
    pub fn done(&mut self, number: u32, answer: ToolResult) {
        self.is_doing = false;
        self.round.has_failed = self.round.has_failed || !answer.is_done;
        self.talk.take(self.talk.answered(number, answer), DateTime::default());
    }

    /// The caller has begun to speak. `unheard` is how many sentences had not begun to play, if any were under way.
    /// The model's answer is to be dropped. A tool action that has begun goes on, and one that has not is not done.
    pub fn interrupted(&mut self, unheard: Option<u32>) {
        self.was_leaving |= self.is_leaving();
        let was_busy = self.is_thinking || self.is_doing || unheard.is_some();
        self.is_unanswered |= self.agenda.iter().any(|todo| matches!(todo, Todo::Call(..)));
        self.agenda.retain(|todo| {
            !matches!(todo, Todo::Think | Todo::Call(..) | Todo::Conclude | Todo::End { is_final: false, .. })
        });
        self.is_thinking = false;
        self.is_held = self.is_held || was_busy;
        unheard.into_iter().for_each(|unheard| self.take(Step::Interrupted { unheard }));
    }

    /// What cut in was noise, such as a receiver that is put down.
    pub fn carry_on(&mut self) {
        if std::mem::take(&mut self.is_held) && (!self.is_alone || self.is_unanswered) {
            self.rounds = 0;
            self.agenda.push_front(Todo::Think);
        }
    }

    pub fn heard(&mut self, call_context: &CallContext, text: &str) {
        self.interrupted(None);
        self.is_held = false;
        self.is_nudged = false;
        self.rounds = 0;
        self.silences = 0;
        self.is_unanswered = true;
        self.take(Step::Heard(Some(text.replace(char::is_control, " ").trim().chars().take(LONGEST_TURN).collect())));
        // The model may miss it, or fail.
        if call_context.emergency.is_suggested_by(text) {
            self.take(Step::CallBack(CallBack::AlarmingWords));
        }
        self.agenda.push_front(Todo::Think);
    }

    /// The caller has let the flow's time pass.
    pub fn silence(&mut self, call_context: &CallContext) {
        if self.is_alone {
            return;
        }
        let rule = &call_context.flow.silence;
        let is_last = self.silences >= call_context.flow.silence.max_prompts;
        self.silences += 1;
        self.agenda.extend(Todo::saying(&call_context.filled(if is_last { &rule.goodbye } else { &rule.prompt })));
        self.agenda.extend(is_last.then_some(Todo::End { ending: ConversationEnding::Silence, is_final: false }));
    }

    /// The line is gone, with `unheard` as for an interruption.
    pub fn caller_left(&mut self, unheard: Option<u32>) {
        self.was_leaving = self.was_leaving || self.is_leaving();
        self.is_alone = true;
        unheard.into_iter().for_each(|unheard| self.take(Step::Interrupted { unheard }));
        self.keep_last_wishes();
    }

    /// The caller's last words have been seen to. Whoever hangs up on a goodbye has had the whole conversation. If it is
    /// not known that they hung up, it may go on in another stream.
    pub fn close(&mut self, call_context: &CallContext, has_hung_up: bool) {
        if self.talk.is_with_a_machine() && has_hung_up {
            self.end(ConversationEnding::Voicemail, None);
        } else if self.was_leaving {
            self.finish(call_context, ConversationEnding::Finished);
        } else if has_hung_up {
            self.end(ConversationEnding::HungUp, None);
        }
    }

    /// Whether all that is left is to let the last words play.
    fn is_leaving(&self) -> bool {
        let next = self.agenda.iter().find(|todo| **todo != Todo::Played);
        !self.is_thinking && matches!(next, Some(Todo::End { ending: ConversationEnding::Finished, .. }))
    }

    /// At once, whatever is under way.
    pub fn end(&mut self, ending: ConversationEnding, error: Option<String>) {
        self.take(Step::Ended { ending, outcome: None, error });
    }

    fn finish(&mut self, call_context: &CallContext, ending: ConversationEnding) {
        let outcome = (ending == ConversationEnding::Finished).then(|| match call_context.claim.is_empty() {
            true if self.talk.has_caller_spoken => COMPLETED.into(),
            true => Outcome::Delivered.to_string(),
            // It would be `COMPLETED` by now if they had all been given.
            false => INCOMPLETE.into(),
        });
        self.take(Step::Ended { ending, outcome, error: None });
    }

    /// Nothing follows the end.
    pub(super) fn take(&mut self, step: Step) {
        if self.talk.ending.is_none() {
            // The log's clock times each step, and nothing here goes by that.
            self.talk.take(step.clone(), DateTime::default());
            self.unrecorded.push(step);
        }
    }

    fn first(&mut self, todos: impl IntoIterator<Item = Todo>) {
        self.agenda = todos.into_iter().chain(std::mem::take(&mut self.agenda)).collect();
    }

    /// The model hears of a failure before it moves on or hangs up.
    fn conclude(&mut self, call_context: &CallContext) {
        match std::mem::take(&mut self.round) {
            Round { then: Some(Then::Enter { node, via }), has_failed: false } => {
                // The last node has been left, and no longer ends the call.
                self.agenda.retain(|todo| !matches!(todo, Todo::End { .. }));
                self.enter(call_context, &node, Some(via));
            }
            Round { then: Some(Then::HandOver(tool)), .. } => self.hand_over(call_context, tool),
            Round { then: Some(Then::End { ending, last_words }), has_failed }
                if !has_failed || ending == ConversationEnding::Transferred =>
            {
                let words = last_words.filter(|_| !has_failed && !self.has_just_spoken()).unwrap_or_default();
                // A "thank you" must not hold up a transfer.
                let is_final = ending == ConversationEnding::Transferred;
                let muted = is_final.then_some(Todo::Mute(None));
                self.first(muted.into_iter().chain(Todo::saying(&words)).chain([Todo::End { ending, is_final }]));
            }
            _ => self.agenda.push_front(Todo::Think),
        }
    }

    /// The caller cannot cut these words short.
    fn hand_over(&mut self, call_context: &CallContext, tool: Tool) {
        let is_connected = call_context.script.agent_number.is_some();
        let words = match tool {
            Tool::ReportEmergency => call_context.emergency.words(),
            _ if is_connected => String::new(),
            _ => call_context.script.apology_for_absence(call_context.has_a_number).into(),
        };
        let end =
            Todo::final_end(if is_connected { ConversationEnding::Transferred } else { ConversationEnding::Finished });
        self.agenda = [Todo::Mute(None)].into_iter().chain(Todo::saying(&words)).chain([end]).collect();
    }

    /// Whether the answer that asked for the last tool had words too.
    fn has_just_spoken(&self) -> bool {
        matches!(self.talk.entries[..], [.., TranscriptEntry::Agent { .. }, TranscriptEntry::Tool { .. }])
    }

    fn enter(&mut self, call_context: &CallContext, name: &str, via: Option<String>) {
        let Some(node) = call_context.flow.node(name) else {
            return self.end(ConversationEnding::Failed, Some(format!("the flow has no node `{name}`")));
        };
        let greeting = call_context.script.message.as_deref().filter(|_| via.is_none());
        let thinks = node.respond_immediately && greeting.is_none();
        self.take(Step::Entered { node: name.into(), via });
        self.agenda.extend(node.pre_actions.iter().flat_map(|action| action.todos(call_context)));
        self.agenda.extend(Todo::saying(greeting.unwrap_or_default()).chain(thinks.then_some(Todo::Think)));
        self.agenda.extend((!node.post_actions.is_empty()).then_some(Todo::Played));
        self.agenda.extend(node.post_actions.iter().flat_map(|action| action.todos(call_context)));
    }
}
