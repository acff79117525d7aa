//! Hospitals, their settings and theme, and the installation that they share.

pub mod config;
pub mod hospitals;
pub mod installation;
pub mod policy;
pub mod setup;
pub mod theme;
