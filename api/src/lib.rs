//! Careline's HTTP API.
//!
//! `routes` holds the handlers, each with its OpenAPI entry, and the table that says who may call
//! them. `pipeline` is what every request passes through on its way there.

mod caller;
mod connections;
mod downloads;
mod extract;
mod metrics;
mod mllp;
mod pipeline;
mod problem;
mod reply;
pub mod routes;
mod routing;
mod server;
mod spec;
mod spreadsheet;
mod sse;
mod unique_names;
mod warnings;

use careline_commands::{Commands, Limiter};
use careline_domain::Opaque;
use careline_eventlog::DataFolder;
use careline_quota::{Limits, Quota};
use careline_replays::feed::Feeds;
use chrono::{DateTime, Utc};
use ipnet::IpNet;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use metrics::Metrics;
pub use mllp::{Hl7Listener, Hl7Port};
pub use problem::Problem;
pub use reply::take_view;
pub use server::Tls;

#[derive(Default)]
pub struct Settings {
    /// The bearer token for `/metrics`. Without one, nobody can read them.
    pub metrics_token: Option<String>,
    /// Set for a replay: the moment that it shows, which stands in for "now".
    pub frozen_at: Option<DateTime<Utc>>,
    pub tls: Option<Tls>,
    /// The sites whose pages may call any route.
    pub allowed_origins: Vec<String>,
    /// Those whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpNet>,
    /// How many requests one address may make in a minute.
    pub rate_limit: Option<u32>,
    /// This node's own, which holds evidence for verifying the log.
    pub folder: Option<DataFolder>,
    /// What stands in front of the API, such as the staff portal.
    pub front: Option<Front>,
    /// The ports on which HL7 results come in.
    pub hl7: Vec<Hl7Listener>,
}

/// Given the API's routes, it gives the routes to serve.
pub type Front = fn(axum::Router, Commands) -> axum::Router;

type App = Opaque<Services>;

struct Services {
    commands: Commands,
    settings: Settings,
    metrics: Metrics,
    uploads: Quota,
    feeds: Feeds,
    limiter: Option<Limiter>,
    /// A verification reads the whole log, so few run at a time.
    verifying: Quota,
    closing: CancellationToken,
}

impl Services {
    fn now(&self) -> DateTime<Utc> {
        self.settings.frozen_at.unwrap_or_else(|| self.commands.streams().now())
    }
}

/// Serves until `closing` is cancelled and the requests under way have been answered.
pub async fn serve(
    listener: TcpListener,
    commands: Commands,
    mut settings: Settings,
    closing: CancellationToken,
) -> std::io::Result<()> {
    let hl7 = futures::future::join_all(settings.hl7.drain(..).map(|it| it.run(commands.clone(), closing.clone())));
    let metrics = Metrics::new();
    let uploads = Quota::new(pipeline::UPLOADS);
    let feeds = Feeds::new(commands.models().clone());
    let limiter = settings.rate_limit.map(Limiter::per_minute);
    let tls = settings.tls.clone();
    let front = settings.front.unwrap_or(|api, _| api);
    let verifying = Quota::new(Limits { total: 2, each: 1, reserve: 0 });
    let app = Opaque::new(Services {
        commands: commands.clone(),
        verifying,
        settings,
        metrics,
        uploads,
        feeds,
        limiter,
        closing: closing.clone(),
    });
    let router = routes::all(routing::Routes::new(app)).finish();
    let connections = connections::Connections::within(commands.memory().budget_mib)?;
    let http = server::run(listener, front(router, commands), tls, connections, closing);
    tokio::try_join!(http, async { Ok(hl7.await) }).map(drop)
}
