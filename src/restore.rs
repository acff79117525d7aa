//! `careline restore` and `release`, and what a server does about a log that has been restored.

use std::path::PathBuf;
use std::time::Duration;

use careline_commands::{Context, Reapplied, Settings};
use careline_connectors::storage::Files;
use careline_domain::ids::TenantId;
use careline_eventlog::{OpenError, RestoreMark, RestoreStage, StoredEvent};

use crate::node::Node;
use crate::{say, store};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// How long a restore waits for the read models' files to be rid of whoever it has erased again.
const SWEEP_PATIENCE: Duration = Duration::from_secs(600);
const HELD: &str = "Everybody is signed out. Calls, mail, webhooks, API credentials and shared links are held until you run \
    `careline release`.";
const NO_NOTE: &str = "No note of safeguards was found. If the data folder that was last served still exists, stop the server and \
    repeat `careline restore` with that as --notes. Otherwise blocks, refused consents, erasures, revocations and removals since \
    the backup must be entered again, and hospital and invoice numbers since then would be given twice.";

#[derive(clap::Args)]
#[command(after_help = "Until the release it can be run again: after an interruption, or with further --notes.")]
pub(crate) struct Args {
    /// The folder that `backup` wrote.
    #[arg(long, env = "CARELINE_FROM", value_name = "DIR")]
    from: PathBuf,

    /// The old data folder, whose checkpoints/safeguards says what was blocked, erased and revoked since the backup
    /// [default: the folder that the backup was taken from, if it is still there].
    #[arg(long, env = "CARELINE_NOTES", value_name = "DIR")]
    notes: Option<PathBuf>,

    #[command(flatten)]
    store: store::Args,
}

pub(crate) async fn restore(Args { from, notes, store: args }: Args) -> anyhow::Result<()> {
    let folder = args.places.folder();
    folder.restore(&from, notes.as_deref()).await?;
    let store = match folder.open(&args.master_key()?).await {
        Err(OpenError::MasterKeyMissing(_) | OpenError::NoPlaceForMasterKey { .. }) => {
            return Ok(say(format_args!(
                "Restored. The master key is not here, so later blocks, erasures and revocations are applied again when the \
                 server first starts with it, and it logs which.\n{HELD}"
            ))?);
        }
        store => store?,
    };
    let settings = Settings { images: Some(Files::in_folder(&folder.files)?), ..Settings::default() };
    let node = Node::open(store.into(), &args.places, settings).await?;
    let report = finish(&node).await;
    node.close().await?;
    Ok(say(format_args!("Restored.\n{}\n{HELD}", report?.unwrap_or_default()))?)
}

pub(crate) async fn release(args: store::Args) -> anyhow::Result<()> {
    args.places.require_log().await?;
    let folder = args.places.folder();
    anyhow::ensure!(
        folder.restore_mark()?.is_none_or(|mark| mark.stage == RestoreStage::Held),
        "the restore is not finished. Start the server, or run `careline restore` again"
    );
    let context = Context::operator(TenantId::PLATFORM);
    let was_held = args.with_streams(async |streams| Ok(streams.release(&context).await?)).await?;
    RestoreMark::clear_if_held(&folder.checkpoints())?;
    Ok(say(if was_held {
        "Released. Calls, mail, webhooks, API credentials and shared links go on."
    } else {
        "Nothing is held."
    })?)
}

/// Records a restore that the folder is marked with, and applies the lost safeguards again. Gives what to tell the operator.
pub(crate) async fn finish(node: &Node) -> anyhow::Result<Option<String>> {
    let Some(mark) = node.folder.restore_mark()?.filter(|mark| mark.stage == RestoreStage::Pending) else {
        return Ok(None);
    };
    node.commands.platform().record_restore(&mark).await?;
    let reapplied = node.commands.platform().reapply(node.folder.safeguards()).await?;
    node.commands.models().swept_within(SWEEP_PATIENCE).await?;
    let report = if mark.notes.is_empty() { NO_NOTE.into() } else { describe(&mark, &reapplied) };
    // Of a restore that was only noticed, nobody has said that it was meant, so `verify` goes on reporting the lost events.
    if mark.backup.is_some() {
        mark.set_evidence_aside(&node.folder.checkpoints())?;
    }
    if !reapplied.is_worth_repeating {
        RestoreMark { stage: RestoreStage::Held, ..mark }.write(&node.folder.checkpoints())?;
    }
    Ok(Some(report))
}

fn describe(mark: &RestoreMark, reapplied: &Reapplied) -> String {
    let Reapplied { last_noted_at, counts, left, is_worth_repeating } = reapplied;
    let mut lines = Vec::from_iter(mark.notes.iter().map(|note| format!("Read the safeguards in {}", note.display())));
    lines.extend(last_noted_at.map(|time| format!("The last of them is of {}.", time.format("%F %T UTC"))));
    lines.extend(counts.iter().map(|(kind, count)| format!("Applied again, {kind}: {count}")));
    lines.extend(counts.is_empty().then(|| "No block, erasure or revocation had to be applied again.".into()));
    lines.extend(left.iter().map(|sentence| format!("Not applied again: {sentence}")));
    lines.extend(is_worth_repeating.then(|| "That is tried again whenever the server starts.".into()));
    lines.join("\n")
}

/// Before a server takes any request.
pub(crate) async fn finish_at_start(node: &Node) -> anyhow::Result<()> {
    if let Some(report) = finish(node).await? {
        tracing::warn!("the log has been restored");
        report.lines().for_each(|line| tracing::warn!("{line}"));
    }
    if node.commands.streams().installation().await?.is_held() {
        tracing::warn!("{HELD}");
    }
    Ok(())
}

/// Returns only if the log loses an event under the running server, whose caches are then of a history that is gone.
pub(crate) async fn watch(node: &Node) -> anyhow::Error {
    let mut watch = Watch { node, last: None, was_held: true };
    loop {
        match watch.look().await {
            Ok(false) => {}
            Ok(true) => return anyhow::anyhow!("the log has lost events, as by a restore. Start the server again"),
            Err(error) => tracing::debug!(%error, "cannot look for a restore"),
        }
        tokio::time::sleep(LOOK_EVERY).await;
    }
}

struct Watch<'a> {
    node: &'a Node,
    last: Option<StoredEvent>,
    was_held: bool,
}

impl Watch<'_> {
    /// Says whether the last event that was seen is lost.
    async fn look(&mut self) -> anyhow::Result<bool> {
        let Node { store, folder, commands, .. } = self.node;
        let newest = store.log().read_last(1).await?.pop();
        if let Some(last) = self.last.as_ref().filter(|last| Some(*last) != newest.as_ref()) {
            let found = store.log().read_stream(&last.stream, last.revision, 1).await?.pop();
            if found.is_none_or(|it| it.event.id != last.event.id) {
                RestoreMark::note_loss(&folder.checkpoints(), last.event.id)?;
                return Ok(true);
            }
        }
        self.last = newest;
        // This tells `migrate-log` that the log is in use, and that its copy will fall behind.
        if store.log().successor().await?.is_some() {
            store.log().set_successor(None).await?;
        }
        if self.was_held && !commands.is_read_only() {
            self.was_held = !commands.platform().follow_release().await?;
        }
        Ok(false)
    }
}
