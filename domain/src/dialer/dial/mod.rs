//! A call to be made, with all its attempts, and the report of how it ended.
//!
//! Its life is a row of *turns*. In each it may take a channel and start one attempt, and whatever ends that, or
//! stands in its way, ends the turn. A provider's callbacks name their turn, so a late one changes no later attempt.

pub mod attempts;
mod call_back;
mod conversation;
mod events;
pub mod orders;
pub mod scheduled_tasks;
mod state;
pub mod status_updates;
pub mod talking;

pub use call_back::CallBack;
pub use conversation::{NextAction, TranscriptLine};
pub use events::{Cost, DelayReason, DialEvent, Facts, Outcome, Party, Start};
pub use orders::{Details, DialOrder, ExecutionMode, Inbound};
pub use state::{Dial, DialAttempt, DialStatus, Finish, OutcomeReport, Press, ReportStatus};
