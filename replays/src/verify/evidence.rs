//! What is known of the history from outside the log.

use std::fs;
use std::path::{Path, PathBuf};

use careline_domain::compliance::checkpoints::Checkpoint;
use careline_domain::ids::TenantId;
use careline_eventlog::Hash;
use careline_projections::ReadModelAdmin;

use crate::ReplayError;

/// A read-model file's journal.
pub(super) struct Witness {
    pub(super) owner: TenantId,
    pub(super) file: PathBuf,
    pub(super) hashes: Vec<Hash>,
}

/// A file that cannot be read is only noted: read models are disposable, and prove nothing by being damaged.
pub(super) async fn witnesses(
    shelf: &ReadModelAdmin,
    evidence: &Path,
    wanted: impl Fn(TenantId) -> bool,
    notes: &mut Vec<String>,
) -> Result<Vec<Witness>, ReplayError> {
    let mut witnesses = Vec::new();
    for (owner, file) in shelf.journals(evidence)?.into_iter().filter(|(owner, _)| wanted(*owner)) {
        match shelf.hashes_in(&file).await {
            Ok(hashes) => witnesses.push(Witness { owner, file, hashes }),
            Err(error) => notes.push(format!("{} was not consulted: {error}", file.display())),
        }
    }
    Ok(witnesses)
}

/// The checkpoints that this node kept beside the log, each with its file.
pub(super) fn kept_in(folder: &Path, notes: &mut Vec<String>) -> Result<Vec<(PathBuf, Checkpoint)>, ReplayError> {
    let mut kept = Vec::new();
    if !folder.exists() {
        return Ok(kept);
    }
    for entry in fs::read_dir(folder).map_err(ReplayError::at(folder))? {
        let file = entry.map_err(ReplayError::at(folder))?.path();
        if file.extension().is_none_or(|it| it != "jsonl") {
            continue;
        }
        for (line, number) in fs::read_to_string(&file).map_err(ReplayError::at(&file))?.lines().zip(1..) {
            match serde_json::from_str(line) {
                Ok(checkpoint) => kept.push((file.clone(), checkpoint)),
                // A power cut can tear a line.
                Err(_) => notes.push(format!("line {number} of {} is no checkpoint", file.display())),
            }
        }
    }
    Ok(kept)
}

/// The checkpoints in an auditor's file: one, or several after each other.
pub(crate) fn checkpoints_in(file: &Path) -> Result<Vec<Checkpoint>, ReplayError> {
    let text = fs::read_to_string(file).map_err(ReplayError::at(file))?;
    let all = serde_json::Deserializer::from_str(text.trim_start_matches('\u{feff}')).into_iter().collect();
    match all {
        Ok::<Vec<_>, _>(all) if all.is_empty() => Err(ReplayError::at(file)("it is empty")),
        all => all.map_err(|why| ReplayError::at(file)(format_args!("it is not a checkpoint: {why}"))),
    }
}
