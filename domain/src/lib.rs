//! Careline's events, state and decisions.
//!
//! Nothing here does I/O, reads a clock or draws a random number: the caller passes in the time
//! and any new id. Every feature has one shape: its events, an [`Aggregate`] that folds them into
//! state, and functions from state and a request to a [`Decision`].

#[macro_use]
mod macros;

mod aggregate;
mod lease;
mod opaque;
mod patch;
mod personal;
pub mod reading;
mod record;
mod refusal;
mod retry;

pub mod access;
pub mod billing;
pub mod calls;
pub mod campaigns;
pub mod catalogue;
pub mod checkpoints;
pub mod clinics;
pub mod config;
pub mod contacts;
pub mod cover;
pub mod credentials;
pub mod desk;
pub mod dialer;
pub mod families;
pub mod hospitals;
pub mod ids;
pub mod imaging;
pub mod imports;
pub mod input;
pub mod installation;
pub mod lead_file;
pub mod mail;
pub mod messages;
pub mod patients;
pub mod phone;
pub mod policy;
pub mod privacy;
pub mod requests;
pub mod safeguards;
pub mod scheduling;
pub mod self_registration;
pub mod setup;
pub mod staff;
pub mod text;
pub mod theme;
pub mod visits;
pub mod voice;
pub mod webhooks;

#[cfg(test)]
mod testing;

pub use aggregate::{Aggregate, Decision, Event, Loading, Process, SnapshotFormat, Stored};
pub use lease::Lease;
pub use opaque::Opaque;
pub use personal::{Disclosure, Personal, Secret, Subject};
pub use record::Record;
pub use refusal::{Refusal, RefusalKind};
pub use retry::{Backoff, Failure};

/// For a count that events leave out when there are none.
fn is_zero(count: &u32) -> bool {
    *count == 0
}
