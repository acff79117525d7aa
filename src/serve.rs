//! `careline serve`.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use careline_api::{Hl7Port, Settings};
use careline_commands::memory::LEAST_MIB;
use careline_commands::{Commands, Replay};
use careline_connectors::storage::Files;
use careline_eventlog::Address;
use clap::builder::{BoolishValueParser, NonEmptyStringValueParser};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use crate::node::Node;
use crate::{demo, network, restore, say, store};

/// How long the requests under way get to finish.
const GRACE: Duration = Duration::from_secs(8);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    store: store::Args,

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
    /// Place and report none of the dialer's calls from this server. It still takes leads and callbacks.
    #[arg(long, env = "CARELINE_NO_DIALING", value_parser = BoolishValueParser::new())]
    no_dialing: bool,

    /// How often to sign each hospital's history, if it has grown.
    #[arg(long, env = "CARELINE_CHECKPOINT_EVERY", default_value_t = 60, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    checkpoint_every: u32,

    /// How long an access token lasts before it must be refreshed.
    #[arg(long, env = "CARELINE_ACCESS_TOKEN_LIFETIME", default_value_t = 900, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=43_200))]
    access_token_lifetime: u32,

    /// How long an agent's seat is kept with no heartbeat.
    #[arg(long, env = "CARELINE_SEAT_TIMEOUT", default_value_t = 3600, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=43_200))]
    seat_timeout: u32,

    /// The memory that the server is to stay within. With more, more files and connections are handled at once.
    #[arg(long, env = "CARELINE_MEMORY", default_value_t = LEAST_MIB as u32, value_name = "MIB")]
    #[arg(value_parser = clap::value_parser!(u32).range(LEAST_MIB as i64..))]
    memory: u32,

    /// Where studies' files are kept, which every node must share: a folder, s3://BUCKET/PREFIX or az://CONTAINER/PREFIX
    /// [default: --files, or DIR/files].
    #[arg(long, env = "CARELINE_IMAGES", value_name = "PLACE", value_parser = NonEmptyStringValueParser::new())]
    images: Option<String>,

    /// Take HL7 results for a hospital, such as hospital=care,listen=0.0.0.0:2575,from=10.1.0.7. Give from= for each
    /// address or network that may connect. sender=APPLICATION[@FACILITY] and charset=NAME are optional. May be given
    /// several times.
    #[arg(long, env = "CARELINE_HL7", value_name = "PORT", value_delimiter = ';')]
    hl7: Vec<Hl7Port>,

    #[command(flatten)]
    network: network::Args,
}

impl Args {
    fn image_store(&self) -> anyhow::Result<Files> {
        let folder = self.store.places.folder();
        if self.images.is_none() && folder.files.starts_with(folder.path()) && !matches!(folder.log, Address::Sqlite(_))
        {
            tracing::warn!(
                "without --images, studies' files stay in this node's folder, where no other node finds them"
            );
        }
        let own = || folder.files.to_str().context("the folder's name is not UTF-8");
        Files::at(self.images.as_deref().map_or_else(own, Ok)?).context("cannot use --images")
    }

    fn for_commands(&self, socket: SocketAddr, replay: Option<Replay>) -> anyhow::Result<careline_commands::Settings> {
        let mut settings = self.network.for_commands(socket)?;
        settings.access_token_lifetime = Duration::from_secs(self.access_token_lifetime.into());
        settings.seat_timeout = Duration::from_secs(self.seat_timeout.into());
        settings.checkpoint_every = Duration::from_secs(self.checkpoint_every.into());
        settings.checkpoint_folder = Some(self.store.places.folder().checkpoints());
        settings.memory_mib = self.memory as usize;
        settings.no_dialing = self.no_dialing;
        settings.read_only = self.read_only || replay.is_some();
        settings.replay = replay;
        Ok(settings)
    }
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let closing = on_signal().context("cannot listen for signals")?;
    let listen = &args.network.listen;
    let listener = TcpListener::bind(listen).await.with_context(|| format!("cannot listen on {listen}"))?;
    args.network.require_encryption(listener.local_addr()?)?;
    let label = args.store.places.replay()?;
    let frozen_at = label.as_ref().map(|label| label.until);
    anyhow::ensure!(frozen_at.is_none() || !args.demo, "a replay is read-only, and takes no --demo");
    let replay = label.map(|label| Replay { leavers: label.leavers });
    let mut settings = args.for_commands(listener.local_addr()?, replay)?;
    let mut for_api = args.network.for_api().await?;
    for_api.metrics_token = args.metrics_token.clone();
    for_api.frozen_at = frozen_at;
    let store = args.store.open().await?;
    let folder = args.store.places.folder();
    store.require_current_vault().await?;
    folder.remember_stores()?;
    if let Some(file) = folder.exposed_master_key() {
        tracing::warn!("{} opens any copy of its folder. Run `careline move-master-key`", file.display());
    }
    settings.images = Some(args.image_store()?);
    for_api.folder = Some(folder.clone());
    for_api.front = Some(careline_portal::in_front_of);
    let is_read_only = settings.read_only;
    if !is_read_only {
        folder.notice_backup()?;
    }
    let clock = demo::StoryClock::default();
    let mut node = Node::open_with_clock(store, &args.store.places, settings, clock.for_streams()).await?;
    if !is_read_only && let Some(finished) = closing.run_until_cancelled(restore::finish_at_start(&node)).await {
        finished?;
    }
    if closing.is_cancelled() {
        return node.close().await;
    }
    node.start_work();

    let served = tokio::select! {
        served = serve(args, for_api, listener, node.commands.clone(), clock, closing) => served,
        // Stopping in good order would sign the history that is gone.
        lost = restore::watch(&node) => return Err(lost),
    };
    node.close().await?;
    tracing::info!("stopped");
    served
}

async fn serve(
    args: Args,
    mut settings: Settings,
    listener: TcpListener,
    commands: Commands,
    clock: demo::StoryClock,
    closing: CancellationToken,
) -> anyhow::Result<()> {
    let logins = if args.demo {
        demo::ensure(&commands, &clock).await.context("cannot set up the demo")?
    } else {
        String::new()
    };
    let more =
        settings.frozen_at.map_or(logins, |time| format!("\nThis is a read-only replay, as of {}.", time.to_rfc3339()));
    for port in args.hl7 {
        settings.hl7.push(port.bind(&commands).await.map_err(|why| anyhow::anyhow!("--hl7: {why}"))?);
    }
    let more = String::from_iter(settings.hl7.iter().map(|it| format!("\n{it}"))) + &more;
    let url = args.network.url_of(listener.local_addr()?);
    say(format_args!("Careline is listening on {url}\nStaff portal: {url}/\nAPI reference: {url}/docs{more}"))?;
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
    let mut terminate = tokio::signal::windows::ctrl_close()?;
    #[cfg(windows)]
    let mut interrupt = tokio::signal::windows::ctrl_c()?;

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
