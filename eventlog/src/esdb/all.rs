//! This log's events among all the server's.
//!
//! The server has no index for a filter. A filtered read scans until it has a match more than was asked for, and says
//! nothing of how far it has come, so one that runs out of time is lost. Unfiltered pages are bounded work, and each
//! ends at a position from which the next can go on.

use std::time::Duration;

use careline_macros::boxed;
use eventstore::{ReadAllOptions, RecordedEvent, StreamPosition};
use tokio::time::Instant;

use super::events;
use super::gaps::Gap;
use super::server::{EVENTS_PER_CALL, Server, signed_in};
use crate::folder::installation_stream;
use crate::{Position, StoreError, StoredEvent};

/// After this a page ends with what it has, well before the call's deadline.
const LONGEST_PAGE: Duration = Duration::from_secs(1);
/// A page that was not enough is followed by one this many times as large.
const GROWTH: usize = 8;

type Start = StreamPosition<eventstore::Position>;

struct EventBatch {
    events: Vec<RecordedEvent>,
    is_last: bool,
}

#[boxed]
impl Server {
    pub(super) async fn read_all(&self, after: Position, limit: usize) -> Result<Vec<StoredEvent>, StoreError> {
        let mut found = Vec::new();
        if after == Position::START {
            // It is a log's first event, so whatever the server held before need not be read.
            found = self.read_stream(&installation_stream(), 0, limit.min(1)).await?;
        }
        let mut reached = events::on_server(found.first().map_or(after, |first| first.position));
        let mut crossed = None;
        let mut count = limit.min(EVENTS_PER_CALL);
        while found.len() < limit {
            // One more, because a forward read begins with the event at its starting position.
            let page = match self.gaps.ahead_of(reached) {
                None => self.forwards(reached, count + 1).await?,
                Some(gap) => {
                    let Some(page) = self.past(gap, count + 1).await? else { continue };
                    reached = gap.last;
                    crossed = Some(gap.joined(crossed));
                    page
                }
            };
            for event in &page.events {
                if event.position <= reached {
                    continue;
                }
                match events::from_server(&self.names, event)? {
                    Some(own) => {
                        self.note(crossed.take());
                        found.push(own);
                    }
                    None => crossed = Some(Gap::of(event, reached).joined(crossed)),
                }
                reached = event.position;
            }
            self.note(crossed);
            if page.is_last {
                break;
            }
            count = EVENTS_PER_CALL.min(count * GROWTH);
        }
        found.truncate(limit);
        Ok(found)
    }

    pub(super) async fn read_last(&self, limit: usize) -> Result<Vec<StoredEvent>, StoreError> {
        let mut found = Vec::new();
        let mut from = StreamPosition::End;
        let mut crossed = None::<Gap>;
        let mut count = limit.min(EVENTS_PER_CALL);
        'pages: while found.len() < limit {
            let page = self.backwards(from, count).await?;
            for event in &page.events {
                let Some(own) = events::from_server(&self.names, event)? else {
                    crossed = Some(Gap::of(event, event.position).joined(crossed));
                    continue;
                };
                self.note(crossed.take().map(|gap| gap.following(event)));
                let is_first = own.revision == 0 && own.stream == installation_stream();
                found.push(own);
                if is_first || found.len() == limit {
                    break 'pages;
                }
            }
            let reached = page.events.last().filter(|_| !page.is_last).map(|event| event.position);
            let known = reached.and_then(|reached| self.gaps.behind(reached));
            count = EVENTS_PER_CALL.min(count * GROWTH);
            if let Some(gap) = known
                && (page.events.iter().any(|event| gap.ends_with(event)) || self.past(gap, 1).await?.is_some())
            {
                crossed = Some(gap.joined(crossed));
                count = EVENTS_PER_CALL.min(limit - found.len());
            }
            self.note(crossed);
            let Some(reached) = reached else { break };
            from = StreamPosition::Position(crossed.map_or(reached, |gap| gap.first));
        }
        found.reverse();
        Ok(found)
    }

    pub(super) async fn head(&self) -> Result<Position, StoreError> {
        Ok(self.read_last(1).await?.pop().map_or(Position::START, |last| last.position))
    }

    /// The server's last event, whoever wrote it.
    pub(super) async fn end(&self) -> Result<Option<RecordedEvent>, StoreError> {
        Ok(self.backwards(StreamPosition::End, 1).await?.events.pop())
    }

    fn note(&self, crossed: Option<Gap>) {
        if let Some(gap) = crossed {
            self.gaps.note(gap);
        }
    }

    /// The page that begins with the gap's last event. If the server no longer has that, the gap is forgotten.
    async fn past(&self, gap: Gap, count: usize) -> Result<Option<EventBatch>, StoreError> {
        match self.forwards(gap.last, count).await {
            Ok(page) if page.events.first().is_some_and(|event| gap.ends_with(event)) => return Ok(Some(page)),
            Err(error) if error.is_outage() => return Err(error),
            // A refusal that is not about the position comes again with the next page.
            Ok(_) | Err(_) => self.gaps.forget(gap),
        }
        Ok(None)
    }

    async fn forwards(&self, from: eventstore::Position, count: usize) -> Result<EventBatch, StoreError> {
        self.page(signed_in!(self, ReadAllOptions).position(events::start_at(from)), count).await
    }

    /// Leaves out the event at `from`.
    async fn backwards(&self, from: Start, count: usize) -> Result<EventBatch, StoreError> {
        self.page(signed_in!(self, ReadAllOptions).position(from).backwards(), count).await
    }

    async fn page(&self, options: ReadAllOptions, count: usize) -> Result<EventBatch, StoreError> {
        let options = &options.max_count(count);
        let read = |client: eventstore::Client| async move {
            let began = Instant::now();
            let mut events = Vec::new();
            let mut read = client.read_all(options).await?;
            while let Some(resolved) = read.next().await? {
                events.extend(resolved.event);
                if events.len() > 1 && began.elapsed() > LONGEST_PAGE {
                    return Ok(EventBatch { events, is_last: false });
                }
            }
            Ok(EventBatch { is_last: events.len() < count, events })
        };
        self.connection.call(read).await
    }
}
