//! Careline's HTTP API.
//!
//! `routes` holds the handlers, each with its OpenAPI entry, and the table that says who may call
//! them. `pipeline` is what every request passes through on its way there.

mod extract;
mod metrics;
mod pipeline;
mod problem;
mod routes;
mod routing;
mod spec;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::serve::ListenerExt;
use careline_commands::Commands;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use metrics::Metrics;
use pipeline::UploadBudget;

#[derive(Default)]
#[non_exhaustive]
pub struct Settings {
    /// The bearer token for `/metrics`. Without one, nobody can read them.
    pub metrics_token: Option<String>,
}

type App = Arc<Services>;

struct Services {
    commands: Arc<Commands>,
    settings: Settings,
    metrics: Metrics,
    uploads: UploadBudget,
    closing: CancellationToken,
}

/// Serves until `closing` is cancelled and the requests under way have been answered.
pub async fn serve(
    listener: TcpListener,
    commands: Arc<Commands>,
    settings: Settings,
    closing: CancellationToken,
) -> std::io::Result<()> {
    let (metrics, uploads) = (Metrics::new(), UploadBudget::new());
    let app = Arc::new(Services { commands, settings, metrics, uploads, closing: closing.clone() });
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
