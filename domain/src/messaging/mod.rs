//! Mail, short messages, feeds and webhooks.

pub mod mail;
pub mod messages;
pub mod webhooks;
