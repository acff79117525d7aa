//! Accounts, staff, sessions and API credentials.

pub mod credentials;
mod models;
pub mod reach;
mod records;
pub mod staff;

pub(crate) use models::MODELS;
