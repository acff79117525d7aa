//! Signing each hospital's history.
//!
//! The tree is the journal's, whose hashes date from when this node first read each event. So an event
//! that is altered in the log before it is signed is signed as it was.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use careline_domain::compliance::checkpoints::{self, Checkpoint, Checkpoints};
use careline_domain::ids::{Only, TenantId};
use careline_macros::boxed;
use careline_projections::journal::Journal;

use super::ComplianceService;
use crate::{CommandError, Context, Effect, Result, blocking};

const SIGNED: &str = "CheckpointSigned";
/// It bounds the fingerprints in one event.
const MOST_NEW_EVENTS: u64 = 10_000;

pub(crate) type Lengths = HashMap<TenantId, u64>;

#[boxed]
impl ComplianceService {
    /// A checkpoint that covers every event so far, not counting checkpoints themselves.
    pub async fn sign_history(&self, context: &Context) -> Result<(Checkpoint, Effect)> {
        self.platform().set_evidence_aside_if_released().await?;
        // Read first, so that the journal is at least as new.
        let file = self.settings.checkpoint_folder.as_ref().map(|it| it.join(format!("{}.jsonl", context.tenant)));
        let kept = on_file(&file, last_kept).await?.flatten();
        let journal = self.models.journal(context.tenant).await?;
        require_extension(&journal, kept.as_ref()).await?;
        let length = journal.length().await?;
        let mut effect = Effect::Existed;
        loop {
            let signed = self.streams.load::<Checkpoints>(context.tenant, &Only).await?;
            if let Some(latest) = signed.latest()
                && (latest.size >= length || !journal.has_other_than(SIGNED, latest.size).await?)
            {
                return Ok((latest.clone(), effect));
            }
            if let Some(next) = self.sign_next(&context.without_key(), &journal, signed.latest(), length).await? {
                on_file(&file, move |file| keep(file, &next)).await?;
                effect = Effect::Created;
            }
        }
    }

    /// `None` if another node got there first.
    async fn sign_next(
        &self,
        context: &Context,
        journal: &Journal,
        latest: Option<&Checkpoint>,
        length: u64,
    ) -> Result<Option<Checkpoint>> {
        require_extension(journal, latest).await?;
        let from = latest.map_or(0, |latest| latest.size);
        let size = length.min(from + MOST_NEW_EVENTS);
        let next = self.streams.vault().sign(context.tenant, size, journal.root(0..size).await?)?;
        let hashes = journal.hashes(from..size).await?;
        let fingerprints: String = hashes.iter().map(|hash| format!("{:08x}", hash.fingerprint())).collect();
        let record = |signed: &Checkpoints, _| checkpoints::record(signed, latest, &next, &fingerprints);
        let is_ours = !self.streams.execute(context, &Only, record).await?.events.is_empty();
        Ok(is_ours.then_some(next))
    }

    pub(crate) async fn sign_on_schedule(&self, seen: &mut Lengths) {
        loop {
            tokio::time::sleep(self.settings.checkpoint_every).await;
            self.sign_all(seen).await;
        }
    }

    /// It passes over a history that is as long as it was `seen` to be, so that a quiet hospital costs nothing.
    pub(crate) async fn sign_all(&self, seen: &mut Lengths) {
        if let Err(error) = self.models.platform().await {
            return tracing::warn!(%error, "no checkpoint was signed");
        }
        for (tenant, length) in self.models.journal_lengths() {
            if seen.get(&tenant) != Some(&length) {
                match self.sign_history(&Context::server(tenant)).await {
                    Ok(_) => seen.extend([(tenant, length)]),
                    Err(error) => tracing::error!(%tenant, %error, "no checkpoint was signed"),
                }
            }
        }
    }
}

/// A fork of a signed history is never signed.
async fn require_extension(journal: &Journal, of: Option<&Checkpoint>) -> Result<()> {
    let Some(Checkpoint { size, root_hash, .. }) = of else { return Ok(()) };
    if *size > journal.length().await? || journal.root(0..*size).await?.to_string() != *root_hash {
        return Err(CommandError::Altered(
            "the history is not the one that was signed, and is signed no further".into(),
        ));
    }
    Ok(())
}

/// Works on the file of kept checkpoints, if there is to be one.
async fn on_file<T: Send + 'static>(
    file: &Option<PathBuf>,
    work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
) -> Result<Option<T>> {
    let Some(file) = file.clone() else { return Ok(None) };
    blocking(move || work(&file).map(Some).map_err(|why| CommandError::Outage(format!("{}: {why}", file.display()))))
        .await?
}

fn last_kept(path: &Path) -> io::Result<Option<Checkpoint>> {
    Ok(end_of(path)?.rsplit(|byte| *byte == b'\n').find_map(|line| serde_json::from_slice(line).ok()))
}

/// A power cut or a full disk may have torn its last line.
fn end_of(path: &Path) -> io::Result<Vec<u8>> {
    let (mut file, mut end) = match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        file => (file?, Vec::new()),
    };
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(4_096)))?;
    file.read_to_end(&mut end).map(|_| end)
}

fn keep(path: &Path, checkpoint: &Checkpoint) -> io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let gap = if end_of(path)?.last().is_some_and(|byte| *byte != b'\n') { "\n" } else { "" };
    let mut file = File::options().create(true).append(true).open(path)?;
    file.write_all(format!("{gap}{}\n", serde_json::to_string(checkpoint)?).as_bytes())?;
    file.sync_all()
}
