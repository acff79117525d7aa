//! Hospitals, their settings and the server that they share.

mod health;
mod hospitals;
pub(crate) mod neighbours;
mod settings;
mod setup;
mod theme;
