//! A hospital's whole history as a folder that anybody can check with the public key alone. The events
//! are as stored, so personal data stays sealed.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use careline_domain::compliance::checkpoints::Checkpoint;
use careline_domain::ids::TenantId;
use careline_eventlog::{DataFolder, EventStore, NewEvent, Position, StoredEvent, make_empty_folder};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::ReplayError;
use crate::verify::{Damage, Pass, Trail, VerificationResult, VerifiedHistory, checkpoints_in, describe};

const EVENTS: &str = "events.jsonl";
const CHECKPOINT: &str = "checkpoint.json";

/// `metadata` and `data` are JSON in strings, because the hash covers their very bytes.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct BundleLine {
    stream: String,
    revision: u64,
    id: String,
    #[serde(rename = "type")]
    event_type: String,
    metadata: String,
    data: String,
}

impl From<StoredEvent> for BundleLine {
    fn from(StoredEvent { stream, revision, event, .. }: StoredEvent) -> Self {
        let NewEvent { id, event_type, data, metadata } = event;
        Self { stream: stream.to_string(), revision, id: id.to_string(), event_type, metadata, data }
    }
}

/// Only the spelling that is hashed will do, so that every checker takes the same bundles.
fn event_in(text: &str) -> Result<StoredEvent, String> {
    if !text.trim_start().starts_with('{') {
        return Err("it is not an object".into());
    }
    let BundleLine { stream, revision, id, event_type, metadata, data } =
        serde_json::from_str(text).map_err(|why| why.to_string())?;
    let id =
        id.parse().ok().filter(|parsed: &Uuid| parsed.to_string() == id).ok_or("its id is not a lower-case UUID")?;
    let event = NewEvent { id, event_type, data, metadata };
    Ok(StoredEvent { stream: stream.into(), revision, position: Position::START, event })
}

/// Writes the bundle into `to`, which must be new or empty. The history is verified on the way, because a
/// fresh signature must never cover an altered one. The checkpoint is written last.
pub async fn export(
    store: &Arc<EventStore>,
    folder: &DataFolder,
    tenant: TenantId,
    to: &Path,
    mut progress: impl FnMut(i64, i64) + Send,
) -> Result<Checkpoint, ReplayError> {
    make_empty_folder(to)?;
    let path = to.join(EVENTS);
    let mut file = BufWriter::new(File::create(&path).map_err(ReplayError::at(&path))?);
    let mut write = |event: &StoredEvent| {
        serde_json::to_writer(&mut file, &BundleLine::from(event.clone())).map_err(ReplayError::at(&path))?;
        file.write_all(b"\n").map_err(ReplayError::at(&path))
    };
    let verdict = Pass::new(store, Some(tenant))?.run(folder, &[], &mut progress, &mut write).await?;
    file.into_inner().map_err(ReplayError::at(&path))?.sync_all().map_err(ReplayError::at(&path))?;
    let history = verdict.if_sound()?.pop().ok_or(ReplayError::TooEarly)?;
    let checkpoint = store.vault().sign(tenant, history.events, history.root)?;
    let path = to.join(CHECKPOINT);
    let text = serde_json::to_string_pretty(&checkpoint).map_err(ReplayError::at(&path))?;
    fs::write(&path, text + "\n").map_err(ReplayError::at(&path))?;
    Ok(checkpoint)
}

/// Checks a bundle against `public_key`, and against the earlier checkpoints in the `given` files.
pub fn verify(bundle: &Path, public_key: &str, given: &[PathBuf]) -> Result<VerificationResult, ReplayError> {
    let own = bundle.join(CHECKPOINT);
    let mut verdict = VerificationResult::default();
    let Checkpoint { tenant, size, .. } = checkpoints_in(&own)?.remove(0);
    let mut trail = Trail::new(tenant, public_key);
    for file in [own].iter().chain(given) {
        if !checkpoints_in(file)?.into_iter().all(|checkpoint| trail.heed(checkpoint)) {
            verdict.findings.push(format!("{} is not signed with this key for this hospital", file.display()));
            return Ok(verdict);
        }
    }
    for event in events_in(bundle)? {
        trail.push(&event?);
    }
    if trail.length() > size {
        trail.blame(size + 1, Damage::Inserted);
    }
    if let Some(flaw) = trail.first_flaw(&[]) {
        let found = events_in(bundle)?.nth(flaw.number as usize - 1).transpose()?.filter(|_| !flaw.damage.is_absence());
        let which = found.map(|event| format!(" ({})", describe(&event))).unwrap_or_default();
        verdict.findings.push(format!("event {}{which} {}", flaw.number, flaw.damage));
    }
    let name = format!("hospital {tenant}");
    let (signed, _) = trail.signed();
    verdict.histories.push(VerifiedHistory { name, events: trail.length(), signed, root: trail.root() });
    Ok(verdict)
}

fn events_in(bundle: &Path) -> Result<impl Iterator<Item = Result<StoredEvent, ReplayError>>, ReplayError> {
    let path = bundle.join(EVENTS);
    let lines = BufReader::new(File::open(&path).map_err(ReplayError::at(&path))?).lines().zip(1..);
    Ok(lines.map(move |(line, number): (_, u64)| {
        event_in(&line.map_err(ReplayError::at(&path))?)
            .map_err(|why| ReplayError::at(&path)(format_args!("event {number} is malformed: {why}")))
    }))
}
