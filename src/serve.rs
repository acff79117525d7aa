//! `careline serve`.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use careline_api::Settings;
use careline_commands::{Commands, Streams};
use careline_connectors::outbound::Outbound;
use chrono::{DateTime, Utc};
use ipnet::IpNet;

use careline_projections::ReadModels;
use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::{demo, say, store};

/// How long the requests under way get to finish.
const GRACE: Duration = Duration::from_secs(8);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    store: store::Args,
    /// The address to listen on. Port 0 picks a free one.
    #[arg(long, env = "CARELINE_LISTEN", default_value = "127.0.0.1:4100", value_name = "ADDRESS")]
    listen: String,
    /// Add a made-up hospital, unless it is there already, and print its logins.
    #[arg(long, env = "CARELINE_DEMO", value_parser = BoolishValueParser::new())]
    demo: bool,
    /// The bearer token for /metrics. Without one, nobody can read them.
    #[arg(long, env = "CARELINE_METRICS_TOKEN", hide_env_values = true, value_name = "TOKEN")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    metrics_token: Option<String>,
    /// Refuse every change and send nothing. Sign-ins and reads are still recorded. A replay always is.
    #[arg(long, env = "CARELINE_READ_ONLY", value_parser = BoolishValueParser::new(), conflicts_with = "demo")]
    read_only: bool,
    /// A private network that webhooks may reach, also over plain http. May be given several times.
    #[arg(long, env = "CARELINE_ALLOW_OUTBOUND", value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    allow_outbound: Vec<IpNet>,
    /// How often to sign each hospital's history, if it has grown.
    #[arg(long, env = "CARELINE_CHECKPOINT_EVERY", default_value_t = 60, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    checkpoint_every: u32,
}

impl Args {
    fn for_commands(&self, is_replay: bool) -> careline_commands::Settings {
        let mut settings = careline_commands::Settings::default();
        settings.outbound = Outbound::allowing(self.allow_outbound.clone());
        settings.checkpoint_every = Duration::from_secs(self.checkpoint_every.into());
        settings.checkpoint_folder = Some(self.store.places.folder().checkpoints());
        settings.read_only = self.read_only || is_replay;
        settings
    }
}

fn network(text: &str) -> Result<IpNet, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(Into::into))
        .map_err(|_| "it is not a network such as 10.1.0.0/16")
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let closing = on_signal().context("cannot listen for signals")?;
    let listener =
        TcpListener::bind(&args.listen).await.with_context(|| format!("cannot listen on {}", args.listen))?;
    let frozen_at = args.store.places.replay()?.map(|label| label.until);
    anyhow::ensure!(frozen_at.is_none() || !args.demo, "a replay is read-only, and takes no --demo");
    let (store, folder) = (args.store.open().await?, args.store.places.folder());
    let (models, projector) = ReadModels::open(store.clone(), &folder).await?;
    let (stop_work, stop_projector) = (CancellationToken::new(), CancellationToken::new());
    let (uploads, settings) = (args.store.places.uploads().await?, args.for_commands(frozen_at.is_some()));
    let commands = Commands::new(Streams::new(store.clone()), models, uploads, settings, stop_work.clone());
    let projecting = tokio::spawn(projector.run(stop_projector.clone()));
    let working = tokio::spawn(commands.clone().run());

    // Each stops before what it waits for: the requests, then the background work, then the projector.
    let served = serve(args, frozen_at, listener, commands, closing).await;
    stop_work.cancel();
    working.await?;
    stop_projector.cancel();
    projecting.await?;
    store.close().await;
    tracing::info!("stopped");
    served
}

async fn serve(
    args: Args,
    frozen_at: Option<DateTime<Utc>>,
    listener: TcpListener,
    commands: Arc<Commands>,
    closing: CancellationToken,
) -> anyhow::Result<()> {
    let logins =
        if args.demo { demo::ensure(&commands).await.context("cannot set up the demo")? } else { String::new() };
    let more = frozen_at.map_or(logins, |time| format!("\nThis is a read-only replay, as of {}.", time.to_rfc3339()));
    let address = listener.local_addr()?;
    say(format_args!("Careline is listening on http://{address}\nAPI reference: http://{address}/docs{more}"))?;

    let mut settings = Settings::default();
    (settings.metrics_token, settings.frozen_at) = (args.metrics_token, frozen_at);
    let out_of_grace = async {
        closing.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    tokio::select! {
        served = careline_api::serve(listener, commands, settings, closing.clone()) => served?,
        () = out_of_grace => tracing::warn!("some requests did not finish in time, and are cut off"),
    }
    Ok(())
}

/// A token that SIGTERM or Ctrl-C cancels.
fn on_signal() -> std::io::Result<CancellationToken> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) = (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);

    let token = CancellationToken::new();
    let closing = token.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("shutting down");
        closing.cancel();
    });
    Ok(token)
}
