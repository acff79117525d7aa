//! Data that the log may hold only in sealed form.

use std::fmt;

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Refusal;

/// Whose key seals a value: a contact, a patient, a user, an upload or the hospital.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Subject(pub Uuid);

/// A value that is sealed under its subject's key on its way into the log, and that reads as
/// erased once that key is destroyed.
///
/// The log finds such values by their `$personal` member, so no event has to list its own.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Personal<T> {
    #[serde(rename = "$personal")]
    value: Option<T>,
    subject: Subject,
}

impl<T> Personal<T> {
    pub fn new(subject: impl Into<Subject>, value: T) -> Self {
        Self { value: Some(value), subject: subject.into() }
    }

    /// The value, unless it has been erased.
    pub fn get(&self) -> Option<&T> {
        self.value.as_ref()
    }

    /// A value drawn from this one. It has the same subject, and is erased if this one is.
    pub(crate) fn map<U>(&self, draw: impl FnOnce(&T) -> U) -> Personal<U> {
        Personal { value: self.value.as_ref().map(draw), subject: self.subject }
    }

    /// The value, for a decision that cannot do without it.
    pub fn require(&self) -> Result<&T, Refusal> {
        self.get().ok_or(Refusal::Erased)
    }
}

impl<T> fmt::Debug for Personal<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.value.is_some() { "Personal(..)" } else { "Personal(erased)" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_output_hides_the_value() {
        let name = Personal::new(Subject(Uuid::nil()), "Asha Rao");
        assert_eq!(format!("{name:?}"), "Personal(..)");
    }
}
