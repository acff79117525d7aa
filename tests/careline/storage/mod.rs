//! The log, the key vault and the read models.

pub(crate) mod conformance;
mod damage;
mod data_folder;
pub(crate) mod durability;
mod formats;
mod lost_keys;
mod master_key;
mod outages;
mod postgres;
mod rebuild;
pub(crate) mod recovery;
mod restore;
mod snapshots;
mod transfer;
