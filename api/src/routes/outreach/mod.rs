//! Campaigns, leads, the blacklist, imports and the website widget.

pub(crate) mod blacklist;
pub(crate) mod campaigns;
pub(crate) mod imports;
pub(crate) mod leads;
mod shown;
pub(crate) mod skipped_rows;
pub(crate) mod widget;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[blacklist::add, campaigns::add, imports::add, leads::add, skipped_rows::add, widget::add])
}
