//! Hospitals, their settings and theme, and the installation that they share.

pub(crate) mod config;
pub(crate) mod connection_tests;
pub(crate) mod hospitals;
pub(crate) mod registration;
pub(crate) mod restore;
pub(crate) mod theme;

service!(PlatformService, platform);
