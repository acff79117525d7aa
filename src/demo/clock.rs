//! The clock that the demo's past is told by.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use careline_commands::Clock;
use careline_eventlog::now;
use chrono::{DateTime, TimeDelta, Utc};

/// It shows the real time, except while the demo is being made. The server takes no requests until then.
#[derive(Clone, Default)]
pub(crate) struct StoryClock {
    seconds_behind: Arc<AtomicI64>,
}

impl StoryClock {
    pub(crate) fn for_streams(&self) -> Clock {
        let behind = self.seconds_behind.clone();
        Arc::new(move || now() - TimeDelta::seconds(behind.load(Ordering::Relaxed)))
    }

    pub(super) fn set(&self, time: DateTime<Utc>) {
        self.seconds_behind.store((now() - time).num_seconds().max(0), Ordering::Relaxed);
    }

    pub(super) fn reset(&self) {
        self.seconds_behind.store(0, Ordering::Relaxed);
    }
}
