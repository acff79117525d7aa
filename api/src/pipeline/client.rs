//! Where a request comes from, and whether too many do.

use std::net::{IpAddr, SocketAddr};

use axum::Extension;
use axum::extract::{ConnectInfo, Request, State};
use axum::http::HeaderMap;
use axum::middleware::Next;
use axum::response::Response;
use careline_commands::Visit;
use ipnet::IpNet;
use uuid::Uuid;

use crate::App;
use crate::problem::Result;

/// A client's own `X-Request-Id` is kept if it is a UUID: anything else might be personal.
pub(super) fn visit_of(app: &App, request: &Request) -> Visit {
    let given = request.headers().get("x-request-id").and_then(|id| Uuid::try_parse_ascii(id.as_bytes()).ok());
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip().to_canonical());
    let address = peer.map(|peer| behind(peer, request.headers(), &app.settings.trusted_proxies));
    Visit { address, request: given.unwrap_or_else(careline_eventlog::new_id) }
}

/// Each proxy adds to the end of the list. Whatever stands before the first stranger is that stranger's invention.
fn behind(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lists = headers.get_all("x-forwarded-for").into_iter();
    let mut hops = lists.flat_map(|list| list.as_bytes().split(|byte| *byte == b','));
    let mut client = peer;
    while proxies.iter().any(|network| network.contains(&client))
        && let Some(hop) = hops.next_back().and_then(address_in)
    {
        client = hop.to_canonical();
    }
    client
}

/// Some proxies add the port.
fn address_in(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip())).ok()
}

pub(crate) async fn pace(
    State(app): State<App>,
    Extension(visit): Extension<Visit>,
    request: Request,
    next: Next,
) -> Result<Response> {
    if let Some(limiter) = app.limiter.as_ref().filter(|_| is_paced(request.uri().path())) {
        limiter.admit(visit.address)?;
    }
    Ok(next.run(request).await)
}

/// A balancer that is refused would take the node out of service, and a provider would drop a patient's call.
pub(crate) fn is_paced(path: &str) -> bool {
    !["/health/live", "/health/ready"].contains(&path) && !path.starts_with("/hooks/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_last_hop_that_is_no_trusted_proxy() {
        for (peer, lines, client) in [
            ("192.0.2.9", &["192.0.2.1"][..], "192.0.2.9"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("10.0.0.1", &["192.0.2.66, 192.0.2.1"], "192.0.2.1"),
            ("10.0.0.1", &["10.9.9.9, 192.0.2.1:5000", "10.0.0.2"], "192.0.2.1"),
            ("10.0.0.1", &["<junk>, [2001:db8::1]:443"], "2001:db8::1"),
            ("10.0.0.1", &["192.0.2.66, unknown"], "10.0.0.1"),
        ] {
            let headers =
                lines.iter().map(|line| ("x-forwarded-for".parse().unwrap(), line.parse().unwrap())).collect();
            assert_eq!(behind(peer.parse().unwrap(), &headers, &["10.0.0.0/8".parse().unwrap()]).to_string(), client);
        }
    }
}
