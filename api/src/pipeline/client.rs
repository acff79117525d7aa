//! Where a request comes from, and whether too many do.

use std::net::SocketAddr;

use axum::Extension;
use axum::extract::{ConnectInfo, Request, State};
use axum::middleware::Next;
use axum::response::Response;
use careline_commands::RequestInfo;
use careline_connectors::proxies::behind;
use uuid::Uuid;

use crate::App;
use crate::problem::Result;

/// A client's own `X-Request-Id` is kept if it is a UUID: anything else might be personal.
pub(super) fn visit_of(app: &App, request: &Request) -> RequestInfo {
    let given = request.headers().get("x-request-id").and_then(|id| Uuid::try_parse_ascii(id.as_bytes()).ok());
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip().to_canonical());
    let address = peer.map(|peer| behind(peer, request.headers(), &app.settings.trusted_proxies));
    RequestInfo { address, request: given.unwrap_or_else(careline_eventlog::new_id) }
}

pub(crate) async fn pace(
    State(app): State<App>,
    Extension(request_info): Extension<RequestInfo>,
    request: Request,
    next: Next,
) -> Result<Response> {
    if let Some(limiter) = app.limiter.as_ref().filter(|_| is_paced(request.uri().path())) {
        limiter.admit(request_info.address)?;
    }
    Ok(next.run(request).await)
}

/// A balancer that is refused would take the node out of service, and a provider would drop a patient's call.
pub(crate) fn is_paced(path: &str) -> bool {
    !["/health/live", "/health/ready"].contains(&path) && !path.starts_with("/hooks/")
}
