//! The log on an EventStoreDB (KurrentDB) server or cluster, through the official client.

mod address;
mod all;
mod connection;
mod events;
mod gaps;
mod link;
mod names;
mod no_delay;
mod notifications;
mod server;
mod spin_guard;

#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use careline_macros::boxed;
use futures::{StreamExt, TryStreamExt, stream};
use tokio::sync::OnceCell;

use crate::batcher::Batcher;
use crate::{Append, Appended, EventLog, Place, Position, StoreError, StoredEvent, StreamName};
use address::Address;
use gaps::Gap;
use names::Names;
use notifications::Notifications;
use server::Server;

/// How many streams one call works on at a time.
const STREAMS_AT_ONCE: usize = 32;
/// A reader looks again this often, whatever the subscription says.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

pub(crate) struct EsdbLog {
    server: Arc<Server>,
    news: Notifications,
    /// Set once this process has found the log's head, which on a shared server may take any time.
    heads: OnceCell<Batcher<(), Position>>,
}

#[boxed]
impl EsdbLog {
    /// Checks the URL and the certificates that it names. The server need not be up.
    pub(crate) async fn open(url: &str) -> Result<Self, StoreError> {
        Self::at(Address::parse(url)?).await
    }

    /// The log in a namespace that nobody has used, in place of any that the URL names.
    pub(crate) async fn open_unused(url: &str, namespace: &str) -> Result<Self, StoreError> {
        let log = Self::at(Address { names: Names::new(Some(namespace)), ..Address::parse(url)? }).await?;
        if let Some(end) = log.server.end().await? {
            log.server.gaps.note(Gap::from_start_to(&end));
        }
        Ok(log)
    }

    async fn at(address: Address) -> Result<Self, StoreError> {
        // The client would install aws-lc for the whole process. This fails only if there is a
        // provider already, and any will do.
        #[allow(
            deprecated,
            reason = "ring lacks only post-quantum key exchange, and is what the rest of Careline uses"
        )]
        drop(rustls::crypto::ring::default_provider().install_default());
        let server = Arc::new(Server::new(address).await?);
        Ok(Self { news: Notifications::new(server.clone()), server, heads: OnceCell::new() })
    }

    /// Nearly every request asks for the head, so those who ask at once share a read.
    async fn share_heads(&self) -> Result<Batcher<(), Position>, StoreError> {
        self.server.head().await?;
        let server = self.server.clone();
        Ok(Batcher::start(move |asked: Vec<()>| {
            let server = server.clone();
            async move { Ok(vec![server.head().await?; asked.len()]) }
        }))
    }

    /// Carries out one stream's appends in their order, and keeps each one's place in the call.
    async fn append_in_turn(&self, appends: Vec<(usize, Append)>) -> Result<Vec<(usize, Appended)>, StoreError> {
        let mut outcomes = Vec::new();
        for (place, append) in appends {
            let outcome = self.server.append(&append).await?;
            if let Appended::At(position) = outcome {
                self.news.announce(position);
            }
            outcomes.push((place, outcome));
        }
        Ok(outcomes)
    }
}

#[async_trait]
impl EventLog for EsdbLog {
    /// Each append is a call of its own, because one conflict ends the client's whole batch
    /// session. Different streams' appends may reach the log in any order.
    async fn append(&self, appends: Vec<Append>) -> Result<Vec<Appended>, StoreError> {
        let turns = stream::iter(by_stream(appends)).map(|appends| self.append_in_turn(appends));
        let mut outcomes = turns.buffer_unordered(STREAMS_AT_ONCE).try_concat().await?;
        outcomes.sort_unstable_by_key(|(place, _)| *place);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }

    async fn read_stream(&self, stream: &StreamName, from: u64, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        self.server.read_stream(stream, from, limit as usize).await
    }

    async fn read_streams(&self, streams: &[StreamName]) -> Result<Vec<StoredEvent>, StoreError> {
        let mut seen = HashSet::new();
        let distinct = streams.iter().filter(|stream| seen.insert(*stream));
        let reads: Vec<_> = distinct.map(|stream| self.server.read_stream(stream, 0, usize::MAX)).collect();
        stream::iter(reads).buffered(STREAMS_AT_ONCE).try_concat().await
    }

    async fn read_at(&self, places: &[Place]) -> Result<Vec<StoredEvent>, StoreError> {
        let runs = places.chunk_by(|a, b| a.stream == b.stream && a.revision + 1 == b.revision);
        let reads: Vec<_> =
            runs.map(|run| self.server.read_stream(&run[0].stream, run[0].revision, run.len())).collect();
        stream::iter(reads).buffered(STREAMS_AT_ONCE).try_concat().await
    }

    async fn read_all(&self, after: Position, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        self.server.read_all(after, limit as usize).await
    }

    async fn read_last(&self, limit: u32) -> Result<Vec<StoredEvent>, StoreError> {
        self.server.read_last(limit as usize).await
    }

    async fn head(&self) -> Result<Position, StoreError> {
        let heads = self.heads.get_or_try_init(|| self.share_heads()).await?;
        heads.ask(()).await.inspect(|head| self.news.announce(*head))
    }

    async fn wait_past(&self, position: Position) {
        tokio::select! {
            () = self.news.past(position) => {}
            () = tokio::time::sleep(LONGEST_WAIT) => {}
        }
    }

    async fn successor(&self) -> Result<Option<String>, StoreError> {
        self.server.successor().await
    }

    async fn set_successor(&self, successor: Option<&str>) -> Result<(), StoreError> {
        self.server.set_successor(successor).await
    }

    async fn close(&self) {
        self.news.stop();
        self.server.connection.close().await;
    }
}

fn by_stream(appends: Vec<Append>) -> Vec<Vec<(usize, Append)>> {
    let mut groups = HashMap::<StreamName, Vec<_>>::new();
    for (place, append) in appends.into_iter().enumerate() {
        groups.entry(append.stream.clone()).or_default().push((place, append));
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_unstable_by_key(|group| group.first().map(|(place, _)| *place));
    groups
}
