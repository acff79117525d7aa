//! The voice agent: a call that holds a conversation.
//!
//! A template's [`Flow`] says what the conversation is for. The [`Engine`] steers it and the [`Floor`] says whose turn
//! it is; neither does I/O or reads a clock. What happens is a row of [`Step`]s, which are events of the call's dial and
//! fold into a [`Talk`].

mod agenda;
pub mod breakers;
mod brief;
mod deeds;
pub mod emergency;
mod engine;
mod floor;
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
mod talk;
pub mod task;
#[cfg(test)]
mod tests;
mod tools;
mod values;

pub use brief::{Brief, Coming, Doctor, Records, slot_in_words};
pub use deeds::{Deed, Told};
pub use engine::{Engine, Move};
pub use floor::{Cue, Floor, Patience, Sound};
pub use flow::Flow;
pub use identity::Person;
pub use prompt::{Prompt, Remark};
pub use sentences::Sentences;
pub use talk::{Answer, BOOKED, CANCELLED, Collected, Ending, Entry, RESCHEDULED, Request, Step, Stop, Talk};
pub(crate) use talk::{EMERGENCY, INCOMPLETE};
pub use tools::{Offer, Tool};
pub use values::Claim;
