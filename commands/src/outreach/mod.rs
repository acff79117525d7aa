//! Campaigns, leads, the blacklist, imports and the website widget.

pub(crate) mod campaigns;
pub(crate) mod contacts;
mod erasure;
pub(crate) mod imports;
pub(crate) mod widget;

service!(OutreachService, outreach);
