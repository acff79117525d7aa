//! A write that came with an `Idempotency-Key`, and the answer that it got.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::ids::RequestId;
use crate::{Aggregate, Decision, Event, Personal, Refusal};

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

events! {
    pub enum RequestEvent {
        /// `fingerprint` is a keyed hash of the method, the address and the body.
        RequestReceived { fingerprint: Uuid, at: DateTime<Utc> },
        RequestAnswered { answer: Personal<Answer> },
    }
}

impl Event for RequestEvent {}

#[derive(Debug, Clone, Default)]
pub struct Request {
    received: Option<(Uuid, DateTime<Utc>)>,
    answer: Option<Personal<Answer>>,
}

impl Request {
    pub fn received_at(&self) -> Option<DateTime<Utc>> {
        self.received.map(|(_, at)| at)
    }

    pub fn answer(&self) -> Result<Option<&Answer>, Refusal> {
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
            RequestEvent::RequestAnswered { answer } => self.answer = Some(answer.clone()),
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
pub fn answer(request: &Request, id: RequestId, answer: &Answer) -> Decision<RequestEvent> {
    if request.answer.is_some() {
        return Ok(vec![]);
    }
    Ok(vec![RequestEvent::RequestAnswered { answer: Personal::new(id, answer.clone()) }])
}
