//! Campaigns, leads, the blacklist, imports and the website widget.

pub mod campaigns;
pub mod contacts;
pub mod imports;
mod models;
mod records;

pub(crate) use models::MODELS;
