//! The registry, and self-registrations.

pub(super) mod registry;
mod self_registration;

use super::Routes;

pub(super) fn routes() -> Routes {
    registry::routes().merge(self_registration::routes())
}
