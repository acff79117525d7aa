//! The audit trail, the past, and erasures.

mod audit;
mod history;
mod privacy;
mod values;

use super::Routes;

pub(super) fn routes() -> Routes {
    audit::routes().merge(history::routes()).merge(privacy::routes())
}
