//! Fair shares of something that a node has little of, such as memory or turns at slow work.
//!
//! A [`Quota`] is a semaphore that knows who holds what. No owner gets all of it, a part is kept for owners who hold
//! little, and owners who wait take turns, however many requests each has in line.

#[cfg(test)]
mod tests;

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;
use uuid::Uuid;

/// How many owners can use the reserve at once.
const SMALL_OWNERS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Limits {
    pub total: usize,
    /// The most that one owner may hold. A larger request is cut down to this, and so waits until it is alone.
    pub each: usize,
    /// The part of the total that goes only to owners who then hold at most a quarter of this.
    pub reserve: usize,
}

impl Limits {
    /// With no limit on all owners together.
    pub const fn per_owner(each: usize) -> Self {
        Self { total: usize::MAX, each, reserve: 0 }
    }
}

#[derive(Clone)]
pub struct Quota(Arc<Mutex<State>>);

/// A share of a quota, which is given back when this is dropped.
pub struct Permit {
    quota: Quota,
    owner: Uuid,
    request: u64,
}

struct State {
    limits: Limits,
    used: usize,
    /// Only those who hold something or wait.
    owners: HashMap<Uuid, Owner>,
    /// Counts requests and grants, to put them in order.
    clock: u64,
}

#[derive(Default)]
struct Owner {
    used: usize,
    /// The amount of each request that has been granted.
    granted: HashMap<u64, usize>,
    waiting: VecDeque<Waiter>,
    last_served: u64,
}

struct Waiter {
    request: u64,
    amount: usize,
    wake: oneshot::Sender<()>,
}

impl Quota {
    pub fn new(limits: Limits) -> Self {
        Self(Arc::new(Mutex::new(State { limits, used: 0, owners: HashMap::new(), clock: 0 })))
    }

    pub async fn acquire(&self, owner: impl Into<Uuid>, amount: usize) -> Permit {
        let (permit, granted) = self.enqueue(owner.into(), amount);
        // The sender goes only with a grant, or with the permit that is held here.
        let _ = granted.await;
        permit
    }

    /// `None` if the owner's turn has not come in time.
    pub async fn acquire_within(&self, owner: impl Into<Uuid>, amount: usize, patience: Duration) -> Option<Permit> {
        tokio::time::timeout(patience, self.acquire(owner, amount)).await.ok()
    }

    pub fn try_acquire(&self, owner: impl Into<Uuid>, amount: usize) -> Option<Permit> {
        let (permit, mut granted) = self.enqueue(owner.into(), amount);
        granted.try_recv().ok().map(|()| permit)
    }

    /// The permit exists from the start, so that a waiter who gives up leaves the line by dropping it.
    fn enqueue(&self, owner: Uuid, amount: usize) -> (Permit, oneshot::Receiver<()>) {
        let (wake, granted) = oneshot::channel();
        let mut state = self.state();
        state.clock += 1;
        let request = state.clock;
        let amount = amount.min(state.limits.each);
        state.owners.entry(owner).or_default().waiting.push_back(Waiter { request, amount, wake });
        state.grant();
        (Permit { quota: self.clone(), owner, request }, granted)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = self.quota.state();
        state.release(self.owner, self.request);
        state.grant();
    }
}

impl State {
    fn grant(&mut self) {
        while let Some((id, place)) = self.next_in_turn() {
            let Some(owner) = self.owners.get_mut(&id) else { return };
            let Some(Waiter { request, amount, wake }) = owner.waiting.remove(place) else { return };
            self.clock += 1;
            self.used += amount;
            owner.used += amount;
            owner.last_served = self.clock;
            owner.granted.insert(request, amount);
            // A waiter who has gone is about to drop the permit, which gives the amount back.
            let _ = wake.send(());
        }
    }

    /// The owner to serve, and the place of the request in that owner's line.
    fn next_in_turn(&self) -> Option<(Uuid, usize)> {
        let Limits { total, each, reserve } = self.limits;
        let mut waiting = Vec::from_iter(self.owners.iter().filter(|(_, owner)| !owner.waiting.is_empty()));
        waiting.sort_by_key(|(_, owner)| (owner.used, owner.last_served, owner.waiting[0].request));

        // Once a large request has to wait, later ones wait too, or they could keep it out for ever.
        let mut is_anybody_ahead = false;
        for (&id, owner) in waiting {
            let amount = owner.waiting[0].amount;
            let is_within_share = owner.used + amount <= each;
            if is_within_share && !is_anybody_ahead && self.used + amount <= total - reserve {
                return Some((id, 0));
            }
            let room = (reserve / SMALL_OWNERS).saturating_sub(owner.used).min(total - self.used);
            if let Some(place) = owner.waiting.iter().position(|waiter| waiter.amount <= room) {
                return Some((id, place));
            }
            is_anybody_ahead |= is_within_share;
        }
        None
    }

    fn release(&mut self, id: Uuid, request: u64) {
        let Some(owner) = self.owners.get_mut(&id) else { return };
        match owner.granted.remove(&request) {
            Some(amount) => {
                owner.used -= amount;
                self.used -= amount;
            }
            None => owner.waiting.retain(|waiter| waiter.request != request),
        }
        if owner.granted.is_empty() && owner.waiting.is_empty() {
            self.owners.remove(&id);
        }
    }
}
