//! `If-Match`: carrying a command out only if nobody has changed its record since it was read.
//!
//! The read models vouch for the log up to some position. The command reads what its stream holds beyond that, and appends at the
//! revision that it read, so of two commands from one reading only the first succeeds.

use careline_domain::{Aggregate, Event, Record, Refusal};
use careline_eventlog::{EventStore, Position, Recorded, StreamName};
use careline_macros::boxed;
use uuid::Uuid;

use crate::{Context, Result};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Precondition {
    /// It stands for the record, so that a context can still be copied.
    record: Uuid,
    unchanged_through: Position,
}

fn key_of(record: &Record) -> Uuid {
    Uuid::new_v5(&Uuid::nil(), record.to_string().as_bytes())
}

#[boxed]
impl Context {
    /// For a record whose last change, up to that position, is the one that the client has seen.
    pub fn if_unchanged(self, record: &Record, unchanged_through: Position) -> Self {
        Self { precondition: Some(Precondition { record: key_of(record), unchanged_through }), ..self }
    }

    /// Refuses events that would change the record, if another request has done so among the stream's first `length` events.
    pub(crate) async fn check_unchanged<A: Aggregate>(
        &self,
        store: &EventStore,
        stream: &StreamName,
        length: u64,
        events: &[A::Event],
    ) -> Result<()> {
        let Some(Precondition { record, unchanged_through }) = self.precondition else { return Ok(()) };
        let changes_it = |event: &A::Event| event.about().iter().any(|it| key_of(it) == record);
        if !events.iter().any(changes_it) {
            return Ok(());
        }
        for revision in (0..length).rev() {
            let event = store.read_one(stream, revision).await?;
            if event.stored().position <= unchanged_through {
                break;
            }
            let recorded: Recorded<A::Event> = event.decode()?;
            if recorded.envelope.correlation_id != self.request() && changes_it(&recorded.event) {
                return Err(Refusal::RecordChanged.into());
            }
        }
        Ok(())
    }
}
