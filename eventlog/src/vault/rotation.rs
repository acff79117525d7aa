//! Changing the master key: every key in the vault is wrapped anew, in one transaction.
//!
//! The subjects' keys and the index key themselves stay, because the log that they seal and name cannot change.

use std::path::Path;

use careline_macros::boxed;

use super::{Key, KeyName, Root, Vault};
use crate::master_key::key_in_file_or_new;
use crate::{OpenError, StoreError};

#[boxed]
impl Vault {
    /// Wraps the vault under the key in `file`, which is made first if it is missing, and gives the number
    /// of keys. This process, like any other that has the vault open, must then open it again.
    pub async fn rotate_master_key(&self, file: &Path) -> Result<u64, OpenError> {
        let old = self.master;
        let new = key_in_file_or_new(file)?;
        if old.0 == new.0 {
            return Err(OpenError::SameMasterKey);
        }
        let rewrap = |context: &[u8], wrapped| rewrapped(old, new, context, wrapped);
        let index_key = rewrap(self.root.installation.as_bytes(), self.root.index_key.clone())?;
        let root = Root { installation: self.root.installation, index_key };
        let each = |name: KeyName, wrapped| rewrap(&name.context(), wrapped);
        let count = self.store.rewrap(&self.root, &root, &each).await?.ok_or_else(rotated)?;
        self.store.purge().await?;
        Ok(count)
    }

    /// For when the vault has not done as expected.
    pub(super) async fn require_same_root(&self) -> Result<(), StoreError> {
        if self.store.root().await?.as_ref() == Some(&self.root) { Ok(()) } else { Err(rotated()) }
    }
}

fn rewrapped(old: Key, new: Key, context: &[u8], wrapped: Vec<u8>) -> Result<Vec<u8>, StoreError> {
    let damaged =
        || StoreError::Fault("a key in the vault is damaged, so nothing was changed; run `careline verify`".into());
    new.seal(context, &old.open_key(context, wrapped).ok_or_else(damaged)?.0)
}

fn rotated() -> StoreError {
    StoreError::unavailable("key vault", "its master key has been rotated; restart this process with the new one")
}
