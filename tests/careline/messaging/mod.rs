//! Feeds and webhooks.

mod feeds;
mod webhooks;
