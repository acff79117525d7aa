//! A person's rights over their data: consent, a copy of it, and erasure.

pub mod access;
pub mod checkpoints;
pub mod consents;
pub mod erasures;
pub mod grants;
pub mod identification;
mod person;

pub use person::{Doubtful, Person, PersonQuery, Uncertainty};
