//! What browsers are told: which sites may call, and what a reply must not be used for.

use std::time::Duration;

use axum::http::header::{
    CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_SECURITY_POLICY, ETAG, LOCATION, REFERRER_POLICY, RETRY_AFTER,
    STRICT_TRANSPORT_SECURITY, X_CONTENT_TYPE_OPTIONS, X_FRAME_OPTIONS,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method};
use careline_commands::CommandError;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use crate::App;

/// The portal's cookie is for the portal's own pages, so credentials are not allowed.
pub(crate) fn cors(app: App) -> CorsLayer {
    let allows = move |origin: HeaderValue, request: &Parts| {
        let widget = request.uri.path().strip_prefix("/api/widget/").and_then(|rest| rest.split('/').next());
        allows(app, origin, widget.map(Into::into))
    };
    let own = ["careline-position", "idempotency-replayed", "x-request-id"].map(HeaderName::from_static);
    CorsLayer::new()
        .allow_origin(AllowOrigin::async_predicate(allows))
        .allow_methods([Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([&[CONTENT_DISPOSITION, ETAG, LOCATION, RETRY_AFTER], own.as_slice()].concat())
        .max_age(Duration::from_secs(600))
}

/// A widget goes by its hospital's list, and all else by the operator's.
async fn allows(app: App, origin: HeaderValue, widget: Option<String>) -> bool {
    let origin = origin.to_str().unwrap_or_default();
    let Some(slug) = widget else { return app.settings.allowed_origins.iter().any(|allowed| allowed == origin) };
    match app.commands.outreach().widget(&slug).await {
        Ok(widget) => widget.allows(origin),
        Err(CommandError::Refused(_)) => false,
        Err(error) => {
            tracing::warn!(%error, "a widget's origins cannot be read");
            false
        }
    }
}

/// A handler's own value stands.
pub(super) fn protect(app: &App, headers: &mut HeaderMap) {
    let usual = [
        (CACHE_CONTROL, "no-store"),
        (CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
        (REFERRER_POLICY, "no-referrer"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
    ];
    let strict = app.commands.site().is_encrypted().then_some((STRICT_TRANSPORT_SECURITY, "max-age=31536000"));
    for (name, value) in usual.into_iter().chain(strict) {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
}
