//! Giving a repeated request its first answer.
//!
//! The request is recorded, carried out, and its answer recorded. If the answer is lost to a crash,
//! the repeat is carried out again; its events carry the key, so the stream that already has them
//! hands them back instead of deciding anew.

use std::str::FromStr;
use std::time::Duration;

use careline_domain::ids::{RequestId, UserId};
use careline_domain::requests::{self, Request, StoredReply};
use careline_domain::{Aggregate, Disclosure, Record};
use careline_eventlog::now;
use careline_macros::boxed;
use careline_projections::journal::JournalRow;
use chrono::TimeDelta;
use uuid::Uuid;

use crate::{Commands, Context, Result, Streams};

/// How long after the first attempt a repeat waits for that attempt's answer.
const HEAD_START: TimeDelta = TimeDelta::seconds(3);
const LOOK_EVERY: Duration = Duration::from_millis(20);

pub struct EarlierAnswer {
    pub answer: StoredReply,
    /// The records whose personal data is in it.
    pub shown: Vec<Record>,
}

#[boxed]
impl Streams {
    /// Keys are each user's own, and reach the log only as this hash.
    pub fn request_id(&self, user: UserId, key: &[u8]) -> RequestId {
        self.vault().keyed_id("request", &[Uuid::from(user).as_bytes(), key])
    }

    /// The earlier answer to this request, or `None` if it is to be carried out now.
    /// `content` is whatever makes the request the one that it is.
    pub async fn receive_request(
        &self,
        context: &Context,
        id: RequestId,
        content: &[&[u8]],
    ) -> Result<Option<EarlierAnswer>> {
        let fingerprint = self.vault().keyed_id("request content", content);
        let receive = |request: &Request, now| requests::receive(request, fingerprint, now);
        let outcome = self.execute(&context.without_key(), &id, receive).await?;
        let is_first = !outcome.events.is_empty();
        let mut request = outcome.state;
        loop {
            let answer = request.answer()?.cloned();
            let under_way = request.received_at().is_some_and(|then| (now() - then).abs() < HEAD_START);
            if is_first || answer.is_some() || !under_way {
                return Ok(answer.map(|answer| EarlierAnswer { answer, shown: request.records().to_vec() }));
            }
            tokio::time::sleep(LOOK_EVERY).await;
            request = self.load(context.tenant, &id).await?;
        }
    }

    /// Records the answer with the records that it shows, and returns the one that stands.
    pub async fn answer_request(
        &self,
        context: &Context,
        id: RequestId,
        answer: StoredReply,
        shown: &[Record],
    ) -> Result<StoredReply> {
        let record = |request: &Request, _| requests::answer(request, id, &answer, shown);
        let request = self.execute(&context.without_key(), &id, record).await?.state;
        Ok(request.answer()?.cloned().unwrap_or(answer))
    }
}

impl Commands {
    /// The stream to decide in, for a record that can move between streams of `A` and is now in `home`. For a repeat of a
    /// keyed command it is the one that has that command's events, since no other would know of them.
    pub(crate) async fn stream_for<A: Aggregate<Id: FromStr>>(
        &self,
        context: &Context,
        record: impl Into<Record>,
        home: A::Id,
    ) -> Result<A::Id> {
        let Some(key) = context.origin.idempotency_key else { return Ok(home) };
        let id_in = |line: &JournalRow| line.place.stream.id().filter(|_| line.place.stream.category() == A::CATEGORY);
        let journal = self.models.journal_so_far(context.tenant)?;
        let mut lines = journal.changes_of(&[record.into()], journal.length().await?).await?;
        lines.retain(|line| id_in(line).is_some());
        if lines.windows(2).all(|pair| pair[0].place.stream == pair[1].place.stream) {
            return Ok(home);
        }
        let entries = journal.open(lines, Disclosure::Withheld).await?;
        let first = entries.iter().find(|it| it.recorded.envelope.idempotency_key == Some(key));
        Ok(first.and_then(|it| id_in(&it.line)).unwrap_or(home))
    }
}
