//! How long somebody who keeps being wrong has to wait.

use chrono::{DateTime, TimeDelta, Utc};

use crate::Refusal;

/// After the `free` failures each one doubles the wait.
#[derive(Debug, Clone, Copy)]
pub struct GuessLimit {
    pub free: u32,
    pub first_wait: TimeDelta,
    pub longest_wait: TimeDelta,
}

impl GuessLimit {
    pub fn admit(self, failures: u32, last: DateTime<Utc>, now: DateTime<Utc>) -> Result<(), Refusal> {
        let Some(beyond) = failures.checked_sub(self.free) else { return Ok(()) };
        let wait = (self.first_wait * (1 << beyond.min(16))).min(self.longest_wait);
        match (last + wait - now).min(wait).to_std() {
            Ok(left) if !left.is_zero() => Err(Refusal::too_many(left)),
            _ => Ok(()),
        }
    }
}
