//! What [`EventLog`] promises, as cases that run on any back end: in the tests, and on an operator's own server.

mod cases;

use std::sync::Arc;

use futures::future::BoxFuture;

use crate::esdb::EsdbLog;
use crate::{Address, Append, EventLog, NewEvent, StoreError, StreamName, new_id};
pub use cases::CASES;

/// An empty log, as two nodes see it.
pub type Nodes = [Arc<dyn EventLog>; 2];

pub struct Case {
    pub promise: &'static str,
    pub run: fn(&Nodes) -> BoxFuture<'_, Result<(), Breach>>,
}

#[derive(Debug, thiserror::Error)]
pub enum Breach {
    #[error("expected {expected}, but found {found}")]
    Unexpected { expected: String, found: String },
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// A log in a namespace that must be new. Nothing else on the server is changed.
pub async fn scratch_log(address: &Address, namespace: &str) -> Result<Nodes, StoreError> {
    let Address::EventStoreDb(url) = address else {
        return Err(StoreError::Fault("only EventStoreDB has namespaces, so the URL must begin with esdb://".into()));
    };
    Ok([Arc::new(EsdbLog::open_unused(url, namespace).await?), Arc::new(EsdbLog::open_unused(url, namespace).await?)])
}

pub fn stream(id: impl std::fmt::Display) -> StreamName {
    format!("call-00000000000000000000000000000001-{id}").into()
}

pub fn append(stream: &StreamName, revision: u64, count: usize) -> Append {
    let event = |_| NewEvent { id: new_id(), event_type: "Tested".into(), data: "{}".into(), metadata: "{}".into() };
    Append { stream: stream.clone(), revision, events: (0..count).map(event).collect() }
}
