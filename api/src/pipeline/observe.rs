//! An id, a log line and a measurement for every request.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};

use axum::http::{HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use tracing::Instrument;

use super::{browsers, client};
use crate::App;

const METHODS: [Method; 6] = [Method::GET, Method::HEAD, Method::POST, Method::PUT, Method::PATCH, Method::DELETE];

pub(crate) async fn observe(State(app): State<App>, mut request: Request, next: Next) -> Response {
    let started = Instant::now();
    let visit = client::visit_of(&app, &request);
    request.extensions_mut().insert(visit);
    // The route's pattern and never the address, which can hold a name or a phone number.
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("unknown", MatchedPath::as_str);
    let method = METHODS.into_iter().find(|known| known == request.method());
    let method = method.as_ref().map_or("OTHER", Method::as_str);

    // At this level, so that an error's line still names its request when the log is turned down.
    let span = tracing::error_span!("request", id = %visit.request, method, route);
    let mut response = next.run(request).instrument(span.clone()).await;
    let status = response.status();
    let took = started.elapsed();
    span.in_scope(|| tracing::info!(status = status.as_u16(), ?took, "answered"));
    app.metrics.answered(method, route, status, took);

    let headers = response.headers_mut();
    headers.extend(
        HeaderValue::try_from(visit.request.to_string())
            .map(|id| (axum::http::HeaderName::from_static("x-request-id"), id)),
    );
    browsers::protect(&app, headers);
    response
}
