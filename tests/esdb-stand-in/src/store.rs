//! The log itself: what an append may do, and where events lie.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use prost::bytes::Bytes;
use uuid::Uuid;

/// What a record takes up beyond its contents. Any number would do that keeps positions apart.
const FRAME: u64 = 71;
/// One of the server's own events follows every so many appends.
const APPENDS_PER_SYSTEM_EVENT: u64 = 3;

pub(crate) struct Event {
    pub(crate) id: Uuid,
    pub(crate) event_type: String,
    pub(crate) content_type: String,
    pub(crate) data: Bytes,
    pub(crate) metadata: Bytes,
}

impl Event {
    /// As the server counts towards its limit, with the type in UTF-16.
    pub(crate) fn size(&self) -> usize {
        self.data.len() + self.metadata.len() + 2 * self.event_type.encode_utf16().count()
    }
}

pub(crate) struct Record {
    pub(crate) stream: String,
    pub(crate) revision: u64,
    pub(crate) position: u64,
    /// In tenths of a microsecond since 1970.
    pub(crate) created: u128,
    pub(crate) event: Event,
}

#[derive(Clone, Copy)]
pub(crate) enum Expected {
    Any,
    Exists,
    NoStream,
    Revision(u64),
}

pub(crate) enum Outcome {
    Written { revision: Option<u64>, position: Option<u64> },
    Conflict { revision: Option<u64> },
}

#[derive(Default)]
pub(crate) struct Store {
    all: Vec<Arc<Record>>,
    streams: HashMap<String, Vec<Arc<Record>>>,
    end: u64,
    appends: u64,
    pub(crate) repeats_lack_position: bool,
}

impl Store {
    /// A real log never starts with a client's event either.
    pub(crate) fn new() -> Self {
        let mut store = Self::default();
        store.push_system_event("$user-admin", "$UserCreated");
        store
    }

    pub(crate) fn append(&mut self, stream: &str, expected: Expected, events: Vec<Event>) -> Outcome {
        if let Some(outcome) = self.without_writing(stream, expected, &events) {
            return outcome;
        }
        let position = events.into_iter().map(|event| self.push(stream, event)).last();
        self.appends += 1;
        if self.appends.is_multiple_of(APPENDS_PER_SYSTEM_EVENT) {
            // This stream's name holds the client's, which catches a filter that is too loose.
            self.push_system_event(&format!("$${stream}"), "$metadata");
        }
        Outcome::Written { revision: self.stream(stream).last().map(|last| last.revision), position }
    }

    /// The answer to an append that is a repeat or a conflict. Only ids are compared.
    fn without_writing(&self, stream: &str, expected: Expected, events: &[Event]) -> Option<Outcome> {
        let stored = self.stream(stream);
        let conflict = Outcome::Conflict { revision: stored.last().map(|last| last.revision) };
        let start = match expected {
            Expected::NoStream => 0,
            Expected::Revision(revision) => usize::try_from(revision).unwrap_or(usize::MAX).saturating_add(1),
            Expected::Exists if stored.is_empty() => return Some(conflict),
            Expected::Any | Expected::Exists => {
                let first = events.first()?;
                stored.iter().position(|record| record.event.id == first.id)?
            }
        };
        if start == stored.len() {
            return None;
        }
        let overlap = stored.get(start..start.saturating_add(events.len())).unwrap_or_default();
        let is_repeat = overlap.iter().map(|record| record.event.id).eq(events.iter().map(|event| event.id));
        Some(overlap.last().filter(|_| is_repeat).map_or(conflict, |last| Outcome::Written {
            revision: Some(last.revision),
            position: (!self.repeats_lack_position).then_some(last.position),
        }))
    }

    fn push(&mut self, stream: &str, event: Event) -> u64 {
        let position = self.end;
        self.end += FRAME + (stream.len() + event.size()) as u64;
        let created = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() / 100;
        let records = self.streams.entry(stream.to_owned()).or_default();
        let record =
            Arc::new(Record { stream: stream.into(), revision: records.len() as u64, position, created, event });
        records.push(record.clone());
        self.all.push(record);
        position
    }

    fn push_system_event(&mut self, stream: &str, event_type: &str) {
        let event_type = event_type.into();
        let content_type = "application/json".into();
        self.push(
            stream,
            Event { id: Uuid::new_v4(), event_type, content_type, data: "{}".into(), metadata: "".into() },
        );
    }

    pub(crate) fn stream(&self, name: &str) -> &[Arc<Record>] {
        self.streams.get(name).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn all(&self) -> &[Arc<Record>] {
        &self.all
    }

    /// Where the next record will start.
    pub(crate) fn end(&self) -> u64 {
        self.end
    }

    /// A position is a byte offset, and reading cannot begin in the middle of a record. The last one's middle counts as
    /// past the end.
    pub(crate) fn is_within_a_record(&self, position: u64) -> bool {
        self.all.binary_search_by_key(&position, |record| record.position).is_err_and(|next| next < self.all.len())
    }

    /// As a backup from before the last `count` events has it.
    pub(crate) fn lose_last(&mut self, count: usize) {
        for record in self.all.split_off(self.all.len() - count).iter().rev() {
            self.streams.get_mut(&record.stream).and_then(Vec::pop);
            self.end = record.position;
        }
    }
}
