//! Visits, the queue, insurance cover and billing.

pub(crate) mod billing;
pub(crate) mod board;
pub mod cover;
pub(crate) mod queue;
mod shown;
pub(crate) mod visits;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[billing::add, board::add, cover::add, queue::add, visits::add])
}
