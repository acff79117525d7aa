//! When to try again after a failure.

use chrono::{DateTime, TimeDelta, Utc};

/// Why an outside service did not take something that was sent to it.
#[derive(Debug, Clone)]
pub struct Failure {
    /// It names nobody.
    pub why: String,
    /// Whether trying again is of no use.
    pub is_final: bool,
}

/// The waits after each failure in a row. In its methods, `earlier` counts the failures before the one at hand.
#[derive(Debug, Clone, Copy)]
pub struct Backoff(&'static [u32]);

impl Backoff {
    /// For webhooks and the dialer's reports.
    pub(crate) const DELIVERY: Self = Self::seconds(&[1, 2, 5, 10, 30, 60, 120, 300, 900, 3_600]);

    pub const fn seconds(waits: &'static [u32]) -> Self {
        Self(waits)
    }

    /// `None` once the waits are used up, and the work is to be given up.
    pub(crate) fn limited_wait(self, earlier: usize) -> Option<TimeDelta> {
        self.0.get(earlier).map(|&seconds| TimeDelta::seconds(seconds.into()))
    }

    /// The last wait is repeated for ever.
    pub fn wait(self, earlier: usize) -> TimeDelta {
        self.limited_wait(earlier.min(self.0.len().saturating_sub(1))).unwrap_or_default()
    }

    /// When to try again. A receiver's `Retry-After`, in seconds, may lengthen the wait up to the longest of ours.
    pub(crate) fn next_try(self, earlier: usize, retry_after: Option<u32>, now: DateTime<Utc>) -> DateTime<Utc> {
        let asked = TimeDelta::seconds(retry_after.unwrap_or(0).into());
        let wait = asked.min(self.wait(usize::MAX)).max(self.wait(earlier));
        // Up to a tenth more, by the clock's last digits, so that those that failed together come back apart.
        let jitter = wait.num_seconds() * i64::from(now.timestamp_subsec_micros() % 100);
        now + wait + TimeDelta::milliseconds(jitter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::at;

    const BACKOFF: Backoff = Backoff::seconds(&[1, 5, 60]);

    #[test]
    fn the_last_wait_is_repeated_or_ends_the_tries() {
        assert_eq!([0, 1, 2, 9].map(|earlier| BACKOFF.wait(earlier).num_seconds()), [1, 5, 60, 60]);
        assert_eq!(BACKOFF.limited_wait(2), Some(TimeDelta::seconds(60)));
        assert_eq!(BACKOFF.limited_wait(3), None);
    }

    #[test]
    fn a_receiver_can_lengthen_a_wait_but_not_shorten_it_or_stretch_it_for_ever() {
        let now = at("2030-01-07T09:00:00Z");
        let waits = [0, 30, u32::MAX].map(|asked| (BACKOFF.next_try(1, Some(asked), now) - now).num_seconds());
        assert_eq!(waits, [5, 30, 60]);
    }
}
