//! Mail, short messages, feeds and webhooks.

pub mod mail;
mod models;
mod records;
pub mod webhooks;

pub(crate) use models::MODELS;
