//! What has happened in one conversation.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Tool, ToolAction};
use crate::dialer::Payload;
use crate::dialer::dial::{CallBack, Outcome};

pub(super) const COMPLETED: &str = "COMPLETED";
pub(crate) const INCOMPLETE: &str = "INCOMPLETE";
pub const BOOKED: &str = "BOOKED";
pub const CANCELLED: &str = "CANCELLED";
const CONFIRMED: &str = "CONFIRMED";
const OPTED_OUT: &str = "OPTED_OUT";
pub const RESCHEDULED: &str = "RESCHEDULED";
pub(super) const CALL_BACK: &str = "CALL_BACK";
pub(crate) const EMERGENCY: &str = "EMERGENCY";
const NO_SLOT: &str = "No slot is free in the 90 days from then.";

choices! {
    #[schema(as = ConversationEnding)]
    #[schemars(rename = "ConversationEnding")]
    pub enum ConversationEnding {
        /// The agent or the flow ended it.
        Finished,
        Transferred,
        HungUp,
        Silence,
        /// A machine answered.
        Voicemail,
        /// It reached `max_call_sec`, or the most steps that a conversation may have.
        TooLong,
        /// A service that it needs failed, and so did its fallback.
        Failed,
    }
}

/// A model's call of a tool or a function.
#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ToolRequest")]
pub struct ToolRequest {
    pub name: String,
    /// JSON, if the model got it right.
    pub arguments: String,
    /// What it comes to, if that is outside the conversation and allowed.
    #[serde(rename = "deed")]
    pub action: Option<ToolAction>,
}

/// What the model is told in return.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ToolAnswer")]
pub struct ToolResult {
    pub is_done: bool,
    pub text: String,
}

impl ToolResult {
    pub fn done() -> Self {
        Self::telling("Done.")
    }

    pub fn no_slot() -> Self {
        Self::telling(NO_SLOT)
    }

    pub fn telling(text: impl ToString) -> Self {
        Self { is_done: true, text: text.to_string() }
    }

    pub fn refused(why: impl ToString) -> Self {
        Self { is_done: false, text: why.to_string() }
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "CollectedValue")]
pub struct Collected {
    pub name: String,
    pub value: Value,
}

/// Each is an event of the call's dial. One that holds `None` has been erased.
#[derive(Clone, PartialEq)]
pub enum Step {
    Entered {
        node: String,
        via: Option<String>,
    },
    Heard(Option<String>),
    /// One sentence.
    Said(Option<String>),
    /// `unheard` of the last sentences had not begun to play.
    Interrupted {
        unheard: u32,
    },
    Called {
        number: u32,
        tool: Option<Tool>,
        has_effect: bool,
        request: Option<ToolRequest>,
    },
    Answered {
        number: u32,
        answer: Option<ToolResult>,
        outcome: Option<String>,
    },
    Collected(Option<Collected>),
    /// Staff are to ring back.
    CallBack(CallBack),
    Ended {
        ending: ConversationEnding,
        outcome: Option<String>,
        error: Option<String>,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub enum TranscriptEntry {
    Caller(String),
    Agent { sentences: Vec<String>, was_interrupted: bool },
    Tool { number: u32, tool: Option<Tool>, request: Box<ToolRequest>, answer: Option<ToolResult> },
}

/// A stay at a node.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeVisit {
    pub node: String,
    /// The function that led here.
    pub via: Option<String>,
    pub at: DateTime<Utc>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Transcript {
    /// This and the values are personal. The rest outlasts an erasure.
    pub entries: Vec<TranscriptEntry>,
    pub values: Payload,
    pub stops: Vec<NodeVisit>,
    pub outcome: Option<String>,
    pub ending: Option<ConversationEnding>,
    /// How many steps there have been, but for answers and call-backs, which another node may record.
    pub length: u32,
    /// How many tools and functions have been called.
    pub calls: u32,
    pub(crate) has_caller_spoken: bool,
    /// Whether the caller has chosen a time, or confirmed one.
    pub(crate) has_agreed_a_time: bool,
}

impl Transcript {
    pub(crate) fn take(&mut self, step: Step, at: DateTime<Utc>) {
        self.length += u32::from(!matches!(step, Step::Answered { .. } | Step::CallBack(_)));
        match step {
            Step::Entered { node, via } => self.stops.push(NodeVisit { node, via, at }),
            Step::Heard(text) => {
                self.has_caller_spoken = true;
                self.entries.extend(text.map(TranscriptEntry::Caller));
            }
            Step::Said(sentence) => sentence.into_iter().for_each(|it| self.add_sentence(it)),
            Step::Interrupted { unheard } => self.cut_off(unheard as usize),
            Step::Called { number, tool, request, .. } => {
                self.calls = number;
                self.entries.extend(request.map(|it| TranscriptEntry::Tool {
                    number,
                    tool,
                    request: it.into(),
                    answer: None,
                }));
            }
            Step::Answered { number, answer, outcome } => {
                self.has_agreed_a_time |= matches!(outcome.as_deref(), Some(RESCHEDULED | CONFIRMED));
                self.outcome = outcome.filter(|new| self.gives_way_to(new)).or(self.outcome.take());
                self.note_answer(number, answer);
            }
            Step::Collected(value) => self.values.extend(value.map(|it| (it.name, it.value))),
            Step::CallBack(_) => {}
            Step::Ended { ending, outcome, .. } => {
                self.ending = Some(ending);
                self.outcome = self.outcome.take().or(outcome);
            }
        }
    }

    fn gives_way_to(&self, new: &str) -> bool {
        match self.outcome.as_deref() {
            // Whatever else was arranged, this is what the hospital must know.
            Some(OPTED_OUT | EMERGENCY) => false,
            // Being in a hurry undoes nothing.
            Some(BOOKED | RESCHEDULED | CONFIRMED | CANCELLED) => new.parse() != Ok(Outcome::Busy),
            _ => true,
        }
    }

    pub(crate) fn erase(&mut self) {
        (self.entries, self.values) = Default::default();
    }

    /// A call of a tool that has had no answer yet.
    pub fn open_request(&self, wanted: u32) -> Option<&ToolRequest> {
        self.entries.iter().rev().find_map(|entry| match entry {
            TranscriptEntry::Tool { number, request, answer: None, .. } if *number == wanted => Some(&**request),
            _ => None,
        })
    }

    pub fn answer(&self, wanted: u32) -> Option<&ToolResult> {
        self.entries.iter().rev().find_map(|entry| match entry {
            TranscriptEntry::Tool { number, answer, .. } if *number == wanted => answer.as_ref(),
            _ => None,
        })
    }

    pub(crate) fn answers_to(&self, wanted: Tool) -> impl Iterator<Item = &ToolResult> {
        self.entries.iter().filter_map(move |entry| match entry {
            TranscriptEntry::Tool { tool, answer, .. } if *tool == Some(wanted) => answer.as_ref(),
            _ => None,
        })
    }

    /// Oldest first.
    pub(crate) fn deeds_done(&self) -> impl DoubleEndedIterator<Item = &ToolAction> {
        self.entries.iter().filter_map(|entry| match entry {
            TranscriptEntry::Tool { request, answer: Some(ToolResult { is_done: true, .. }), .. } => {
                request.action.as_ref()
            }
            _ => None,
        })
    }

    /// Whether the last thing that the caller asked of the diary came to nothing.
    pub(crate) fn has_an_unmet_wish(&self, has_broken_down: bool) -> bool {
        let last = self.entries.iter().rev().find_map(|entry| match entry {
            TranscriptEntry::Tool { tool: Some(tool), answer, .. } if Tool::OF_THE_DIARY.contains(tool) => {
                Some((*tool, answer))
            }
            _ => None,
        });
        let Some((tool, Some(answer))) = last else { return false };
        !answer.is_done || (tool == Tool::FindSlots && (has_broken_down || answer.text == NO_SLOT))
    }

    /// Whether the caller has done no more than pick up and say who they are.
    pub(crate) fn has_barely_begun(&self) -> bool {
        let turns = self.entries.iter().filter(|entry| matches!(entry, TranscriptEntry::Caller(_))).count();
        turns <= 2 && self.values.is_empty() && self.outcome.is_none()
    }

    pub(crate) fn has_opted_out(&self) -> bool {
        self.outcome.as_deref() == Some(OPTED_OUT)
    }

    pub(super) fn is_with_a_machine(&self) -> bool {
        self.answers_to(Tool::ReachedVoicemail).any(|it| it.is_done)
    }

    /// The step for what came of a tool action.
    pub(crate) fn answered(&self, number: u32, answer: ToolResult) -> Step {
        let is_new = [BOOKED, RESCHEDULED].contains(&self.outcome.as_deref().unwrap_or_default());
        let action = self.open_request(number).and_then(|it| it.action.as_ref()).filter(|_| answer.is_done);
        let outcome = action.and_then(|action| match action {
            ToolAction::Book { .. } => Some(BOOKED),
            ToolAction::Reschedule { .. } => Some(RESCHEDULED),
            // That the time is new is the greater news.
            ToolAction::Confirm(_) => (!is_new).then_some(CONFIRMED),
            ToolAction::Cancel(_) => Some(CANCELLED),
            ToolAction::OptOut => Some(OPTED_OUT),
            ToolAction::FindSlots { .. } | ToolAction::Identify { .. } | ToolAction::SendSms { .. } => None,
        });
        Step::Answered { number, answer: Some(answer), outcome: outcome.map(Into::into) }
    }

    fn add_sentence(&mut self, sentence: String) {
        match self.entries.last_mut() {
            Some(TranscriptEntry::Agent { sentences, was_interrupted: false }) => sentences.push(sentence),
            _ => self.entries.push(TranscriptEntry::Agent { sentences: vec![sentence], was_interrupted: false }),
        }
    }

    fn cut_off(&mut self, mut unheard: usize) {
        for entry in self.entries.iter_mut().rev() {
            let TranscriptEntry::Agent { sentences, was_interrupted } = entry else { continue };
            let dropped = unheard.min(sentences.len());
            sentences.truncate(sentences.len() - dropped);
            unheard -= dropped;
            *was_interrupted = true;
            if unheard == 0 {
                break;
            }
        }
        self.entries.retain(|entry| !matches!(entry, TranscriptEntry::Agent { sentences, .. } if sentences.is_empty()));
    }

    fn note_answer(&mut self, wanted: u32, new: Option<ToolResult>) {
        let is_it =
            |entry: &&mut TranscriptEntry| matches!(entry, TranscriptEntry::Tool { number, .. } if *number == wanted);
        if let Some(TranscriptEntry::Tool { answer, .. }) = self.entries.iter_mut().rev().find(is_it) {
            *answer = new;
        }
    }
}
