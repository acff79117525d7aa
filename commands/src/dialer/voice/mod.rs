//! The voice agent.
//!
//! A `call` carries out the moves of the domain's engine. Its `ear`, `mind` and `mouth` each use a service through a
//! `relay`, which falls back on another. The `scribe` writes to the log beside it, so that no word waits for a disk.

mod call;
mod deeds;
mod ear;
mod mind;
mod mouth;
mod playground;
mod records;
mod relay;
mod scribe;
mod stream;

pub use playground::Rehearsed;
pub(crate) use relay::ServiceHealth;
pub use stream::{MediaStream, Wire};
