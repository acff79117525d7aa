//! HL7 version 2 over MLLP: the frames, ORU^R01 messages, and their acknowledgements.

mod ack;
#[cfg(test)]
mod content_tests;
mod documents;
mod frames;
mod markup;
mod message;
mod results;
mod rtf;
mod symbol_font;
#[cfg(test)]
mod tests;
mod text;

pub use ack::{ErrorCondition, Nack, acknowledge};
pub use documents::Attachment;
pub use frames::{Framer, MllpFrame};
pub use message::{Charset, Message};
pub use results::Observation;
