//! Typed events in, typed events out.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use careline_domain::catalogue::AnyEvent;
use careline_domain::reading::ReadingError;
use careline_domain::{Event, Process};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde_json::Value;
use uuid::Uuid;

use crate::envelope::SCHEMA_VERSION;
use crate::vault::{KeyName, Keys};
use crate::{
    Append, Appended, Envelope, EventLog, NewEvent, Origin, Position, StoreError, StoredEvent, StreamName, Tip, Vault,
    new_id, sealing,
};

/// A log and the vault that belongs to it.
pub struct EventStore {
    log: Arc<dyn EventLog>,
    vault: Vault,
    /// The folder for them.
    pub(crate) snapshots: PathBuf,
    /// Whether the last append failed for an outage, as on a full disk.
    refuses_writes: AtomicBool,
}

/// Events that a decision wants to add to a stream, which it saw end at `tip`.
pub struct Proposal<E> {
    pub stream: StreamName,
    pub tip: Tip,
    pub events: Vec<E>,
}

/// An event that is in the log.
#[derive(Debug, Clone)]
pub struct Recorded<E> {
    pub id: Uuid,
    pub envelope: Envelope,
    pub event: E,
}

impl<E> Recorded<E> {
    /// The origin of whatever is done because of this event.
    pub fn as_cause(&self) -> Origin {
        Origin { causation_id: self.id, ..Origin::new(self.envelope.actor, self.envelope.correlation_id) }
    }
}

/// A stored event with its personal fields opened, yet to be given its type.
pub struct Unsealed {
    stored: StoredEvent,
    envelope: Envelope,
    data: Value,
}

impl Unsealed {
    /// The keys that its sealed fields need.
    pub(crate) fn key_names(&mut self, found: &mut Vec<KeyName>) -> Result<(), StoreError> {
        sealing::key_names(&mut self.data, found).map_err(|flaw| self.stored.unreadable(flaw))
    }

    pub(crate) fn parse(stored: StoredEvent) -> Result<Self, StoreError> {
        let envelope = stored.envelope()?;
        if envelope.schema_version != SCHEMA_VERSION {
            let version = envelope.schema_version;
            return Err(stored.unreadable(format_args!("a newer release wrote it, in schema version {version}")));
        }
        let data = serde_json::from_str(&stored.event.data).map_err(|error| stored.unreadable(error))?;
        Ok(Self { stored, envelope, data })
    }

    /// The event with all of its personal fields reading as erased.
    pub fn without_keys(stored: StoredEvent) -> Result<Self, StoreError> {
        let mut event = Self::parse(stored)?;
        sealing::blank(&mut event.data).map_err(|flaw| event.stored.unreadable(flaw))?;
        Ok(event)
    }

    pub fn stored(&self) -> &StoredEvent {
        &self.stored
    }

    pub fn envelope(&self) -> &Envelope {
        &self.envelope
    }

    pub fn decode<E: Event>(self) -> Result<Recorded<E>, StoreError> {
        self.decode_with(|_, event_type, data| E::read(event_type, data))
    }

    pub fn decode_any(self) -> Result<Recorded<AnyEvent>, StoreError> {
        self.decode_with(AnyEvent::read)
    }

    fn decode_with<E>(self, read: Reader<E>) -> Result<Recorded<E>, StoreError> {
        let Self { stored, envelope, data } = self;
        let event_type = stored.event.event_type.as_str();
        // The error's own message may quote a value, and that may be personal.
        let event = read(stored.stream.category(), event_type, data)
            .map_err(|_| stored.unreadable(format_args!("this release knows no {event_type} event of that shape")))?;
        Ok(Recorded { id: stored.event.id, envelope, event })
    }
}

/// Takes a stream's category, an event's type and its data.
type Reader<E> = fn(&str, &str, Value) -> Result<E, ReadingError>;

/// An event on its way into the log, as JSON with nothing sealed yet.
struct UnsealedEvent {
    event_type: String,
    data: Value,
    process: Option<Process>,
    origin: Origin,
    time: DateTime<Utc>,
}

/// A proposal that is in the log.
pub struct Committed<E> {
    pub position: Position,
    pub tip: Tip,
    pub events: Vec<Recorded<E>>,
}

impl Committed<()> {
    fn with_events<E>(self, events: Vec<E>) -> Committed<E> {
        let join = |(Recorded { id, envelope, event: () }, event)| Recorded { id, envelope, event };
        Committed {
            position: self.position,
            tip: self.tip,
            events: self.events.into_iter().zip(events).map(join).collect(),
        }
    }
}

#[boxed]
impl EventStore {
    pub(crate) fn new(log: Arc<dyn EventLog>, vault: Vault, snapshots: PathBuf) -> Self {
        Self { log, vault, snapshots, refuses_writes: AtomicBool::new(false) }
    }

    pub fn log(&self) -> &dyn EventLog {
        self.log.as_ref()
    }

    pub fn vault(&self) -> &Vault {
        &self.vault
    }

    /// Whether the last append failed for an outage. A log can go on answering reads meanwhile.
    pub fn refuses_writes(&self) -> bool {
        self.refuses_writes.load(Ordering::Relaxed)
    }

    /// Appends each proposal on its own, and answers in the same order.
    pub async fn append<E: Event>(
        &self,
        origin: &Origin,
        time: DateTime<Utc>,
        proposals: Vec<Proposal<E>>,
    ) -> Result<Vec<Appended<Committed<E>>>, StoreError> {
        self.append_from(&mut std::iter::repeat((*origin, time)), proposals).await
    }

    /// The same, where each event has an origin and a time of its own.
    pub async fn append_from<E: Event>(
        &self,
        origins: &mut (dyn Iterator<Item = (Origin, DateTime<Utc>)> + Send),
        proposals: Vec<Proposal<E>>,
    ) -> Result<Vec<Appended<Committed<E>>>, StoreError> {
        let mut drafted = Vec::with_capacity(proposals.len());
        let mut typed = Vec::with_capacity(proposals.len());
        for Proposal { stream, tip, events } in proposals {
            let mut drafts = Vec::with_capacity(events.len());
            for (event, (origin, time)) in events.iter().zip(&mut *origins) {
                let (event_type, data) = event.write().map_err(fault)?;
                drafts.push(UnsealedEvent { event_type, data, process: event.process(), origin, time });
            }
            drafted.push(Proposal { stream, tip, events: drafts });
            typed.push(events);
        }
        let mut outcomes = Vec::with_capacity(typed.len());
        for (outcome, events) in self.append_drafts(drafted).await?.into_iter().zip(typed) {
            outcomes.push(match outcome {
                Appended::At(committed) => Appended::At(committed.with_events(events)),
                Appended::Conflict => Appended::Conflict,
            });
        }
        Ok(outcomes)
    }

    /// The part of an append that is the same for every type of event, and so is compiled once.
    async fn append_drafts(
        &self,
        mut proposals: Vec<Proposal<UnsealedEvent>>,
    ) -> Result<Vec<Appended<Committed<()>>>, StoreError> {
        let mut subjects = Vec::new();
        for draft in proposals.iter_mut().flat_map(|proposal| &mut proposal.events) {
            sealing::subjects(&mut draft.data, &mut subjects).map_err(StoreError::Fault)?;
        }
        // Every key is durable before an event that is sealed with it.
        let keys = self.vault.keys_for(subjects).await?;

        let encoded = proposals.into_iter().map(|proposal| encode(proposal, &keys));
        let (appends, expected): (Vec<_>, Vec<_>) = encoded.collect::<Result<_, _>>()?;
        let outcomes = self.log.append(appends).await;
        self.refuses_writes.store(outcomes.as_ref().is_err_and(StoreError::is_outage), Ordering::Relaxed);
        let placed = |(outcome, committed)| match outcome {
            Appended::At(position) => Appended::At(Committed { position, ..committed }),
            Appended::Conflict => Appended::Conflict,
        };
        Ok(outcomes?.into_iter().zip(expected).map(placed).collect())
    }

    /// Opens a batch of events, fetching their keys together.
    pub async fn unseal(&self, events: Vec<StoredEvent>) -> Result<Vec<Unsealed>, StoreError> {
        let mut events: Vec<Unsealed> = events.into_iter().map(Unsealed::parse).collect::<Result<_, _>>()?;
        let mut names = Vec::new();
        events.iter_mut().try_for_each(|event| event.key_names(&mut names))?;
        let keys = self.vault.keys_named(&names).await?;
        for Unsealed { stored, data, .. } in &mut events {
            sealing::unseal(data, stored.event.id, &keys).map_err(|flaw| stored.unreadable(flaw))?;
        }
        Ok(events)
    }

    /// One event, by its place in its stream.
    pub async fn read_one(&self, stream: &StreamName, revision: u64) -> Result<Unsealed, StoreError> {
        let found = self.unseal(self.log.read_stream(stream, revision, 1).await?).await?.pop();
        found.ok_or_else(|| StoreError::Unreadable { stream: stream.clone(), revision, why: "it is missing".into() })
    }

    pub async fn close(&self) {
        self.log.close().await;
        self.vault.close().await;
    }
}

/// The append for a proposal, and what will be true once it is in the log.
fn encode(proposal: Proposal<UnsealedEvent>, keys: &Keys) -> Result<(Append, Committed<()>), StoreError> {
    let Proposal { stream, mut tip, events } = proposal;
    let tenant = stream.tenant().ok_or_else(|| StoreError::Fault(format!("stream {stream} names no tenant")))?;
    let mut append = Append { revision: tip.length(), stream, events: Vec::with_capacity(events.len()) };
    let mut recorded = Vec::with_capacity(events.len());
    for UnsealedEvent { event_type, mut data, process, origin, time } in events {
        let id = new_id();
        let envelope = Envelope {
            schema_version: SCHEMA_VERSION,
            tenant,
            time,
            actor: origin.actor,
            correlation_id: origin.correlation_id,
            causation_id: origin.causation_id,
            idempotency_key: origin.idempotency_key,
            process,
            previous_hash: tip.hash,
        };
        sealing::seal(&mut data, id, keys).map_err(StoreError::Fault)?;
        let data = serde_json::to_string(&data).map_err(fault)?;
        let new = NewEvent { id, event_type, data, metadata: serde_json::to_string(&envelope).map_err(fault)? };
        tip = tip.then(&append.stream, &new);
        append.events.push(new);
        recorded.push(Recorded { id, envelope, event: () });
    }
    Ok((append, Committed { position: Position::START, tip, events: recorded }))
}

fn fault(error: serde_json::Error) -> StoreError {
    StoreError::Fault(format!("an event cannot be written as JSON: {error}"))
}
