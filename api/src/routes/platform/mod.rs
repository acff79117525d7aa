//! Hospitals, their settings and theme, and the installation that they share.

pub(crate) mod config;
pub(crate) mod hospitals;
pub mod operations;
pub(crate) mod setup;
pub(crate) mod theme;
pub(crate) mod theme_images;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[config::add, hospitals::add, operations::add, setup::add, theme::add, theme_images::add])
}
