//! What an attempt says, and has said.

use serde::Serialize;
use utoipa::ToSchema;

use super::Attempt;
use crate::dialer::Effect;

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = TranscriptLine)]
pub struct Line {
    /// `assistant` for what was spoken, and `user` for a key.
    role: &'static str,
    content: String,
}

/// Where a call stands, and so what it does next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Next<'a> {
    TakeKey,
    Connect(&'a str),
    HangUp,
}

impl Attempt {
    /// Whether the patient is to be put through.
    pub fn connects(&self) -> bool {
        let by_key = self.press.as_ref().is_some_and(|press| press.effect == Some(Effect::Connect));
        by_key || self.start.script.get().is_some_and(|script| script.connects_at_once())
    }

    /// What to say now, and what to do then. It follows from the state alone, so a repeated callback gets the same.
    pub fn next(&self) -> (Option<&str>, Next<'_>) {
        let Some(script) = self.start.script.get() else { return (None, Next::HangUp) };
        let onward = script.agent_number.as_deref().filter(|_| self.connects()).map_or(Next::HangUp, Next::Connect);
        match (self.facts.agent_answered, &self.press) {
            (Some(is_answered), _) => ((!is_answered).then(|| script.apology()), Next::HangUp),
            (None, Some(_)) => (self.reply(), onward),
            (None, None) => (script.message.as_deref(), if script.takes_a_key() { Next::TakeKey } else { onward }),
        }
    }

    fn reply(&self) -> Option<&str> {
        let (script, press) = (self.start.script.get()?, self.press.as_ref()?);
        if press.is_heeded == Some(false) { Some(script.apology()) } else { script.key(&press.key)?.reply.as_deref() }
    }

    pub fn transcription(&self) -> Vec<Line> {
        let Some(script) = self.start.script.get().filter(|_| self.facts.is_spoken) else { return Vec::new() };
        let lines = [
            ("assistant", script.message.as_deref()),
            ("user", self.press.as_ref().map(|press| press.key.as_str())),
            ("assistant", self.reply()),
            ("assistant", (self.facts.agent_answered == Some(false)).then(|| script.apology())),
        ];
        lines.into_iter().filter_map(|(role, content)| Some(Line { role, content: content?.into() })).collect()
    }

    /// The provider's figure, or else ours.
    pub fn duration_sec(&self) -> Option<u32> {
        let own = || (self.ended_at? - self.facts.answered_at.or(self.ended_at)?).num_seconds().max(0).try_into().ok();
        self.facts.duration_sec.or_else(own)
    }
}
