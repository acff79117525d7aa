//! `careline serve`.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use careline_api::Settings;
use careline_commands::{Commands, Streams};

use careline_projections::ReadModels;
use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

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
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let closing = on_signal().context("cannot listen for signals")?;
    let listener =
        TcpListener::bind(&args.listen).await.with_context(|| format!("cannot listen on {}", args.listen))?;
    let (store, folder) = (args.store.open().await?, args.store.places.folder());
    let (models, projector) = ReadModels::open(store.clone(), &folder.read_models()).await?;
    let (background, stop) = (TaskTracker::new(), CancellationToken::new());
    let commands = Commands::new(Streams::new(store.clone()), models, args.store.places.uploads().await?, stop.clone());
    background.spawn(projector.run(stop.clone()));
    background.spawn(commands.clone().recover());

    // The background outlives the requests, because they wait for the read models.
    let served = serve(args, listener, commands, closing).await;
    stop.cancel();
    background.close();
    background.wait().await;
    store.close().await;
    tracing::info!("stopped");
    served
}

async fn serve(
    args: Args,
    listener: TcpListener,
    commands: Arc<Commands>,
    closing: CancellationToken,
) -> anyhow::Result<()> {
    let logins =
        if args.demo { demo::ensure(&commands).await.context("cannot set up the demo")? } else { String::new() };
    let address = listener.local_addr()?;
    say(format_args!("Careline is listening on http://{address}\nAPI reference: http://{address}/docs{logins}"))?;

    let mut settings = Settings::default();
    settings.metrics_token = args.metrics_token;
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
