//! Mail, short messages, feeds and webhooks.

pub(crate) mod feeds;
pub(crate) mod webhooks;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[feeds::add, webhooks::add])
}
