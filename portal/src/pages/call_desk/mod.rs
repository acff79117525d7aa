//! The call desk, calls and the dashboard.

mod calls;
mod dashboard;
mod desk;

use super::Routes;

pub(super) fn routes() -> Routes {
    calls::routes().merge(dashboard::routes()).merge(desk::routes())
}
