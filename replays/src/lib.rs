//! Reading Careline's log back: who did what, how things stood, and whether any of it was altered.
//! Nothing here appends to the log that it reads.

pub mod access;
pub mod audit;
pub mod bundle;
pub mod copy;
mod error;
pub mod feed;
pub mod history;
mod pages;
mod past;
pub mod proofs;
pub mod verify;
pub mod versions;

pub use error::ReplayError;
pub use past::{AsOf, Past};
