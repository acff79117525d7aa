//! The event feeds, and their catalogue.

use std::sync::Arc;
use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::sse::Event;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use careline_commands::RequestInfo;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::{Disclosure, Refusal};
use careline_macros::boxed;
use careline_projections::Paging;
use careline_projections::journal::CloudEvent;
use careline_replays::audit::list_in;
use careline_replays::feed::{FeedReader, Item};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::time::{Instant, sleep_until};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::Subscriber;
use crate::extract::Params;
use crate::pipeline::feed_rights;
use crate::problem::Result;
use crate::routing::{Access, BodyKind, Routes};
use crate::spec::Library;
use crate::sse::{self, LONGEST_SILENCE};

const LONGEST_WAIT_SEC: u32 = 60;
/// How often a waiting reader's token is checked again.
const CHECK_EVERY: Duration = Duration::from_secs(1);
/// What a stream holds for a client that has stopped reading.
const EVENTS_IN_HAND: u32 = 100;
const LAST_EVENT_ID: &str = "Last-Event-ID";
const UNKNOWN_CURSOR: &str = "`UNKNOWN_CURSOR`: it is another hospital's, or the log has been restored to before it.";

pub(super) fn add(all: Routes) -> Routes {
    all.with(Access::Feed, BodyKind::Json, routes!(poll_events))
        .with(Access::Feed, BodyKind::Json, routes!(stream_events))
        .public(routes!(list_event_types))
        .public(routes!(get_asyncapi))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Selection {
    /// A cursor, `start` or `now`. Defaults to `start`.
    after: Option<String>,
    /// Event types, with commas between. Defaults to all.
    #[serde(alias = "type")]
    types: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Polling {
    /// How many events to return at most. Defaults to 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
    /// How many seconds to wait for the first event. Defaults to 0.
    #[serde(default)]
    #[param(maximum = 60)]
    wait: u32,
}

#[derive(Serialize, ToSchema)]
struct EventPage<'a> {
    #[schema(value_type = Vec<CloudEvent>)]
    items: Vec<&'a RawValue>,
    /// Pass it as `after` next time. There always is one, also when there are no items.
    next: String,
}

/// Get the hospital's next events, in the order of the log.
#[utoipa::path(get, path = "/api/events", tag = "Integrations", params(Selection, Polling),
    responses(
        (status = 200, description = "A page of CloudEvents.", body = EventPage),
        (status = 409, description = UNKNOWN_CURSOR),
    ))]
async fn poll_events(
    Extension(subscriber): Extension<Subscriber>,
    Extension(request_info): Extension<RequestInfo>,
    Params(selection): Params<Selection>,
    Params(polling): Params<Polling>,
) -> Result<Response> {
    let limit = polling.limit.map_or_else(Paging::default, |limit| Paging::new(limit, None)).limit()?;
    if polling.wait > LONGEST_WAIT_SEC {
        return Err(Refusal::invalid("wait", format_args!("it must be at most {LONGEST_WAIT_SEC} seconds")).into());
    }
    let mut follower = Follower::open(subscriber, request_info, &selection, None).await?;
    let items = follower.next(limit, Instant::now() + Duration::from_secs(polling.wait.into())).await?;
    if !items.is_empty() {
        follower.note_export()?;
    }
    let items = items.iter().map(|item| &*item.json).collect();
    let next = follower.reader.cursor().to_string();
    Ok(Json(EventPage { items, next }).into_response())
}

/// Follow the hospital's events as server-sent events: first those so far, then each as it happens.
///
/// Each message's `data` is a CloudEvent and its `id` a cursor. Whenever the stream ends, connect again with
/// `Last-Event-ID`; the answer then says if something is wrong.
#[utoipa::path(get, path = "/api/events/stream", tag = "Integrations",
    params(Selection, ("Last-Event-ID" = Option<String>, Header, description = "It outranks `after`.")),
    responses(
        (status = 200, description = "The stream.", body = String, content_type = "text/event-stream"),
        (status = 409, description = UNKNOWN_CURSOR),
    ))]
async fn stream_events(
    Extension(subscriber): Extension<Subscriber>,
    Extension(request_info): Extension<RequestInfo>,
    Params(selection): Params<Selection>,
    headers: HeaderMap,
) -> Result<Response> {
    let resumed =
        headers.get(LAST_EVENT_ID).filter(|id| !id.is_empty()).map(|id| String::from_utf8_lossy(id.as_bytes()));
    let follower = Follower::open(subscriber, request_info, &selection, resumed.as_deref()).await?;
    follower.note_export()?;
    let pages = stream::unfold(follower, async |mut follower| {
        // A failure has been logged, and the client's next attempt is told of it.
        let items = follower.next(EVENTS_IN_HAND, Instant::now() + LONGEST_SILENCE).await.ok()?;
        (!follower.subscriber.app.closing.is_cancelled()).then_some((stream::iter(items), follower))
    });
    let message = |item: Arc<Item>| Event::default().id(item.cursor.to_string()).data(item.json.get());
    Ok(sse::reply_kept_alive(pages.flatten().map(message)))
}

/// A reader who is given events only while their token holds.
struct Follower {
    subscriber: Subscriber,
    request_info: RequestInfo,
    reader: FeedReader,
}

#[boxed]
impl Follower {
    async fn open(
        subscriber: Subscriber,
        request_info: RequestInfo,
        selection: &Selection,
        resumed: Option<&str>,
    ) -> Result<Self> {
        let (field, after) =
            resumed.map_or(("after", selection.after.as_deref().unwrap_or("start")), |id| (LAST_EVENT_ID, id));
        let tenant = subscriber.context.tenant();
        let types = list_in(selection.types.as_deref());
        let reader = subscriber.app.feeds.open(tenant, subscriber.disclosure, types, field, after).await?;
        Ok(Self { reader, subscriber, request_info })
    }

    /// The next events. There are none if the deadline passes first, or the server begins to stop.
    async fn next(&mut self, limit: u32, deadline: Instant) -> Result<Vec<Arc<Item>>> {
        let Subscriber { app, token, .. } = &self.subscriber;
        while !app.closing.is_cancelled() {
            let items = self.reader.page(limit).await?;
            feed_rights(app, token, self.request_info).await?;
            if !items.is_empty() || deadline <= Instant::now() {
                return Ok(items);
            }
            tokio::select! {
                news = self.reader.news() => news?,
                () = sleep_until(deadline.min(Instant::now() + CHECK_EVERY)) => {}
                () = app.closing.cancelled() => {}
            }
        }
        Ok(Vec::new())
    }

    fn note_export(&self) -> Result<()> {
        let Subscriber { app, context, route, disclosure, .. } = &self.subscriber;
        if *disclosure == Disclosure::Shown {
            let export = AccessEvent::DataExported { route: route.clone(), records: Vec::new() };
            app.commands.streams().note_access(context, export)?;
        }
        Ok(())
    }
}

/// List every event type, with the JSON Schema of its `data`.
///
/// Those of the kind `BUSINESS` are in the feeds. The audit trail has all.
#[utoipa::path(get, path = "/api/event-types", tag = "Integrations",
    responses((status = 200, description = "Items of `type`, `category`, `kind`, `description` and `schema`.", body = Object)))]
async fn list_event_types(Extension(library): Extension<Arc<Library>>) -> Result<Response> {
    Ok(([(CONTENT_TYPE, "application/json")], library.documents()?.event_types.clone()).into_response())
}

/// Get the feeds' description as AsyncAPI 3.0.
#[utoipa::path(get, path = "/asyncapi.json", tag = "Integrations",
    responses((status = 200, description = "The document.", body = Object)))]
async fn get_asyncapi(Extension(library): Extension<Arc<Library>>) -> Result<Response> {
    Ok(([(CONTENT_TYPE, "application/json")], library.documents()?.asyncapi.clone()).into_response())
}
