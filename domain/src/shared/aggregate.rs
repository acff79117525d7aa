//! The shape that every feature shares.

use std::fmt::Display;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::reading::ReadingError;
use crate::{Record, Refusal};

/// The events to append, or why there are none. A request that is already satisfied gives an
/// empty list.
pub type Decision<E> = Result<Vec<E>, Refusal>;

/// The state of one stream, and so the reach of one invariant.
pub trait Aggregate: Default + Clone + Send + Sync + 'static {
    /// The first part of the stream's name. It holds no `-`.
    const CATEGORY: &'static str;
    const LOADING: Loading<Self> = Loading::Whole;
    /// Tells the category's streams apart within a hospital.
    type Id: Display + Send + Sync;
    type Event: Event;

    /// Folds in something that has happened. It cannot fail: history is not validated again.
    fn evolve(&mut self, event: &Self::Event);
}

/// How an aggregate's state is found when it is not in the cache.
pub enum Loading<A> {
    /// From the stream's first event.
    Whole,
    /// From the last event of this type. Such an event restates the whole state.
    FromLast(&'static str),
    /// From a snapshot, for a stream that grows too long to be read from its start.
    FromSnapshot(SnapshotFormat<A>),
}

/// No erasure reaches a snapshot. So it must leave out whatever an erasure could take, and a command that needs
/// those parts has to ask for the whole stream.
pub struct SnapshotFormat<A> {
    /// Change it whenever the snapshot's shape changes, or what `evolve` makes of the same events.
    pub name: &'static str,
    pub encode: fn(&A) -> postcard::Result<Vec<u8>>,
    pub decode: fn(&[u8]) -> postcard::Result<A>,
}

/// An event as the log has it: the name of its type, and its data. The `events!` macro implements this, so each
/// event's serde code is compiled once, in this crate.
pub trait Stored: Sized {
    fn read(event_type: &str, data: Value) -> Result<Self, ReadingError>;

    fn write(&self) -> serde_json::Result<(String, Value)>;
}

/// Serde writes a variant as an object with one member, which has the variant's name.
pub(crate) fn type_and_data(variant: Value) -> serde_json::Result<(String, Value)> {
    let member = match variant {
        Value::Object(members) => members.into_iter().next(),
        _ => None,
    };
    member.ok_or_else(|| serde::ser::Error::custom("an event must have data, if only `{}`"))
}

/// Something that has happened. Its JSON is a stored format.
pub trait Event: Stored + Clone + Send + Sync + 'static {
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
