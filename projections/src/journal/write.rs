//! Adding events to the journal.

use careline_domain::catalogue::{AnyEvent, EventType};
use careline_domain::privacy::erasures::ErasureEvent;
use careline_eventlog::{Recorded, StoredEvent};
use sqlx::SqliteConnection;

use crate::ReadError;
use crate::sql::{Value, insert_all};

/// The rows for one transaction's events.
pub(crate) struct Additions {
    before: u64,
    lines: Vec<Vec<Value>>,
    mentions: Vec<Vec<Value>>,
    erasures: Vec<Vec<Value>>,
}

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

    pub(crate) fn add(&mut self, stored: &StoredEvent, Recorded { envelope, event, .. }: &Recorded<AnyEvent>) {
        let (number, event_type) = (self.length() + 1, stored.event.event_type.as_str());
        let mut line = values![number, stored.position, stored.stream.as_str(), stored.revision, stored.event.id];
        line.extend(values![
            stored.hash(),
            event_type,
            EventType::named(event_type).map(|it| it.kind),
            event.is_flagged()
        ]);
        line.extend(values![envelope.time, envelope.actor.id(), envelope.correlation_id]);
        self.lines.push(line);
        self.mentions.extend(event.about().iter().map(|record| values![record, number]));
        if let AnyEvent::Erasure(ErasureEvent::ErasureCompleted { erasure_id, .. }) = event {
            self.erasures.push(values![erasure_id]);
        }
    }

    pub(crate) async fn write(self, db: &mut SqliteConnection) -> Result<(), ReadError> {
        let added = self.before..self.length();
        insert_all(db, "INSERT INTO journal", self.lines).await?;
        insert_all(db, "INSERT OR IGNORE INTO mentions", self.mentions).await?;
        insert_all(db, "INSERT INTO unswept", self.erasures).await?;
        super::tree::grow(db, added).await
    }
}
