//! The shape that every feature shares.

use std::fmt::Display;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Record, Refusal};

/// The events to append, or why there are none. A request that is already satisfied gives an
/// empty list.
pub type Decision<E> = Result<Vec<E>, Refusal>;

/// The state of one stream, and so the reach of one invariant.
pub trait Aggregate: Default + Clone + Send + Sync + 'static {
    /// The first part of the stream's name. It holds no `-`.
    const CATEGORY: &'static str;
    /// Tells the category's streams apart within a hospital.
    type Id: Display + Send + Sync;
    type Event: Event;

    /// Folds in something that has happened. It cannot fail: history is not validated again.
    fn evolve(&mut self, event: &Self::Event);
}

/// An aggregate whose stream grows too long to be read from its start, and so has snapshots.
///
/// No erasure reaches a snapshot. So it holds an *outline*: the state without whatever an erasure could take.
pub trait Outlined: Aggregate {
    /// Change it whenever the outline's shape changes, or what `evolve` makes of the same events.
    const FORM: &'static str;
    type Outline: Serialize + DeserializeOwned + Send;

    fn outline(&self) -> Self::Outline;

    fn from_outline(outline: Self::Outline) -> Self;
}

/// Something that has happened. Its JSON is a stored format.
pub trait Event: Clone + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// The records under which an auditor finds this event. The first is the one that it changes.
    fn about(&self) -> Vec<Record>;

    /// The part this event plays in work that spans streams, if any.
    fn process(&self) -> Option<Process> {
        None
    }
}

/// Marks the two ends of work that spans streams, so that a crash between them is noticed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Process {
    /// Other streams have yet to hear of this event.
    Opens,
    /// This event finishes the work that its cause opened.
    Closes,
}
