//! Letting one node at a time do a piece of background work.

use chrono::{DateTime, TimeDelta, Utc};

use crate::Refusal;
use crate::ids::WorkerId;

/// Until when some work is to be left alone: because a worker holds it, or because it is not due yet.
///
/// A claim is an event in the work's own stream, so of two nodes that race for it only one succeeds. The default lease
/// is free.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Lease {
    /// It stays set after the lease has run out, so that a slow worker may still finish unless another has taken over.
    holder: Option<WorkerId>,
    until: DateTime<Utc>,
}

impl Lease {
    /// For a worker that renews its lease while it works. Another node takes over this long after a crash.
    pub(crate) const RENEWED_TERM: TimeDelta = TimeDelta::seconds(4);

    pub(crate) fn held(holder: WorkerId, until: DateTime<Utc>) -> Self {
        Self { holder: Some(holder), until }
    }

    /// One that anybody may take from that time on.
    pub(crate) fn free_from(until: DateTime<Utc>) -> Self {
        Self { holder: None, until }
    }

    pub(crate) fn free_at(self) -> DateTime<Utc> {
        self.until
    }

    pub(crate) fn is_held_by(self, worker: WorkerId) -> bool {
        self.holder == Some(worker)
    }

    pub(crate) fn require_holder(self, worker: WorkerId) -> Result<(), Refusal> {
        if self.is_held_by(worker) { Ok(()) } else { Err(Refusal::TakenOver) }
    }

    /// Takes a free lease for `term`, and gives its new end.
    pub(crate) fn take(self, term: TimeDelta, now: DateTime<Utc>) -> Result<DateTime<Utc>, Refusal> {
        if self.until <= now { Ok(now + term) } else { Err(Refusal::TakenOver) }
    }

    /// Extends the worker's own lease, and gives its new end.
    pub(crate) fn renew(self, worker: WorkerId, now: DateTime<Utc>) -> Result<DateTime<Utc>, Refusal> {
        self.require_holder(worker)?;
        Ok(now + Self::RENEWED_TERM)
    }

    pub(crate) fn take_or_renew(self, worker: WorkerId, now: DateTime<Utc>) -> Result<DateTime<Utc>, Refusal> {
        self.renew(worker, now).or_else(|_| self.take(Self::RENEWED_TERM, now))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{at, id};

    #[test]
    fn a_lease_shuts_others_out_until_it_ends_and_its_holder_may_renew_it_late() {
        let end = at("2030-01-07T09:00:00Z");
        let lease = Lease::held(id(1), end);
        assert_eq!(lease.take_or_renew(id(2), end - TimeDelta::microseconds(1)), Err(Refusal::TakenOver));
        assert_eq!(lease.take_or_renew(id(2), end), Ok(end + Lease::RENEWED_TERM));

        let late = end + TimeDelta::hours(1);
        assert_eq!(lease.renew(id(1), late), Ok(late + Lease::RENEWED_TERM));
        assert_eq!(lease.renew(id(2), late), Err(Refusal::TakenOver));
    }
}
