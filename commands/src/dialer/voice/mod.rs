//! The voice agent.
//!
//! A `call` carries out what the domain's engine decides. Its `speech_to_text`, `language_model` and `text_to_speech` each
//! use a provider through a `failover`. The `transcript_writer` appends to the log in the background, so that speech never
//! waits for a disk.

mod call;
mod failover;
mod language_model;
mod playground;
mod records;
mod speech_to_text;
mod stream;
mod text_to_speech;
mod tool_actions;
mod transcript_writer;

pub(crate) use failover::ServiceHealth;
pub use playground::Rehearsed;
pub use stream::{MediaSocket, MediaStream};
