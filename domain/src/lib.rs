//! Careline's events, state and decisions.
//!
//! Nothing here does I/O, reads a clock or draws a random number: the caller passes in the time
//! and any new id. Every feature has one shape: its events, an [`Aggregate`] that folds them into
//! state, and functions from state and a request to a [`Decision`].

#[macro_use]
mod macros;

pub mod call_desk;
pub mod catalogue;
pub mod compliance;
pub mod dialer;
pub mod front_desk;
pub mod identity;
pub mod imaging;
pub mod messaging;
pub mod outreach;
pub mod patients;
pub mod platform;
pub mod safeguards;
pub mod scheduling;

mod shared;
#[cfg(test)]
mod testing;

pub use shared::aggregate::{Aggregate, Decision, Event, Loading, Process, SnapshotFormat, Stored};
pub use shared::hospital::HospitalProfile;
pub use shared::lease::Lease;
pub use shared::opaque::Opaque;
pub use shared::personal::{Disclosure, Personal, Secret, Subject};
pub use shared::record::Record;
pub use shared::refusal::{Refusal, RefusalKind};
pub use shared::retry::{Backoff, Failure};
pub use shared::{ids, input, phone, reading, requests, settings, text, time};

/// For a count that events leave out when there are none.
fn is_zero(count: &u32) -> bool {
    *count == 0
}
