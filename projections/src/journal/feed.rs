//! The journal as integrators get it: CloudEvents, and cursors between them.

use std::fmt;
use std::str::FromStr;

use careline_domain::catalogue::{AnyEvent, Kind};
use careline_domain::{Disclosure, Record, Refusal};
use careline_eventlog::{Actor, Recorded};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Journal, JournalEntry, JournalRow};
use crate::ReadError;
use crate::compliance::unshared_among;
use crate::sql::Json;

/// The place after an event. It holds the event's number, which survives a move to another log, and a
/// little of its hash, which shows when that number has come to mean another event.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cursor {
    number: u64,
    fingerprint: u32,
}

impl Cursor {
    pub fn number(self) -> u64 {
        self.number
    }

    fn after(line: &JournalRow) -> Self {
        Self { number: line.number, fingerprint: line.hash.fingerprint() }
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:08x}", self.number, self.fingerprint)
    }
}

/// Only [`Journal::resolve`] can tell whether it is a place in a given feed.
impl FromStr for Cursor {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = |(number, fingerprint): (&str, &str)| {
            Some(Self { number: number.parse().ok()?, fingerprint: u32::from_str_radix(fingerprint, 16).ok()? })
        };
        text.split_once('-').and_then(read).ok_or("it is not a cursor from this feed, nor `start` or `now`")
    }
}

/// An event in the JSON format of CloudEvents 1.0.
#[derive(Serialize, ToSchema)]
pub struct CloudEvent {
    /// Always `1.0`.
    specversion: &'static str,
    pub id: Uuid,
    /// `urn:careline:hospital:` and the hospital's id.
    source: String,
    #[serde(rename = "type")]
    pub event_type: String,
    /// The record that it changed.
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<Record>,
    time: DateTime<Utc>,
    /// Always `application/json`.
    datacontenttype: &'static str,
    /// The `$id` of this type's schema in the catalogue.
    dataschema: String,
    /// The event's number among the hospital's, in 20 digits. Numbers rise, and skip what is in no feed.
    #[serde(skip_serializing_if = "Option::is_none")]
    sequence: Option<String>,
    /// Resume from here once this event is dealt with.
    #[serde(skip_serializing_if = "Option::is_none")]
    cursor: Option<String>,
    /// The `X-Request-Id` of the request that started it all.
    correlationid: Uuid,
    /// The event that this one follows from, if it does. That one may be in no feed.
    #[serde(skip_serializing_if = "Option::is_none")]
    causationid: Option<Uuid>,
    /// `app_user`, `service_account` or `system`.
    authtype: &'static str,
    /// The id of the user or the credential.
    #[serde(skip_serializing_if = "Option::is_none")]
    authid: Option<Uuid>,
    #[schema(value_type = Object)]
    data: Value,
}

impl CloudEvent {
    pub fn schema_id(event_type: &str, version: u32) -> String {
        format!("urn:careline:event:{event_type}:{version}")
    }

    /// An event that has no place in a feed, such as a ping.
    pub fn unplaced(
        event_type: &str,
        recorded: &Recorded<AnyEvent>,
        disclosure: Disclosure,
    ) -> Result<Self, ReadError> {
        let Recorded { id, envelope, event } = recorded;
        Ok(Self {
            specversion: "1.0",
            id: *id,
            source: format!("urn:careline:hospital:{}", envelope.tenant),
            event_type: event_type.into(),
            subject: event.about().into_iter().next(),
            time: envelope.time,
            datacontenttype: "application/json",
            dataschema: Self::schema_id(event_type, envelope.schema_version),
            sequence: None,
            cursor: None,
            correlationid: envelope.correlation_id,
            causationid: Some(envelope.causation_id).filter(|cause| *cause != envelope.correlation_id),
            authtype: match envelope.actor {
                Actor::User { .. } => "app_user",
                Actor::Integration { .. } => "service_account",
                Actor::Anonymous { .. } => "unauthenticated",
                _ => "system",
            },
            authid: envelope.actor.id(),
            data: event.data(disclosure)?,
        })
    }

    fn of(JournalEntry { line, recorded }: &JournalEntry, disclosure: Disclosure) -> Result<(Cursor, Self), ReadError> {
        let cursor = Cursor::after(line);
        let sequence = Some(format!("{:020}", line.number));
        let event = Self::unplaced(&line.event_type, recorded, disclosure)?;
        Ok((cursor, Self { sequence, cursor: Some(cursor.to_string()), ..event }))
    }
}

pub struct FeedPage {
    pub events: Vec<(Cursor, CloudEvent)>,
    /// It has passed whatever was not wanted.
    pub next: Cursor,
}

#[boxed]
impl Journal {
    /// Reads a cursor that a client sent in `field`, or the word `start` or `now`.
    pub async fn resolve(&self, text: &str, field: &str) -> Result<Cursor, ReadError> {
        match (text, text.parse::<Cursor>()) {
            ("start", _) => Ok(Cursor::default()),
            ("now", _) => self.cursor_after(self.length().await?).await,
            (_, Err(why)) => Err(Refusal::invalid(field, why).into()),
            (_, Ok(given))
                if given.number <= self.length().await? && self.cursor_after(given.number).await? == given =>
            {
                Ok(given)
            }
            (_, Ok(_)) => Err(Refusal::UnknownCursor.into()),
        }
    }

    async fn cursor_after(&self, number: u64) -> Result<Cursor, ReadError> {
        if number == 0 { Ok(Cursor::default()) } else { self.line(number).await.map(|line| Cursor::after(&line)) }
    }

    /// Up to `limit` of the feed's events after event number `after`: those of `types`, or with none, all. The
    /// personal fields of whoever has refused the sharing of their data are withheld from everybody.
    pub async fn feed(
        &self,
        after: u64,
        types: &[String],
        limit: u32,
        disclosure: Disclosure,
    ) -> Result<FeedPage, ReadError> {
        let length = self.length().await?;
        let select = match types {
            [] => sql!("SELECT * FROM journal WHERE"),
            _ => sql!(
                "SELECT * FROM journal INDEXED BY journal_by_type WHERE type IN (SELECT value FROM json_each(?)) AND",
                Json(types)
            ),
        };
        let query = select.then(sql!("number > ? AND number <= ? AND kind = ?", after, length, Kind::Business));
        let lines: Vec<JournalRow> = query.then(sql!("ORDER BY number LIMIT ?", limit)).all(&self.db).await?;
        let next = match lines.last() {
            Some(last) if lines.len() == limit as usize => Cursor::after(last),
            _ => self.cursor_after(length).await?,
        };
        let entries = self.open(lines, disclosure).await?;
        let revealing = entries.iter().filter(|_| disclosure == Disclosure::Shown);
        let about = Vec::from_iter(revealing.flat_map(|entry| entry.recorded.event.about()));
        let unshared = unshared_among(&self.db, &about).await?;
        let render = |entry: &JournalEntry| {
            let is_withheld =
                !unshared.is_empty() && entry.recorded.event.about().iter().any(|it| unshared.contains(it));
            CloudEvent::of(entry, if is_withheld { Disclosure::Withheld } else { disclosure })
        };
        let events = entries.iter().map(render).collect::<Result<_, _>>()?;
        Ok(FeedPage { events, next })
    }
}
