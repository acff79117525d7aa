//! The staff portal.
//!
//! It is a client of the API, within the same process: a page is drawn from the views that the API gives its reader,
//! and its scripts write through the API's own routes. So it can show and change nothing that the API would not, and
//! what it reads is recorded like any other read.

mod api;
mod assets;
mod charts;
mod error;
mod json;
mod kinds;
mod listing;
mod live;
mod navigation;
mod page;
mod pages;
mod prelude;
mod records;
mod session;
mod theme;
mod widgets;
mod wording;

use axum::Router;
use axum::extract::State;
use axum::http::HeaderValue;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, REFERRER_POLICY, STRICT_TRANSPORT_SECURITY, X_CONTENT_TYPE_OPTIONS,
    X_FRAME_OPTIONS,
};
use axum::middleware::map_response_with_state;
use axum::response::Response;
use axum::routing::get;
use careline_commands::Commands;

/// A theme may name a logo on another site. Nothing else comes from one, and nothing is inline.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' https:; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Clone)]
struct Portal {
    api: Router,
    commands: Commands,
}

/// The portal's pages, and behind them the API, which a browser reaches with its cookie.
pub fn in_front_of(api: Router, commands: Commands) -> Router {
    let portal = Portal { api, commands };
    pages::all()
        .route("/assets/{name}", get(assets::serve))
        .route("/theme.css", get(theme::stylesheet))
        .route("/live", get(live::poll))
        .layer(map_response_with_state(portal.clone(), protect))
        .fallback(session::pass_on)
        .with_state(portal)
}

async fn protect(State(portal): State<Portal>, mut response: Response) -> Response {
    let usual = [
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
    ];
    let strict = portal.commands.site().is_encrypted().then_some((STRICT_TRANSPORT_SECURITY, "max-age=31536000"));
    for (name, value) in usual.into_iter().chain(strict) {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
