//! The connections that queries go through. Any of them may be the first to find that the file is damaged.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sqlx::{SqliteConnection, SqlitePool};

use super::gather::Gathering;
use crate::ReadError;

#[derive(Clone)]
pub(crate) struct Readers {
    pub(crate) pool: SqlitePool,
    pub(crate) appointments: Arc<Gathering>,
    /// For the two look-ups that every booking makes.
    pub(crate) bookings: Arc<Gathering>,
    pub(crate) present_calls: Arc<Gathering>,
    is_damaged: Arc<AtomicBool>,
    /// `None` for a database in memory.
    file: Option<Arc<Path>>,
}

impl Readers {
    pub(crate) fn new(pool: SqlitePool) -> Self {
        Self {
            pool,
            appointments: Arc::default(),
            bookings: Arc::default(),
            present_calls: Arc::default(),
            is_damaged: Arc::default(),
            file: None,
        }
    }

    pub(crate) fn of_file(pool: SqlitePool, file: &Path) -> Self {
        Self { file: Some(file.into()), ..Self::new(pool) }
    }

    /// The projector replaces a file of which this is true.
    pub(crate) fn is_damaged(&self) -> bool {
        self.is_damaged.load(Ordering::Relaxed)
    }

    /// Takes any error that came of using the file. A file that has been deleted counts as damaged.
    pub(crate) fn diagnose(&self, error: ReadError) -> ReadError {
        let is_gone = || self.file.as_ref().is_some_and(|file| matches!(file.try_exists(), Ok(false)));
        if !(error.is_damage() || (matches!(error, ReadError::Sql(_)) && is_gone())) {
            return error;
        }
        self.is_damaged.store(true, Ordering::Relaxed);
        ReadError::Damaged
    }

    pub(crate) fn unless_damaged<T>(&self, outcome: Result<T, impl Into<ReadError>>) -> Result<T, ReadError> {
        outcome.map_err(|error| self.diagnose(error.into()))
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
