//! Reception, visits, the queue and billing.

mod billing;
mod reception;
mod visits;

use super::Routes;

pub(super) fn routes() -> Routes {
    billing::routes().merge(reception::routes()).merge(visits::routes())
}
