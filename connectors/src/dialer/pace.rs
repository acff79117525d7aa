//! How fast this node asks each account, so that a burst of calls does not run into the provider's limit.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use careline_domain::call_desk::telephony::Provider;

/// After a 429 that names no time.
const USUAL_WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(15 * 60);

/// A burst of requests at once, and then one in each `gap`.
#[derive(Clone, Copy)]
struct Rate {
    burst: u32,
    gap: Duration,
}

impl Rate {
    /// A tenth under each limit. Twilio names none for requests, and queues the calls itself.
    fn of(provider: Provider) -> Self {
        match provider {
            // 200 a minute.
            Provider::Exotel => Self { burst: 30, gap: Duration::from_millis(400) },
            // 300 in five seconds.
            Provider::Plivo | Provider::Twilio => Self { burst: 70, gap: Duration::from_millis(25) },
        }
    }
}

/// By the address of each account, which hospitals may share.
#[derive(Default)]
pub(crate) struct Paces(Mutex<HashMap<String, Pace>>);

impl Paces {
    pub(super) fn with<T>(&self, provider: Provider, account: &str, work: impl FnOnce(&mut Pace, Instant) -> T) -> T {
        let now = Instant::now();
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        work(all.entry(account.to_owned()).or_insert_with(|| Pace::new(provider, now)), now)
    }
}

pub(super) struct Pace {
    rate: Rate,
    /// When the requests so far are paid off.
    even_at: Instant,
    held_until: Instant,
}

impl Pace {
    fn new(provider: Provider, now: Instant) -> Self {
        Self { rate: Rate::of(provider), even_at: now, held_until: now }
    }

    /// How many requests may be sent now.
    pub(super) fn room(&self, now: Instant) -> usize {
        let owed = self.even_at.saturating_duration_since(now).div_duration_f64(self.rate.gap).ceil();
        (self.rate.burst as usize).saturating_sub(owed as usize)
    }

    /// How long until there is room for one.
    pub(super) fn wait(&self, now: Instant) -> Duration {
        self.even_at.saturating_duration_since(now).saturating_sub(self.rate.gap * (self.rate.burst - 1))
    }

    pub(super) fn spend(&mut self, requests: usize, now: Instant) {
        self.even_at = self.even_at.max(now) + self.rate.gap * requests as u32;
    }

    /// Sends nothing for that long, and no burst after it. Says whether the account was not being held back already.
    pub(super) fn hold_back(&mut self, retry_after: Option<Duration>, now: Instant) -> bool {
        let is_new = now >= self.held_until;
        self.held_until = self.held_until.max(now + retry_after.unwrap_or(USUAL_WAIT).min(LONGEST_WAIT));
        self.even_at = self.even_at.max(self.held_until + self.rate.gap * (self.rate.burst - 1));
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes all the room there is, every 10 ms.
    fn sent_within(pace: &mut Pace, from: Instant, seconds: u32) -> usize {
        let moments = (0..seconds * 100).map(|tick| from + Duration::from_millis(10) * tick);
        moments.fold(0, |sent, now| {
            let room = pace.room(now);
            pace.spend(room, now);
            sent + room
        })
    }

    #[test]
    fn a_backlog_stays_under_each_providers_limit() {
        let now = Instant::now();
        assert_eq!(sent_within(&mut Pace::new(Provider::Exotel, now), now, 60), 179);
        assert_eq!(sent_within(&mut Pace::new(Provider::Plivo, now), now, 5), 269);
    }

    #[test]
    fn nothing_is_sent_for_as_long_as_the_provider_asks_and_no_burst_follows() {
        let now = Instant::now();
        let mut pace = Pace::new(Provider::Exotel, now);
        let wait = Duration::from_secs(30);
        assert_eq!([pace.hold_back(Some(wait), now), pace.hold_back(None, now)], [true, false]);
        assert_eq!((pace.wait(now), sent_within(&mut pace, now, 30)), (wait, 0));
        assert_eq!(sent_within(&mut pace, now + wait, 2), 5);
    }
}
