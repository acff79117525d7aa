//! Adding events to the journal.

use careline_domain::catalogue::{AnyEvent, EventType};
use careline_domain::compliance::access::AccessEvent;
use careline_domain::compliance::erasures::ErasureEvent;
use careline_domain::ids::ErasureId;
use careline_eventlog::{NewEvent, Recorded, StoredEvent};
use careline_macros::boxed;
use sqlx::SqliteConnection;

use super::access::ANYBODY;
use crate::ReadError;
use crate::sql::{Param, Value, insert_all};

/// What the journal is to know of an event, but for its number.
pub(crate) struct Addition {
    line: Vec<Value>,
    about: Vec<Value>,
    erasure: Option<ErasureId>,
}

impl Addition {
    pub(crate) fn of(stored: &StoredEvent, Recorded { envelope, event, .. }: &Recorded<AnyEvent>) -> Self {
        let StoredEvent { stream, revision, position, event: NewEvent { id, event_type, .. } } = stored;
        let kind = EventType::named(event_type).map(|it| it.kind);
        let flagged = event.is_flagged();
        let time = envelope.time;
        let actor = envelope.actor.id();
        let request = envelope.correlation_id;
        Self {
            line: values![
                0_u64,
                position,
                stream.as_str(),
                revision,
                id,
                stored.hash(),
                event_type,
                kind,
                flagged,
                time,
                actor,
                request
            ],
            about: match event {
                AnyEvent::AccessLog(AccessEvent::DataExported { records, .. }) if records.is_empty() => {
                    values![ANYBODY]
                }
                _ => event.about().iter().map(Param::value).collect(),
            },
            erasure: match event {
                AnyEvent::Erasure(ErasureEvent::ErasureCompleted { erasure_id, .. }) => Some(*erasure_id),
                _ => None,
            },
        }
    }
}

/// The rows for one round's events.
pub(crate) struct Additions {
    before: u64,
    lines: Vec<Vec<Value>>,
    mentions: Vec<Vec<Value>>,
    erasures: Vec<Vec<Value>>,
}

#[boxed]
impl Additions {
    pub(crate) fn after(length: u64) -> Self {
        Self { before: length, lines: Vec::new(), mentions: Vec::new(), erasures: Vec::new() }
    }

    pub(crate) fn length(&self) -> u64 {
        self.before + self.lines.len() as u64
    }

    pub(crate) fn has_erasure(&self) -> bool {
        !self.erasures.is_empty()
    }

    pub(crate) fn add(&mut self, Addition { mut line, about, erasure }: Addition) {
        let number = self.length() + 1;
        line[0] = number.value();
        self.lines.push(line);
        self.mentions.extend(about.into_iter().map(|record| vec![record, number.value()]));
        self.erasures.extend(erasure.map(|id| values![id]));
    }

    pub(crate) async fn write(self, db: &mut SqliteConnection) -> Result<(), ReadError> {
        let added = self.before..self.length();
        insert_all(db, "INSERT INTO journal", self.lines).await?;
        insert_all(db, "INSERT OR IGNORE INTO mentions", self.mentions).await?;
        insert_all(db, "INSERT INTO unswept", self.erasures).await?;
        super::tree::grow(db, added).await
    }
}
