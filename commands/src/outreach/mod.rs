//! Campaigns, leads, the blacklist, imports and the website widget.

pub(crate) mod campaigns;
pub(crate) mod contacts;
pub(crate) mod imports;
pub(crate) mod widget;
