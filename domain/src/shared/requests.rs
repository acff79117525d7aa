//! A write that came with an `Idempotency-Key`, and the answer that it got.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::ids::RequestId;
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Answer")]
pub struct StoredReply {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

events! {
    pub enum RequestEvent {
        /// A write came with an `Idempotency-Key`. `fingerprint` is a keyed hash of its method, address and body.
        RequestReceived { fingerprint: Uuid, at: DateTime<Utc> },
        /// The answer that repeats of it will get.
        RequestAnswered {
            answer: Personal<StoredReply>,
            /// The records whose personal data is in it. It is erased with any of them.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            records: Vec<Record>,
            /// An answer without it has no `records` either, and is searched for ids.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            received_at: Option<DateTime<Utc>>,
            /// Some of the ids in such an answer, and those of its phone numbers.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            shows: Vec<String>,
        },
    }
}

impl Event for RequestEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Request {
    received: Option<(Uuid, DateTime<Utc>)>,
    answer: Option<Personal<StoredReply>>,
    records: Vec<Record>,
}

impl Request {
    pub fn received_at(&self) -> Option<DateTime<Utc>> {
        self.received.map(|(_, at)| at)
    }

    /// Those that its answer shows.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn answer(&self) -> Result<Option<&StoredReply>, Refusal> {
        self.answer.as_ref().map(Personal::require).transpose()
    }
}

impl Aggregate for Request {
    const CATEGORY: &'static str = "request";
    type Id = RequestId;
    type Event = RequestEvent;

    fn evolve(&mut self, event: &RequestEvent) {
        match event {
            RequestEvent::RequestReceived { fingerprint, at } => {
                self.received = Some((*fingerprint, *at));
            }
            RequestEvent::RequestAnswered { answer, records, .. } => {
                self.answer = Some(answer.clone());
                self.records = records.clone();
            }
        }
    }
}

pub fn receive(request: &Request, fingerprint: Uuid, at: DateTime<Utc>) -> Decision<RequestEvent> {
    match request.received {
        None => Ok(vec![RequestEvent::RequestReceived { fingerprint, at }]),
        Some((first, _)) if first == fingerprint => Ok(vec![]),
        Some(_) => Err(Refusal::IdempotencyKeyReused),
    }
}

/// The first answer stands.
pub fn answer(request: &Request, id: RequestId, answer: &StoredReply, records: &[Record]) -> Decision<RequestEvent> {
    if request.answer.is_some() {
        return Ok(vec![]);
    }
    Ok(vec![RequestEvent::RequestAnswered {
        answer: Personal::new(id, answer.clone()),
        records: records.to_vec(),
        received_at: request.received_at(),
        shows: Vec::new(),
    }])
}
