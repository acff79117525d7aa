//! Accounts, staff, sessions and API credentials.

pub mod credentials;
pub mod staff;
