//! Consents, erasures, the access log and checkpoints.

pub(crate) mod audit;
mod grants;
pub(crate) mod history;
pub mod privacy;
pub mod proofs;
mod shown;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[audit::add, grants::add, history::add, privacy::add, proofs::add])
}
