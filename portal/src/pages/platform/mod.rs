//! The operator's pages, and a hospital's settings.

mod hospitals;
mod sections;
mod settings;

use super::Routes;

pub(super) fn routes() -> Routes {
    hospitals::routes().merge(settings::routes())
}
