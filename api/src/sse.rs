//! Replies that are server-sent events.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures::{Stream, StreamExt, stream};

/// Proxies close a connection that is silent for much longer.
pub(crate) const LONGEST_SILENCE: Duration = Duration::from_secs(15);
/// Axum's own keep-alive ends in a blank line. Once a stream has sent an id, some clients take that for an empty message.
const COMMENT: Bytes = Bytes::from_static(b":\n");

/// For a stream that is never silent for long.
pub(crate) fn reply(events: impl Stream<Item = Event> + Send + 'static) -> Response {
    // The second header keeps nginx from holding events back.
    let headers = [("cache-control", "no-store"), ("x-accel-buffering", "no")];
    (headers, Sse::new(events.map(Ok::<_, Infallible>))).into_response()
}

/// The same, with a comment at the start and after each silence.
pub(crate) fn reply_kept_alive(events: impl Stream<Item = Event> + Send + 'static) -> Response {
    reply(events).map(|body| {
        let chunks = stream::unfold(body.into_data_stream(), async |mut chunks| {
            let next = tokio::time::timeout(LONGEST_SILENCE, chunks.next()).await;
            Some((next.unwrap_or(Some(Ok(COMMENT)))?, chunks))
        });
        Body::from_stream(stream::iter([Ok(COMMENT)]).chain(chunks))
    })
}
