//! The plumbing that every service builds on: the command handler, background jobs, idempotency and limits.

#[macro_use]
mod service;

pub(crate) mod background;
pub(crate) mod context;
pub(crate) mod error;
pub(crate) mod jobs;
pub(crate) mod limits;
pub mod memory;
pub(crate) mod preconditions;
pub(crate) mod requests;
pub(crate) mod site;
pub(crate) mod streams;
pub(crate) mod uploads;
