//! Calls, seats, the worklist and the assistant.

pub(crate) mod assistant;
pub(crate) mod callers;
pub mod calls;
pub mod ozonetel;
pub mod reports;
pub(crate) mod seats;
mod shown;
pub(crate) mod worklist;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[assistant::add, callers::add, calls::add, ozonetel::add, reports::add, seats::add, worklist::add])
}
