//! What the vault asks of the database that keeps its rows. It sees keys only wrapped.

use async_trait::async_trait;
use careline_domain::Subject;
use uuid::Uuid;

use super::KeyName;
use crate::StoreError;

/// Which installation a vault belongs to, and its wrapped index key.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Root {
    pub(crate) installation: Uuid,
    pub(crate) index_key: Vec<u8>,
}

/// A wrapped key, or `None` if it is destroyed.
pub(crate) type KeyRow = (KeyName, Option<Vec<u8>>);

/// Gives a key's new wrapping.
pub(crate) type Rewrap<'a> = &'a (dyn Fn(KeyName, Vec<u8>) -> Result<Vec<u8>, StoreError> + Sync);

/// How many keys are wrapped anew at a time.
pub(super) const REWRAP_PAGE: u32 = 5_000;

#[async_trait]
pub(crate) trait KeyRows: Send + Sync {
    async fn root(&self) -> Result<Option<Root>, StoreError>;

    /// Stores the root unless there is one.
    async fn offer_root(&self, root: &Root) -> Result<(), StoreError>;

    /// Every generation of each subject's key, oldest first.
    async fn keys_of(&self, subjects: &[Subject]) -> Result<Vec<KeyRow>, StoreError>;

    /// Up to `limit` keys after the given one, by subject and then generation.
    async fn keys_after(&self, after: KeyName, limit: u32) -> Result<Vec<KeyRow>, StoreError>;

    /// Stores the keys whose names are free, and says whether that was all of them. A destroyed
    /// key also replaces a living one of its name, and never the other way round.
    ///
    /// It stores none unless the root is `root`, or a process that has missed a rotation would wrap keys
    /// under a master key that nobody has any more.
    async fn add(&self, root: &Root, keys: Vec<KeyRow>) -> Result<bool, StoreError>;

    /// Replaces the first root with the second and wraps every living key anew, all or nothing. Gives how
    /// many there were, or `None` if the root is another.
    async fn rewrap(&self, old: &Root, new: &Root, each: Rewrap<'_>) -> Result<Option<u64>, StoreError>;

    /// Removes what is left of destroyed keys in the database's files, as far as a client can.
    async fn purge(&self) -> Result<(), StoreError>;

    /// See [`crate::EventLog::known_damage`].
    fn known_damage(&self) -> Option<StoreError>;

    async fn check_integrity(&self) -> Result<(), StoreError>;

    async fn close(&self);
}

pub(super) fn root_of(row: Option<(Vec<u8>, Vec<u8>)>) -> Result<Option<Root>, StoreError> {
    row.map(|(installation, index_key)| Ok(Root { installation: uuid(&installation)?, index_key })).transpose()
}

pub(super) fn keys_of(rows: Vec<(Vec<u8>, i64, Option<Vec<u8>>)>) -> Result<Vec<KeyRow>, StoreError> {
    let key = |(subject, generation, wrapped): (Vec<u8>, i64, _)| {
        Ok((
            KeyName { subject: Subject(uuid(&subject)?), generation: generation.try_into().map_err(damaged)? },
            wrapped,
        ))
    };
    rows.into_iter().map(key).collect()
}

pub(super) fn rewrapped(keys: Vec<KeyRow>, each: Rewrap<'_>) -> Result<Vec<KeyRow>, StoreError> {
    keys.into_iter().filter_map(|(name, wrapped)| Some(each(name, wrapped?).map(|new| (name, Some(new))))).collect()
}

fn uuid(bytes: &[u8]) -> Result<Uuid, StoreError> {
    Uuid::from_slice(bytes).map_err(damaged)
}

fn damaged(error: impl std::error::Error) -> StoreError {
    StoreError::Fault(format!("a row of the key vault is damaged: {error}"))
}
