//! Careline's HTTP API.
//!
//! `routes` holds the handlers, each with its OpenAPI entry, and the table that says who may call
//! them. `pipeline` is what every request passes through on its way there.

mod caller;
mod extract;
mod metrics;
mod pipeline;
mod problem;
mod routes;
mod routing;
mod spec;
mod spreadsheet;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::serve::ListenerExt;
use careline_commands::Commands;
use careline_replays::feed::Feeds;
use chrono::{DateTime, Utc};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use metrics::Metrics;
use pipeline::UploadBudget;

#[derive(Default)]
#[non_exhaustive]
pub struct Settings {
    /// The bearer token for `/metrics`. Without one, nobody can read them.
    pub metrics_token: Option<String>,
    /// Set for a replay: the moment that it shows, which stands in for "now".
    pub frozen_at: Option<DateTime<Utc>>,
}

type App = Arc<Services>;

struct Services {
    commands: Arc<Commands>,
    settings: Settings,
    metrics: Metrics,
    uploads: UploadBudget,
    feeds: Feeds,
    closing: CancellationToken,
}

impl Services {
    fn now(&self) -> DateTime<Utc> {
        self.settings.frozen_at.unwrap_or_else(careline_eventlog::now)
    }
}

/// Serves until `closing` is cancelled and the requests under way have been answered.
pub async fn serve(
    listener: TcpListener,
    commands: Arc<Commands>,
    settings: Settings,
    closing: CancellationToken,
) -> std::io::Result<()> {
    let (metrics, uploads, feeds) = (Metrics::new(), UploadBudget::new(), Feeds::new(commands.models().clone()));
    let app = Arc::new(Services { commands, settings, metrics, uploads, feeds, closing: closing.clone() });
    let router = routes::all(routing::Routes::new(app)).finish().map_err(std::io::Error::other)?;
    let listener = listener.tap_io(|stream| {
        if let Err(error) = stream.set_nodelay(true) {
            tracing::debug!(%error, "a connection keeps Nagle's delay");
        }
    });
    axum::serve(listener, router.into_make_service_with_connect_info::<SocketAddr>())
        .with_graceful_shutdown(closing.cancelled_owned())
        .await
}
