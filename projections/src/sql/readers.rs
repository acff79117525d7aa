//! The connections that queries go through. Any of them may be the first to find that the file is damaged.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::{SqliteConnection, SqlitePool};

use super::gather::Gathering;
use crate::ReadError;

#[derive(Clone)]
pub(crate) struct Readers {
    pub(crate) pool: SqlitePool,
    /// For the two look-ups that every booking makes.
    pub(crate) appointments: Arc<Gathering>,
    pub(crate) present_calls: Arc<Gathering>,
    is_damaged: Arc<AtomicBool>,
}

impl Readers {
    pub(crate) fn new(pool: SqlitePool) -> Self {
        Self { pool, appointments: Arc::default(), present_calls: Arc::default(), is_damaged: Arc::default() }
    }

    /// The projector replaces a file of which this is true.
    pub(crate) fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    /// Takes any error that came of using the file.
    pub(crate) fn note(&self, error: &ReadError) {
        self.is_damaged.fetch_or(error.is_damage(), Ordering::Relaxed);
    }

    pub(crate) fn unless_damaged<T>(&self, outcome: Result<T, impl Into<ReadError>>) -> Result<T, ReadError> {
        let outcome = outcome.map_err(Into::into).inspect_err(|error| self.note(error));
        outcome.map_err(|error| if error.is_damage() { ReadError::Damaged } else { error })
    }
}

/// What a query is run on.
pub(crate) enum Source<'a> {
    Connection(&'a mut SqliteConnection),
    Readers(&'a Readers),
}

impl<'a> From<&'a mut SqliteConnection> for Source<'a> {
    fn from(db: &'a mut SqliteConnection) -> Self {
        Self::Connection(db)
    }
}

impl<'a> From<&'a Readers> for Source<'a> {
    fn from(readers: &'a Readers) -> Self {
        Self::Readers(readers)
    }
}
