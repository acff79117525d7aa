//! Signing each hospital's history.
//!
//! The tree is the journal's, whose hashes date from when this node first read each event. So an event
//! that is altered in the log before it is signed is signed as it was.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;

use careline_domain::checkpoints::{self, Checkpoint, Checkpoints};
use careline_domain::ids::{Only, TenantId};
use careline_projections::journal::Journal;

use crate::{CommandError, Commands, Context, Effect, Result, blocking};

const SIGNED: &str = "CheckpointSigned";
/// It bounds the fingerprints in one event.
const MOST_NEW_EVENTS: u64 = 10_000;

pub(crate) type Lengths = HashMap<TenantId, u64>;

impl Commands {
    /// A checkpoint that covers every event so far, not counting checkpoints themselves.
    pub async fn sign_history(&self, context: &Context) -> Result<(Checkpoint, Effect)> {
        let journal = self.models.journal(context.tenant).await?;
        let (length, mut effect) = (journal.length().await?, Effect::Existed);
        loop {
            let signed = self.streams.load_restated::<Checkpoints>(&journal, (context.tenant, &Only), SIGNED).await?;
            if let Some(latest) = signed.latest()
                && (latest.size >= length || !journal.has_other_than(SIGNED, latest.size).await?)
            {
                return Ok((latest.clone(), effect));
            }
            self.sign_next(&context.without_key(), &journal, signed.latest(), length).await?;
            effect = Effect::Created;
        }
    }

    async fn sign_next(
        &self,
        context: &Context,
        journal: &Journal,
        latest: Option<&Checkpoint>,
        length: u64,
    ) -> Result<()> {
        let from = latest.map_or(0, |latest| latest.size);
        if let Some(latest) = latest
            && journal.root(0..from).await?.to_string() != latest.root_hash
        {
            let why = "the history is not the one that was signed, and is signed no further; run `careline verify`";
            return Err(CommandError::fault(why));
        }
        let size = length.min(from + MOST_NEW_EVENTS);
        let next = self.streams.vault().sign(context.tenant, size, journal.root(0..size).await?)?;
        let hashes = journal.hashes(from..size).await?;
        let fingerprints: String = hashes.iter().map(|hash| format!("{:08x}", hash.fingerprint())).collect();
        let record = |signed: &Checkpoints, _| checkpoints::record(signed, latest, &next, &fingerprints);
        let is_ours = !self.streams.execute(context, &Only, record).await?.events.is_empty();
        match self.settings.checkpoint_folder.clone().filter(|_| is_ours) {
            Some(folder) => blocking(move || keep(&folder, &next)).await?.map_err(|why| {
                CommandError::fault(format!("a checkpoint's copy cannot be kept in the data folder: {why}"))
            }),
            None => Ok(()),
        }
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

fn keep(folder: &Path, checkpoint: &Checkpoint) -> std::io::Result<()> {
    std::fs::create_dir_all(folder)?;
    let path = folder.join(format!("{}.jsonl", checkpoint.tenant));
    let mut file = std::fs::File::options().create(true).append(true).open(path)?;
    file.write_all(format!("{}\n", serde_json::to_string(checkpoint)?).as_bytes())?;
    file.sync_all()
}
