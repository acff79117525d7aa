//! What keeps strangers from asking too much, and from learning anything by the clock. Each node counts for itself.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use careline_domain::Refusal;
use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use tokio::time::{Instant, sleep_until};

const TIDY_EVERY: u32 = 10_000;

/// Well above what the work takes, whoever it is about.
const EVEN_TIME: Duration = Duration::from_millis(250);

/// Lets each client through a number of times at once, and then at that rate.
pub struct Limiter {
    clients: DefaultKeyedRateLimiter<u128>,
    calls: AtomicU32,
}

impl Limiter {
    pub fn per_minute(count: u32) -> Self {
        Self::new(Quota::per_minute, count)
    }

    fn new(quota: fn(NonZeroU32) -> Quota, count: u32) -> Self {
        let quota = quota(NonZeroU32::new(count).unwrap_or(NonZeroU32::MIN));
        Self { clients: RateLimiter::keyed(quota), calls: AtomicU32::new(1) }
    }

    pub fn admit(&self, address: Option<IpAddr>) -> Result<(), Refusal> {
        self.admit_key(network_of(address))
    }

    pub(crate) fn admit_key(&self, key: u128) -> Result<(), Refusal> {
        if self.calls.fetch_add(1, Ordering::Relaxed).is_multiple_of(TIDY_EVERY) {
            self.clients.retain_recent();
        }
        self.clients
            .check_key(&key)
            .map_err(|until| Refusal::too_many(until.wait_time_from(self.clients.clock().now())))
    }
}

/// One subscriber has a whole IPv6 /64 to choose from.
pub(crate) fn network_of(address: Option<IpAddr>) -> u128 {
    match address {
        Some(IpAddr::V4(v4)) => v4.to_ipv6_mapped().to_bits(),
        Some(IpAddr::V6(v6)) => v6.to_bits() >> 64 << 64,
        None => u128::MAX,
    }
}

/// Each is by address, unless it says otherwise. docs/integrators/limits.md lists them.
pub(crate) struct Limits {
    pub(crate) registrations: Limiter,
    pub(crate) forgotten_passwords: Limiter,
    pub(crate) single_sign_on: Limiter,
    pub(crate) widget_reads: Limiter,
    pub(crate) widget_forms: Limiter,
    pub(crate) widget_bookings: Limiter,
    pub(crate) widget_forms_of_a_number: Limiter,
    pub(crate) questions_of_a_user: Limiter,
    pub(crate) phone_codes: Limiter,
    pub(crate) phone_codes_of_a_hospital: Limiter,
    pub(crate) registration_forms: Limiter,
    pub(crate) forms_of_a_device: Limiter,
    pub(crate) forms_of_a_line_user: Limiter,
    pub(crate) shared_links: Limiter,
    pub(crate) openings_of_a_link: Limiter,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            registrations: Limiter::new(Quota::per_hour, 20),
            forgotten_passwords: Limiter::per_minute(30),
            single_sign_on: Limiter::per_minute(600),
            widget_reads: Limiter::per_minute(600),
            widget_forms: Limiter::per_minute(30),
            widget_bookings: Limiter::new(Quota::per_hour, 30),
            widget_forms_of_a_number: Limiter::new(Quota::per_hour, 10),
            questions_of_a_user: Limiter::per_minute(30),
            phone_codes: Limiter::new(Quota::per_hour, 60),
            phone_codes_of_a_hospital: Limiter::new(Quota::per_hour, 600),
            registration_forms: Limiter::per_minute(60),
            forms_of_a_device: Limiter::per_minute(60),
            forms_of_a_line_user: Limiter::new(Quota::per_hour, 10),
            shared_links: Limiter::per_minute(120),
            openings_of_a_link: Limiter::new(Quota::per_hour, 120),
        }
    }
}

/// Waits until work that began at `started` has taken as long as any other of its kind.
pub(crate) async fn even_out(started: Instant) {
    sleep_until(started + EVEN_TIME).await;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_is_an_ipv4_address_or_an_ipv6_subnet() {
        let limiter = Limiter::new(Quota::per_hour, 1);
        let admits = |address: &str| limiter.admit(address.parse().ok()).is_ok();
        let addresses = ["192.0.2.1", "192.0.2.2", "192.0.2.1", "2001:db8::1", "2001:db8::2", "2001:db8:0:1::1"];
        assert_eq!(addresses.map(admits), [true, true, false, true, false, true]);
    }
}
