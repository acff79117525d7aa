//! Mail, short messages, feeds and webhooks.

pub(crate) mod mail;
pub mod webhooks;
