//! Gets out of the endless loop that the client enters when a subscription ends with status OK.
//!
//! That loop never yields, so no timeout or cancellation reaches it. All it does is log a warning
//! on each turn, and that call is the only place where our code runs. So the subscription is
//! polled under a `tracing` subscriber that answers the warning by unwinding out of the loop.

use std::panic::{AssertUnwindSafe, resume_unwind};

use futures::FutureExt;
use tracing::instrument::WithSubscriber;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, Event, Level, Metadata, Subscriber, span};

#[cfg(not(panic = "unwind"))]
compile_error!("the EventStoreDB log needs panic = \"unwind\"");

/// The loop's warning is the only one that this module of the client gives for a subscription.
const CLIENT_MODULE: &str = "kurrentdb::commands";

struct Ended;

/// The result of `following`, or `None` if the server ended its subscription with OK.
/// Nothing that `following` logs is recorded.
pub(super) async fn unless_ended<T>(following: impl Future<Output = T>) -> Option<T> {
    match AssertUnwindSafe(following.with_subscriber(Dispatch::new(Tripwire))).catch_unwind().await {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Ended>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

struct Tripwire;

impl Subscriber for Tripwire {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && *metadata.level() == Level::WARN && metadata.target() == CLIENT_MODULE
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(LevelFilter::WARN)
    }

    fn event(&self, event: &Event<'_>) {
        if self.enabled(event.metadata()) {
            // Unlike a panic, this prints nothing.
            resume_unwind(Box::new(Ended));
        }
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}
