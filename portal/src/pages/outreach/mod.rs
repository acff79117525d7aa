//! Campaigns, leads, imports and the blacklist.

mod blacklist;
mod campaigns;
mod imports;
mod leads;

use super::Routes;

pub(super) fn routes() -> Routes {
    blacklist::routes().merge(campaigns::routes()).merge(imports::routes()).merge(leads::routes())
}
