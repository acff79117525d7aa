//! The voice agent: a call that holds a conversation.
//!
//! A template's [`Flow`] says what the conversation is for. The [`Engine`] steers it and the [`TurnDetector`] says whose turn
//! it is; neither does I/O or reads a clock. What happens is a row of [`Step`]s, which are events of the call's dial and
//! fold into a [`Transcript`].

mod agenda;
pub mod breakers;
mod call_context;
pub mod emergency;
mod engine;
mod flow;
mod flow_check;
mod identity;
pub mod inbound;
pub mod playground;
mod prompt;
mod requests;
mod sentences;
pub mod settings;
pub(crate) mod speech_languages;
pub mod task;
#[cfg(test)]
mod tests;
mod tool_actions;
mod tools;
mod transcript;
mod turn_detector;
mod values;

pub use call_context::{CallContext, CallerRecords, Doctor, UpcomingAppointment, slot_in_words};
pub use engine::{Engine, EngineAction};
pub use flow::Flow;
pub use identity::PossibleCaller;
pub use prompt::{Prompt, Remark};
pub use sentences::Sentences;
pub use tool_actions::{AppointmentAsTold, ToolAction};
pub use tools::{Offer, Tool};
pub use transcript::{
    BOOKED, CANCELLED, Collected, ConversationEnding, NodeVisit, RESCHEDULED, Step, ToolRequest, ToolResult,
    Transcript, TranscriptEntry,
};
pub(crate) use transcript::{EMERGENCY, INCOMPLETE};
pub use turn_detector::{Cue, Sound, Timeouts, TurnDetector};
pub use values::WantedValue;
