//! Mail, short messages, feeds and webhooks.

pub(crate) mod mail;
pub(crate) mod webhooks;

service!(MessagingService, messaging);
