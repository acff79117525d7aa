//! The connections that queries go through. Any of them may be the first to find that the file is damaged.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use careline_domain::Opaque;
use sqlx::{SqliteConnection, SqlitePool};

use super::gather::Gathering;
use crate::ReadError;

#[derive(Clone)]
pub(crate) struct Readers(Opaque<Connections>);

pub(crate) struct Connections {
    pub(crate) pool: SqlitePool,
    pub(crate) appointments: Gathering,
    /// For the two look-ups that every booking makes.
    pub(crate) bookings: Gathering,
    pub(crate) present_calls: Gathering,
    is_damaged: AtomicBool,
    file: Option<PathBuf>,
}

impl Deref for Readers {
    type Target = Connections;

    fn deref(&self) -> &Connections {
        &self.0
    }
}

impl Readers {
    /// `file` is `None` for a database in memory.
    pub(crate) fn new(pool: SqlitePool, file: Option<&Path>) -> Self {
        Self(Opaque::new(Connections {
            pool,
            appointments: Gathering::default(),
            bookings: Gathering::default(),
            present_calls: Gathering::default(),
            is_damaged: AtomicBool::default(),
            file: file.map(Into::into),
        }))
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
pub(crate) enum QueryTarget<'a> {
    Connection(&'a mut SqliteConnection),
    Readers(&'a Readers),
}

impl<'a> From<&'a mut SqliteConnection> for QueryTarget<'a> {
    fn from(db: &'a mut SqliteConnection) -> Self {
        Self::Connection(db)
    }
}

impl<'a> From<&'a Readers> for QueryTarget<'a> {
    fn from(readers: &'a Readers) -> Self {
        Self::Readers(readers)
    }
}
