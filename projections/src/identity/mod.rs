//! Accounts, staff, sessions and API credentials.

pub mod credentials;
mod models;
mod records;
pub mod staff;

pub(crate) use models::MODELS;
