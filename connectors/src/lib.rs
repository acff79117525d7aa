//! Careline's adapters for outside files and services.

pub mod lead_file;
pub mod outbound;
pub mod storage;
pub mod webhooks;
