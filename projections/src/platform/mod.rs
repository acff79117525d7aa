//! Hospitals, their settings and theme, and the installation that they share.

pub(crate) mod config;
pub mod hospitals;
mod models;
pub(crate) mod records;
pub mod setup;
pub mod theme;

pub(crate) use models::MODELS;
