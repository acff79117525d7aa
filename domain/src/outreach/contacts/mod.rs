//! Everything one hospital knows under one phone number: its lead, its blacklist state, and who is calling it.
//!
//! They share a stream, so "no duplicate lead" and "no lead once blocked" are each decided by a
//! single append. The platform-wide blacklist is the same kind of stream, owned by the platform.

pub mod activity;
pub mod blacklist;
pub mod claims;
pub mod enquiries;
mod events;
pub mod identification;
mod lead;
pub mod leads;
pub mod linking;
pub mod renumbering;
mod state;
#[cfg(test)]
mod tests;

pub use events::ContactEvent;
pub use lead::{CallEffect, Lead, LeadDetails, LeadIntake, LeadStatus, Priority, Utm};
pub use state::{Contact, LeadObstacle};
