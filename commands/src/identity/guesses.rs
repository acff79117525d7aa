//! Slowing those who guess passwords.
//!
//! Failures count against an account and a client together, so a stranger holds up only those at their own
//! address. Addresses with no account count like any other, so a wait says nothing about which exist.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use careline_domain::Refusal;
use careline_domain::identity::guessing::GuessLimit;
use careline_domain::ids::AccountId;
use chrono::{DateTime, TimeDelta, Utc};
use lru::LruCache;

use crate::runtime::limits::network_of;

const REMEMBERED: NonZeroUsize = NonZeroUsize::new(100_000).unwrap();
const MEMORY: TimeDelta = TimeDelta::hours(1);
const USUAL: GuessLimit =
    GuessLimit { free: 5, first_wait: TimeDelta::seconds(1), longest_wait: TimeDelta::minutes(1) };

/// No single client can fail this often in an hour, so it takes many.
const SIEGE: u32 = 100;
const BESIEGED: GuessLimit =
    GuessLimit { free: 2, first_wait: TimeDelta::minutes(1), longest_wait: TimeDelta::minutes(15) };

/// Whichever accounts it tries, a client runs up a second for each failure, and may owe this much.
const MOST_OWED: TimeDelta = TimeDelta::seconds(199);

type Count = (u32, DateTime<Utc>);

pub(crate) struct Guesses(Mutex<Failures>);

struct Failures {
    /// How many in a row, and when the last was.
    of_pairs: LruCache<(AccountId, u128), Count>,
    /// How many since when.
    of_accounts: LruCache<AccountId, Count>,
    paid_off_at: LruCache<u128, DateTime<Utc>>,
}

impl Default for Guesses {
    fn default() -> Self {
        Self(Mutex::new(Failures {
            of_pairs: LruCache::sparse(REMEMBERED),
            of_accounts: LruCache::sparse(REMEMBERED),
            paid_off_at: LruCache::sparse(REMEMBERED),
        }))
    }
}

fn unforgotten(count: Option<&Count>, now: DateTime<Utc>) -> Count {
    count.copied().filter(|(_, time)| now < *time + MEMORY).unwrap_or((0, now))
}

impl Guesses {
    pub(super) fn admit(&self, account: AccountId, address: Option<IpAddr>, now: DateTime<Utc>) -> Result<(), Refusal> {
        let failures = self.failures();
        let client = network_of(address);
        let excess = failures.paid_off_at.peek(&client).and_then(|then| (*then - MOST_OWED - now).to_std().ok());
        if let Some(wait) = excess.filter(|wait| !wait.is_zero()) {
            return Err(Refusal::too_many(wait));
        }
        let patience = if unforgotten(failures.of_accounts.peek(&account), now).0 < SIEGE { USUAL } else { BESIEGED };
        let (count, last_at) = unforgotten(failures.of_pairs.peek(&(account, client)), now);
        patience.admit(count, last_at, now)
    }

    pub(super) fn note_wrong(&self, account: AccountId, address: Option<IpAddr>, now: DateTime<Utc>) {
        let mut failures = self.failures();
        let client = network_of(address);
        let (in_a_row, _) = unforgotten(failures.of_pairs.peek(&(account, client)), now);
        let (in_all, since) = unforgotten(failures.of_accounts.peek(&account), now);
        let owed_until = failures.paid_off_at.peek(&client).map_or(now, |then| now.max(*then));
        failures.of_pairs.put((account, client), (in_a_row + 1, now));
        failures.of_accounts.put(account, (in_all + 1, since));
        failures.paid_off_at.put(client, owed_until + TimeDelta::seconds(1));
    }

    pub(super) fn note_right(&self, account: AccountId, address: Option<IpAddr>) {
        self.failures().of_pairs.pop(&(account, network_of(address)));
    }

    fn failures(&self) -> MutexGuard<'_, Failures> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use uuid::Uuid;

    use super::*;

    /// The seconds of the wait, or 0 for a guess that was let through, and was wrong.
    fn guess(guesses: &Guesses, account: u128, client: u32, second: i64) -> u64 {
        let account = Uuid::from_u128(account).into();
        let address = Some(Ipv4Addr::from_bits(client).into());
        let now = DateTime::UNIX_EPOCH + TimeDelta::seconds(second);
        match guesses.admit(account, address, now).map(|()| guesses.note_wrong(account, address, now)) {
            Err(Refusal::TooManyRequests(seconds)) => seconds,
            _ => 0,
        }
    }

    #[test]
    fn one_client_never_has_to_wait_above_a_minute_and_holds_up_no_other() {
        let guesses = Guesses::default();
        let waits = Vec::from_iter((0..3 * 3_600).map(|second| guess(&guesses, 1, 1, second)));
        assert_eq!(waits[..12], [0, 0, 0, 0, 0, 0, 1, 0, 3, 2, 1, 0]);
        assert_eq!(waits.iter().max(), Some(&59));
        assert_eq!(waits[..3_600].iter().filter(|wait| **wait == 0).count(), 69);
        assert_eq!(guess(&guesses, 1, 2, 3 * 3_600), 0);
    }

    #[test]
    fn under_siege_each_client_gets_two_guesses_and_the_owner_still_gets_in() {
        let guesses = Guesses::default();
        assert!((0..SIEGE).all(|client| guess(&guesses, 1, client, 0) == 0));
        assert_eq!([0; 3].map(|_| guess(&guesses, 1, 1_000, 1)), [0, 0, 60]);
        assert_eq!(guess(&guesses, 1, 1_001, 1), 0);
    }

    #[test]
    fn trying_one_password_on_many_accounts_slows_to_one_a_second() {
        let guesses = Guesses::default();
        assert_eq!((0..1_000).filter(|account| guess(&guesses, *account, 1, 0) == 0).count(), 200);
        assert_eq!((1_000..2_000).filter(|account| guess(&guesses, *account, 1, 10) == 0).count(), 10);
    }
}
