//! The people who sign in: their accounts, their roles in a hospital, and their logins.

pub mod accounts;
pub mod calendar_feeds;
pub mod credentials;
pub mod factors;
pub mod guessing;
pub mod invitations;
pub mod members;
pub mod passwords;
mod roles;
mod scope;
pub mod sessions;
#[cfg(test)]
mod tests;

pub use roles::{Permission, Role};
pub use scope::ClinicScope;
