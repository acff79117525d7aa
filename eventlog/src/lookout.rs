//! Where a SQL log and its streams end. Nearly every request asks, mostly to hear that nothing is new, so those who
//! ask at once share a query.

use std::collections::HashMap;

use careline_macros::boxed;

use crate::batcher::Batcher;
use crate::group_commit::KnownHead;
use crate::{Position, StoreError, StreamName};

/// The log's head, and the lengths of those of some streams that exist.
pub(crate) type Ends = (Position, Vec<(String, i64)>);

/// A query gives the head as the length of a stream with no name.
pub(crate) fn ends_in(mut rows: Vec<(String, i64)>) -> Ends {
    let head = rows.extract_if(.., |(name, _)| name.is_empty()).map(|(_, head)| Position(head)).max();
    (head.unwrap_or_default(), rows)
}

pub(crate) struct Lookout(Batcher<Option<StreamName>, i64>);

#[boxed]
impl Lookout {
    pub(crate) fn start<F>(known: KnownHead, ends_of: impl Fn(Vec<StreamName>) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Result<Ends, StoreError>> + Send,
    {
        Self(Batcher::start(move |asked: Vec<Option<StreamName>>| {
            let looking = ends_of(asked.iter().flatten().cloned().collect());
            let known = known.clone();
            async move {
                let (head, lengths) = looking.await?;
                known.raise(head);
                let lengths: HashMap<String, i64> = lengths.into_iter().collect();
                let length_of = |stream: &StreamName| lengths.get(stream.as_str()).copied().unwrap_or(0);
                Ok(asked.iter().map(|stream| stream.as_ref().map_or(head.0, length_of)).collect())
            }
        }))
    }

    pub(crate) async fn head(&self) -> Result<Position, StoreError> {
        self.0.ask(None).await.map(Position)
    }

    /// Whether the stream has an event of this revision, or a later one.
    pub(crate) async fn reaches(&self, stream: &StreamName, revision: u64) -> Result<bool, StoreError> {
        Ok(self.0.ask(Some(stream.clone())).await?.cast_unsigned() > revision)
    }
}
