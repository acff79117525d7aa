//! The call desk: seats, what the provider has yet to be told, callers, and the worklist.

pub(crate) mod call_backs;
pub mod callers;
pub mod calls;
mod models;
mod records;
pub mod reports;
pub mod seats;
pub mod telephony_jobs;
pub mod worklist;

pub(crate) use models::MODELS;
