//! What the engine has yet to do, and what a node's actions add to that.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::flow::{FlowAction, FlowActionType, FlowHandler};
use super::{CallContext, ConversationEnding, Sentences, ToolAction};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Todo {
    Say(String),
    Mute(Option<Duration>),
    Unmute,
    /// What follows waits until all has been played.
    Played,
    Think,
    /// A tool's name and its arguments.
    Call(String, String),
    /// The tool action of this call, which an earlier leg began.
    Redo(u32, ToolAction),
    /// All that the model asked for in one answer has been seen to.
    Conclude,
    /// A caller who speaks up can hold off an end that `is_final` does not mark.
    End {
        ending: ConversationEnding,
        is_final: bool,
    },
}

impl Todo {
    pub(super) fn saying(text: &str) -> impl Iterator<Item = Self> + use<> {
        Sentences::of(text).into_iter().map(Self::Say)
    }

    pub(super) fn final_end(ending: ConversationEnding) -> Self {
        Self::End { ending, is_final: true }
    }
}

impl FlowAction {
    pub(super) fn ending(&self) -> Option<ConversationEnding> {
        match (self.kind, self.handler) {
            (FlowActionType::EndConversation, _) | (_, Some(FlowHandler::EndConversation)) => {
                Some(ConversationEnding::Finished)
            }
            (_, Some(FlowHandler::ConnectToLiveAgent)) => Some(ConversationEnding::Transferred),
            _ => None,
        }
    }

    pub(super) fn todos(&self, call_context: &CallContext) -> impl Iterator<Item = Todo> + use<> {
        let then = match self.handler {
            Some(FlowHandler::MuteStt) => Some(Todo::Mute(self.args.as_ref().and_then(|it| it.duration).map(span))),
            Some(FlowHandler::UnmuteStt) => Some(Todo::Unmute),
            _ => self.ending().map(Todo::final_end),
        };
        Todo::saying(&call_context.filled(self.text.as_deref().unwrap_or_default())).chain(then)
    }
}

/// A flow's seconds were checked when it was saved.
pub(super) fn span(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}
