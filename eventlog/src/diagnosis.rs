//! Telling a damaged database from one that is only out of reach.

use std::sync::{Arc, OnceLock};

use crate::StoreError;

/// SQLite's primary result codes CORRUPT and NOTADB.
const SQLITE_DAMAGE: [u8; 2] = [11, 26];
/// PostgreSQL's `data_corrupted` and `index_corrupted`.
const POSTGRES_DAMAGE: [&str; 2] = ["XX001", "XX002"];

/// Sorts one store's errors, and remembers the first damage.
#[derive(Clone)]
pub(crate) struct Diagnosis {
    pub(crate) store: &'static str,
    damage: Arc<OnceLock<StoreError>>,
}

impl Diagnosis {
    pub(crate) fn new(store: &'static str) -> Self {
        Self { store, damage: Arc::default() }
    }

    pub(crate) fn of(&self, error: sqlx::Error) -> StoreError {
        if is_damage(&error) { self.damaged(error) } else { StoreError::unavailable(self.store, error) }
    }

    pub(crate) fn damaged(&self, why: impl ToString) -> StoreError {
        let error = StoreError::Damaged { store: self.store, why: why.to_string() };
        if self.damage.set(error.clone()).is_ok() {
            tracing::error!(%error, "a store is damaged");
        }
        error
    }

    pub(crate) fn known_damage(&self) -> Option<StoreError> {
        self.damage.get().cloned()
    }
}

fn is_damage(error: &sqlx::Error) -> bool {
    let Some(error) = error.as_database_error() else { return false };
    let code = error.code().unwrap_or_default();
    if error.try_downcast_ref::<sqlx::sqlite::SqliteError>().is_none() {
        return POSTGRES_DAMAGE.contains(&code.as_ref());
    }
    code.parse::<u32>().is_ok_and(|extended| SQLITE_DAMAGE.contains(&extended.to_le_bytes()[0]))
}
