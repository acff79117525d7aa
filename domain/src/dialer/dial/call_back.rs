//! When a call leaves something that staff must ring back about.

use super::DialAttempt;
use crate::dialer::script::Effect;
use crate::dialer::voice::{ConversationEnding, Tool};

choices! {
    /// Why staff are to ring back, the least pressing first.
    #[schema(as = CallBackReason)]
    #[schemars(rename = "CallBackReason")]
    pub enum CallBack {
        /// A booking, a move, a cancellation or a confirmation was wanted, and was not done.
        NotDone,
        /// The caller wanted a person, and nobody picked up.
        MissedTransfer,
        /// The caller said one of the hospital's emergency phrases.
        AlarmingWords,
        /// The voice agent reported an emergency.
        Emergency,
    }
}

impl CallBack {
    /// Staff are alerted, and it stays on the worklist even if the call was put through.
    pub fn is_medical(self) -> bool {
        self >= Self::AlarmingWords
    }
}

impl DialAttempt {
    pub(super) fn wanted_a_person(&self) -> bool {
        let by_key = self.press.as_ref().is_some_and(|press| press.effect == Some(Effect::Connect));
        let by_tool = self.talk().is_some_and(|talk| talk.answers_to(Tool::TransferToHuman).any(|it| it.is_done));
        by_key || by_tool || self.ending() == Some(ConversationEnding::Transferred)
    }

    /// What it has left undone, once nothing more can come of it.
    pub(super) fn left_undone(&self) -> Option<CallBack> {
        let is_over = self.facts.agent_answered.map_or(self.ended_at.is_some(), |is_answered| !is_answered);
        let has_an_unmet_wish = self.talk().is_some_and(|talk| talk.has_an_unmet_wish(self.has_broken_down()));
        let reason = self
            .wanted_a_person()
            .then_some(CallBack::MissedTransfer)
            .or(has_an_unmet_wish.then_some(CallBack::NotDone));
        reason.filter(|_| is_over && !self.has_opted_out())
    }

    /// Whether the line dropped before the call could say what it was for.
    pub(super) fn was_cut_short(&self) -> bool {
        let has_dropped =
            matches!(self.ending(), None | Some(ConversationEnding::HungUp | ConversationEnding::Silence));
        has_dropped && self.call_back.is_none() && self.talk().is_some_and(|talk| talk.has_barely_begun())
    }
}
