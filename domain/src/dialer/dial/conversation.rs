//! What an attempt says, and has said.

use serde::Serialize;
use utoipa::ToSchema;

use super::DialAttempt;
use crate::dialer::voice::{ConversationEnding, Tool, ToolAction, Transcript, TranscriptEntry};
use crate::dialer::{Effect, Script};

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = TranscriptLine)]
pub struct TranscriptLine {
    /// `assistant` for what was spoken, and `user` for the caller's words or key.
    pub role: &'static str,
    pub content: String,
    /// Whether the caller cut in.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub interrupted: bool,
}

impl Transcript {
    pub fn transcription(&self) -> Vec<TranscriptLine> {
        let line = |entry: &TranscriptEntry| match entry {
            TranscriptEntry::Caller(text) => {
                Some(TranscriptLine { role: "user", content: text.clone(), interrupted: false })
            }
            TranscriptEntry::Agent { sentences, was_interrupted } => {
                Some(TranscriptLine { role: "assistant", content: sentences.join(" "), interrupted: *was_interrupted })
            }
            TranscriptEntry::Tool { .. } => None,
        };
        self.entries.iter().filter_map(line).collect()
    }
}

/// Where a call stands, and so what it does next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NextAction<'a> {
    TakeKey,
    /// Open a media stream to the voice agent.
    Converse,
    Connect(&'a str),
    HangUp,
}

impl DialAttempt {
    /// Whether the patient is to be put through. If the voice agent fails, a person is better than an apology.
    pub fn connects(&self) -> bool {
        let by_key = self.press.as_ref().is_some_and(|press| press.effect == Some(Effect::Connect));
        let is_handed_over =
            matches!(self.ending(), Some(ConversationEnding::Transferred | ConversationEnding::Failed));
        let by_script = |it: &Script| it.connects_at_once() || (is_handed_over && it.agent_number.is_some());
        by_key || self.start.script.get().is_some_and(by_script)
    }

    /// What to say now, and what to do then. It follows from the state alone, so a repeated callback gets the same.
    pub fn next(&self) -> (Option<&str>, NextAction<'_>) {
        let Some(script) = self.start.script.get() else { return (None, NextAction::HangUp) };
        let onward =
            script.agent_number.as_deref().filter(|_| self.connects()).map_or(NextAction::HangUp, NextAction::Connect);
        match (self.facts.agent_answered, &self.press) {
            (Some(is_answered), _) => ((!is_answered).then(|| self.parting_words(script)), NextAction::HangUp),
            (None, Some(_)) => (self.reply(), onward),
            (None, None) if self.converses() => (None, NextAction::Converse),
            (None, None) if script.converses() => {
                let is_owed_a_word = onward == NextAction::HangUp || self.emergency_words().is_some();
                ((self.has_broken_down() && is_owed_a_word).then(|| self.parting_words(script)), onward)
            }
            (None, None) => {
                (script.message.as_deref(), if script.takes_a_key() { NextAction::TakeKey } else { onward })
            }
        }
    }

    /// What the provider says in its own voice when the voice agent has failed, or nobody has picked up.
    fn parting_words<'a>(&'a self, script: &'a Script) -> &'a str {
        let done = || self.talk()?.deeds_done().rev().find_map(ToolAction::in_parting_words);
        match self.emergency_words() {
            Some(words) => words,
            None if script.converses() && self.wanted_a_person() => script.apology_for_absence(!self.is_withheld),
            None if self.talk().is_some_and(|talk| talk.has_an_unmet_wish(true)) => script.apology(),
            None => done().unwrap_or(script.apology()),
        }
    }

    fn emergency_words(&self) -> Option<&str> {
        self.talk()?.answers_to(Tool::ReportEmergency).find(|it| it.is_done).map(|it| it.text.as_str())
    }

    fn reply(&self) -> Option<&str> {
        let script = self.start.script.get()?;
        let press = self.press.as_ref()?;
        if press.is_heeded == Some(false) { Some(script.apology()) } else { script.key(&press.key)?.reply.as_deref() }
    }

    pub fn transcription(&self) -> Vec<TranscriptLine> {
        let Some(script) = self.start.script.get().filter(|_| self.facts.is_spoken) else { return Vec::new() };
        if script.converses() {
            return self.talk().map(Transcript::transcription).unwrap_or_default();
        }
        let lines = [
            ("assistant", script.message.as_deref()),
            ("user", self.press.as_ref().map(|press| press.key.as_str())),
            ("assistant", self.reply()),
            ("assistant", (self.facts.agent_answered == Some(false)).then(|| script.apology())),
        ];
        lines
            .into_iter()
            .filter_map(|(role, content)| Some(TranscriptLine { role, content: content?.into(), interrupted: false }))
            .collect()
    }

    /// The provider's figure, or else ours.
    pub fn duration_sec(&self) -> Option<u32> {
        let own = || (self.ended_at? - self.facts.answered_at.or(self.ended_at)?).num_seconds().max(0).try_into().ok();
        self.facts.duration_sec.or_else(own)
    }
}
