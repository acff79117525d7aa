//! The Merkle tree over the journal. Event number `n` is leaf `n - 1`. Only the root of each full
//! block is stored; any other subtree's is worked out from those and at most a block of leaves.

use std::ops::Range;

use careline_eventlog::Hash;
use careline_eventlog::merkle::{self, Tree};
use careline_macros::boxed;
use sqlx::SqliteConnection;

use super::Journal;
use crate::ReadError;
use crate::sql::QueryTarget;

pub(super) const BLOCK: u64 = 1_024;

/// Stores the root of each block that the `added` leaves have filled.
pub(super) async fn grow(db: &mut SqliteConnection, added: Range<u64>) -> Result<(), ReadError> {
    for block in added.start / BLOCK..added.end / BLOCK {
        let leaves = block * BLOCK..(block + 1) * BLOCK;
        let root = root_of(hashes(&mut *db, leaves.clone()).await?);
        let insert = "INSERT INTO tree SELECT ?, ?, min(time), max(time) FROM journal WHERE number > ? AND number <= ?";
        sql!(insert, block, root, leaves.start, leaves.end).change_one(db).await?;
    }
    Ok(())
}

/// They come as one value, because each row would wake another thread.
async fn hashes(db: impl Into<QueryTarget<'_>>, leaves: Range<u64>) -> Result<Vec<Hash>, ReadError> {
    let select =
        "SELECT json_group_array(hex(hash) ORDER BY number) AS hashes FROM journal WHERE number > ? AND number <= ?";
    Ok(sql!(select, leaves.start, leaves.end).column(db, "hashes").await?.pop().unwrap_or_default())
}

fn root_of(events: Vec<Hash>) -> Hash {
    Tree::from_iter(events.into_iter().map(merkle::leaf)).root()
}

#[boxed]
impl Journal {
    /// The hashes of the events that are these leaves.
    pub async fn hashes(&self, leaves: Range<u64>) -> Result<Vec<Hash>, ReadError> {
        hashes(&self.db, leaves).await
    }

    /// The root of the whole tree of some size, or of one of the subtrees that [`merkle`] names.
    pub async fn root(&self, leaves: Range<u64>) -> Result<Hash, ReadError> {
        if leaves.end - leaves.start <= BLOCK {
            return self.hashes(leaves).await.map(root_of);
        }
        // A subtree that is larger than a block begins where one does.
        let select = "SELECT hash FROM tree WHERE block >= ? AND block < ? ORDER BY block";
        let blocks = sql!(select, leaves.start / BLOCK, leaves.end / BLOCK).column(&self.db, "hash").await?;
        let rest = self.hashes(leaves.end / BLOCK * BLOCK..leaves.end).await?;
        Ok(Tree::from_iter(blocks.into_iter().chain((!rest.is_empty()).then(|| root_of(rest)))).root())
    }
}
