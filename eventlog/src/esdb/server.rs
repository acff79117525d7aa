//! The log's appends and reads of streams, in the server's terms.

use careline_macros::boxed;
use eventstore::{
    AppendToStreamOptions, Credentials, Error, ReadStream, ReadStreamOptions, RecordedEvent, StreamPosition,
    StreamState, SubscribeToAllOptions,
};
use uuid::Version;

use super::address::Address;
use super::connection::Connection;
use super::events;
use super::gaps::Gaps;
use super::names::Names;
use crate::{Append, Appended, StoreError, StoredEvent, StreamName};

/// A long read is several calls, so that each fits its deadline.
pub(super) const EVENTS_PER_CALL: usize = 500;
/// How many events of other programs pass before a subscription hears of it. Its default is 32.
const SEARCH_WINDOW: u32 = 1000;

/// The client's option types share this method, but no trait.
macro_rules! signed_in {
    ($server:expr, $options:ty) => {
        $server.credentials.iter().cloned().fold(<$options>::default(), <$options>::authenticated)
    };
}
pub(super) use signed_in;

pub(super) struct Server {
    pub(super) connection: Connection,
    pub(super) names: Names,
    pub(super) credentials: Option<Credentials>,
    pub(super) gaps: Gaps,
}

#[boxed]
impl Server {
    pub(super) async fn new(Address { settings, credentials, names }: Address) -> Result<Self, StoreError> {
        Ok(Self { connection: Connection::new(settings).await?, names, credentials, gaps: Gaps::default() })
    }

    /// Safe to retry: the server answers the same ids at the same revision as it did the first time.
    pub(super) async fn append(&self, append: &Append) -> Result<Appended, StoreError> {
        let stream = &self.name(&append.stream)?;
        if append.events.iter().any(|event| events::is_system_type(&event.event_type)) {
            return Err(StoreError::Fault("event types that begin with $ are EventStoreDB's own".into()));
        }
        let expected = append.revision.checked_sub(1).map_or(StreamState::NoStream, StreamState::StreamRevision);
        let options = &signed_in!(self, AppendToStreamOptions).stream_state(expected);
        let written = self.connection.call(|client| async move {
            let events: Vec<_> = append.events.iter().map(events::to_server).collect();
            match client.append_to_stream(stream.as_str(), options, events).await {
                Err(Error::WrongExpectedVersion { .. }) => Ok(None),
                other => other.map(Some),
            }
        });
        let Some(written) = written.await? else { return Ok(Appended::Conflict) };
        match events::position(written.position) {
            _ if append.events.is_empty() => self.head().await.map(Appended::At),
            Some(position) if has_random_id(append) => Ok(Appended::At(position)),
            _ => self.confirm(append).await,
        }
    }

    /// Reads an append back. The answer to a repeat may lack its position; and since the server
    /// compares only ids, it also accepts a rival's different events that have the same derived ids.
    async fn confirm(&self, append: &Append) -> Result<Appended, StoreError> {
        let stored = self.read_stream(&append.stream, append.revision, append.events.len()).await?;
        if stored.len() < append.events.len() {
            return Err(StoreError::unavailable("log", "an append was accepted, but cannot be read back"));
        }
        let is_ours = stored.iter().map(|stored| &stored.event).eq(&append.events);
        Ok(stored.last().filter(|_| is_ours).map_or(Appended::Conflict, |last| Appended::At(last.position)))
    }

    pub(super) async fn read_stream(
        &self,
        stream: &StreamName,
        mut from: u64,
        limit: usize,
    ) -> Result<Vec<StoredEvent>, StoreError> {
        let name = &self.name(stream)?;
        let mut found = Vec::new();
        // The server's revisions are signed.
        while found.len() < limit && i64::try_from(from).is_ok() {
            let count = EVENTS_PER_CALL.min(limit - found.len());
            let options =
                &signed_in!(self, ReadStreamOptions).position(StreamPosition::Position(from)).max_count(count);
            let read = |client: eventstore::Client| async move {
                drain(client.read_stream(name.as_str(), options).await?).await
            };
            let page = self.connection.call(read).await?;
            found.extend(self.own(&page)?);
            let Some(last) = page.get(count - 1) else { break };
            from = last.revision + 1;
        }
        Ok(found)
    }

    pub(super) async fn successor(&self) -> Result<Option<String>, StoreError> {
        let name = &self.names.of_successor();
        let options = &signed_in!(self, ReadStreamOptions);
        let read =
            |client: eventstore::Client| async move { drain(client.read_stream(name.as_str(), options).await?).await };
        let last = self.connection.call(read).await?.pop();
        Ok(last.map(|event| String::from_utf8_lossy(&event.data).into_owned()).filter(|address| !address.is_empty()))
    }

    pub(super) async fn set_successor(&self, successor: Option<&str>) -> Result<(), StoreError> {
        let name = &self.names.of_successor();
        let options = &signed_in!(self, AppendToStreamOptions);
        let written = self.connection.call(|client| async move {
            let event = eventstore::EventData::binary("SuccessorSet", successor.unwrap_or_default().to_owned().into());
            client.append_to_stream(name.as_str(), options, event).await
        });
        written.await.map(drop)
    }

    pub(super) fn subscription_after(&self, position: eventstore::Position) -> SubscribeToAllOptions {
        let filter = self.names.filter().max(SEARCH_WINDOW);
        signed_in!(self, SubscribeToAllOptions).position(events::start_at(position)).filter(filter)
    }

    fn own(&self, page: &[RecordedEvent]) -> Result<Vec<StoredEvent>, StoreError> {
        page.iter().filter_map(|event| events::from_server(&self.names, event).transpose()).collect()
    }

    fn name(&self, stream: &StreamName) -> Result<String, StoreError> {
        let foreign = || StoreError::Fault(format!("{stream} is not the name of one of Careline's streams"));
        self.names.on_server(stream).ok_or_else(foreign)
    }
}

/// Whether the append has an id that no other writer can have come up with.
fn has_random_id(append: &Append) -> bool {
    append.events.iter().any(|event| matches!(event.id.get_version(), Some(Version::Random | Version::SortRand)))
}

async fn drain(mut read: ReadStream) -> Result<Vec<RecordedEvent>, Error> {
    let mut events = Vec::new();
    loop {
        match read.next().await {
            Ok(Some(resolved)) => events.extend(resolved.event),
            Ok(None) => return Ok(events),
            // A stream that does not exist says so in place of its first event.
            Err(Error::ResourceNotFound) if events.is_empty() => return Ok(events),
            Err(error) => return Err(error),
        }
    }
}
