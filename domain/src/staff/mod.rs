//! The people who sign in: their accounts, their roles in a hospital, and their sessions.

pub mod accounts;
pub mod members;
mod roles;
pub mod sessions;

pub use roles::{Permission, Role};
