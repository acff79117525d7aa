//! Events and positions as the client has them, and as the log does.

use eventstore::{EventData, RecordedEvent, StreamPosition};
use serde_json::value::RawValue;

use super::names::Names;
use crate::{NewEvent, Position, StoreError, StoredEvent};

pub(super) fn is_system_type(event_type: &str) -> bool {
    event_type.starts_with('$')
}

pub(super) fn to_server(event: &NewEvent) -> EventData {
    // The client marks as JSON only what it has serialised itself, and that drops outer white
    // space. The bytes matter more than the mark, since they are hashed.
    let raw = serde_json::from_str::<&RawValue>(&event.data).ok().filter(|raw| raw.get() == event.data);
    raw.and_then(|raw| EventData::json(&event.event_type, &raw).ok())
        .unwrap_or_else(|| EventData::binary(&event.event_type, event.data.clone().into()))
        .id(event.id)
        .metadata(event.metadata.clone().into())
}

/// `None` for an event that is not part of this log.
pub(super) fn from_server(names: &Names, event: &RecordedEvent) -> Result<Option<StoredEvent>, StoreError> {
    let Some(stream) = names.in_log(event.stream_id()).filter(|_| !is_system_type(&event.event_type)) else {
        return Ok(None);
    };
    let revision = event.revision;
    let unreadable = |why: &str| StoreError::Unreadable { stream: stream.clone(), revision, why: why.into() };
    let text = |bytes: &[u8]| String::from_utf8(bytes.into()).map_err(|_| unreadable("it is not UTF-8"));
    let position = position(event.position).ok_or_else(|| unreadable("the server gave no position for it"))?;
    let data = text(&event.data)?;
    let metadata = text(&event.custom_metadata)?;
    let event = NewEvent { id: event.id, event_type: event.event_type.clone(), data, metadata };
    Ok(Some(StoredEvent { stream, revision, position, event }))
}

/// The commit offset is enough: the prepare offset differs only in explicit transactions, which
/// gRPC does not have. Zero and the largest number both stand for "no position".
pub(super) fn position(on_server: eventstore::Position) -> Option<Position> {
    i64::try_from(on_server.commit).ok().filter(|commit| *commit > 0).map(Position)
}

pub(super) fn on_server(position: Position) -> eventstore::Position {
    let offset = position.0.cast_unsigned();
    eventstore::Position { commit: offset, prepare: offset }
}

pub(super) fn start_at(position: eventstore::Position) -> StreamPosition<eventstore::Position> {
    if position == eventstore::Position::start() { StreamPosition::Start } else { StreamPosition::Position(position) }
}
