//! A new data folder that holds some of a log's events, byte for byte, and only the keys that those need.

use std::path::Path;
use std::sync::Arc;

use careline_macros::boxed;

use super::migration::append_in_order;
use super::{TransferError, make_empty_folder};
use crate::vault::KeyRows;
use crate::{DataFolder, EventLog, EventStore, StoreError, StoredEvent, Unsealed};

pub struct Extract<'a> {
    source: &'a EventStore,
    log: Arc<dyn EventLog>,
    keys: Box<dyn KeyRows>,
}

#[boxed]
impl<'a> Extract<'a> {
    /// `folder` must be new or empty. It will open with the source's master key.
    pub async fn begin(source: &'a EventStore, folder: &Path) -> Result<Self, TransferError> {
        make_empty_folder(folder)?;
        let target = DataFolder::new(folder);
        let log = target.log.open_log().await?;
        let keys = target.vault.open_vault().await?;
        keys.offer_root(source.vault().root()).await?;
        Ok(Self { source, log, keys })
    }

    /// Each stream must be given from its start, without gaps.
    pub async fn add(&self, events: Vec<StoredEvent>) -> Result<(), StoreError> {
        let mut names = Vec::new();
        for event in &events {
            Unsealed::parse(event.clone())?.key_names(&mut names)?;
        }
        let subjects = Vec::from_iter(names.iter().map(|name| name.subject));
        self.keys.add(self.source.vault().root(), self.source.vault().rows().keys_of(&subjects).await?).await?;
        if !append_in_order(self.log.as_ref(), events).await? {
            return Err(StoreError::Fault("a stream of the log has a gap; run `careline verify`".into()));
        }
        Ok(())
    }

    pub async fn close(self) {
        self.log.close().await;
        self.keys.close().await;
    }
}
