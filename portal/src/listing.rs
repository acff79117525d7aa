//! One page of a list, or the reason why there is none.

use std::ops::Deref;

pub(crate) struct Listing<T> {
    pub(crate) items: Vec<T>,
    /// The cursor of the next page.
    pub(crate) next: Option<String>,
    /// Why the API refused what the reader typed.
    problem: Option<String>,
}

impl<T> Listing<T> {
    pub(crate) fn refused(why: String) -> Self {
        Self { problem: Some(why), ..Self::default() }
    }
}

impl<T> Default for Listing<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<T>> for Listing<T> {
    fn from(items: Vec<T>) -> Self {
        Self { items, next: None, problem: None }
    }
}

impl<T> From<careline_projections::Page<T>> for Listing<T> {
    fn from(page: careline_projections::Page<T>) -> Self {
        Self { items: page.items, next: page.next, problem: None }
    }
}

impl<T> Deref for Listing<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.items
    }
}

/// What a table can be drawn from.
pub(crate) trait Rows {
    fn problem(&self) -> Option<&str> {
        None
    }
}

impl<T> Rows for [T] {}

impl<T> Rows for Listing<T> {
    fn problem(&self) -> Option<&str> {
        self.problem.as_deref()
    }
}
