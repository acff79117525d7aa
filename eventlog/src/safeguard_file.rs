//! The note of safeguards beside the checkpoints: a line of JSON for each, only ever added to.
//!
//! Several processes may add to it, and a line may come twice. A power cut can tear one, which is then passed over.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use careline_domain::ids::TenantId;
use careline_domain::safeguards::{EVENT_TYPES, Safeguard};
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::private_files::{make_private_folder, private_file, unless_missing};
use crate::{EventLog, Position, RestoreMark, StoreError, StoredEvent, StreamName, Unsealed};

const NAME: &str = "safeguards";
/// Any event is noted this long after the last, so that the file shows a lost tail that held no safeguard.
const MARK_EVERY: TimeDelta = TimeDelta::minutes(1);
/// More than the longest line of all but a very large erasure.
const TAIL_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Noted {
    event: Uuid,
    stream: String,
    revision: u64,
    pub time: DateTime<Utc>,
    /// Whether every earlier safeguard had been noted by then.
    in_order: bool,
    pub safeguard: Option<Safeguard>,
}

#[boxed]
impl Noted {
    pub fn tenant(&self) -> Option<TenantId> {
        StreamName::from(self.stream.clone()).tenant()
    }

    /// `None` if the log has lost it.
    pub async fn position_in(&self, log: &dyn EventLog) -> Result<Option<Position>, StoreError> {
        let found = log.read_stream(&self.stream.clone().into(), self.revision, 1).await?.pop();
        Ok(found.filter(|stored| stored.event.id == self.event).map(|stored| stored.position))
    }

    /// An event that cannot be read stops its own hospital's projection, and has nothing to note.
    fn of(stored: &StoredEvent, in_order: bool) -> Option<Self> {
        let recorded = Unsealed::without_keys(stored.clone()).and_then(Unsealed::decode_any).ok()?;
        Some(Self {
            event: stored.event.id,
            stream: stored.stream.to_string(),
            revision: stored.revision,
            time: recorded.envelope.time,
            in_order,
            safeguard: Safeguard::of(recorded.event, stored.stream.id()),
        })
    }

    /// Of several about one thing, the greatest counts. Serials are not drawn quite in order.
    fn rank(&self) -> (u64, DateTime<Utc>) {
        match self.safeguard {
            Some(Safeguard::Serial { serial, .. }) => (serial, self.time),
            _ => (0, self.time),
        }
    }
}

#[derive(Clone)]
pub struct SafeguardFile {
    folder: PathBuf,
    /// Every safeguard up to here is in the file.
    noted_through: Position,
    last_noted_at: DateTime<Utc>,
}

#[boxed]
impl SafeguardFile {
    /// `folder` is the one for checkpoints.
    pub fn in_folder(folder: &Path) -> Self {
        Self { folder: folder.into(), noted_through: Position::START, last_noted_at: DateTime::UNIX_EPOCH }
    }

    pub fn path(&self) -> PathBuf {
        self.folder.join(NAME)
    }

    pub(crate) fn path_if_there(&self) -> Option<PathBuf> {
        Some(self.path()).filter(|path| path.exists())
    }

    /// Finds where the file left off. If the log lacks the last that was noted, the folder is marked as restored.
    pub async fn resume(mut self, log: &dyn EventLog) -> Result<Self, StoreError> {
        let mut tail = self.tail().map_err(failed)?;
        tail.drain(..tail.iter().rposition(|noted| noted.in_order).unwrap_or(0));
        for noted in tail {
            match noted.position_in(log).await? {
                Some(position) if noted.in_order => self.noted_through = position,
                Some(_) => {}
                None => RestoreMark::note_loss(&self.folder, noted.event).map_err(failed)?,
            }
        }
        Ok(self)
    }

    /// For a reader of the whole log, with its next events.
    pub async fn follow(&mut self, events: &[StoredEvent]) -> Result<(), StoreError> {
        let events = &events[events.partition_point(|event| event.position <= self.noted_through)..];
        let Some(last) = events.last() else { return Ok(()) };
        let mut lines = Vec::from_iter(safeguards_in(events, true));
        if lines.is_empty() && crate::now() - self.last_noted_at > MARK_EVERY {
            lines.extend(Noted::of(last, true));
        }
        if !lines.is_empty() {
            self.append(lines).await?;
            self.last_noted_at = crate::now();
        }
        self.noted_through = last.position;
        Ok(())
    }

    /// For a command that has written to the log while no server may be following it.
    pub async fn note_since(&self, log: &dyn EventLog, mut after: Position) -> Result<(), StoreError> {
        let head = log.head().await?;
        while after < head {
            let events = log.read_all(after, 1_000).await?;
            after = events.last().map_or(head, |last| last.position);
            self.append(safeguards_in(&events, false).collect()).await?;
        }
        Ok(())
    }

    /// Adds the lines of another folder's file, and says whether that has one.
    pub(crate) fn take_from(&self, other: &Self) -> io::Result<bool> {
        let Some(mut source) = unless_missing(File::open(other.path()))? else { return Ok(false) };
        let mut own = self.open()?;
        if std::fs::canonicalize(self.path())? != std::fs::canonicalize(other.path())? {
            own.write_all(b"\n")?;
            io::copy(&mut source, &mut own)?;
            own.sync_all()?;
        }
        Ok(true)
    }

    /// The last word on each thing, oldest first.
    pub fn last_words(&self) -> Result<Vec<Noted>, StoreError> {
        let Some(file) = unless_missing(File::open(self.path())).map_err(failed)? else { return Ok(Vec::new()) };
        let mut last = HashMap::<_, Noted>::new();
        for line in BufReader::new(file).split(b'\n') {
            let Ok(noted) = serde_json::from_slice::<Noted>(&line.map_err(failed)?) else { continue };
            let Some(safeguard) = &noted.safeguard else { continue };
            let about = (noted.tenant(), safeguard.subject());
            if last.get(&about).is_none_or(|earlier| earlier.rank() <= noted.rank()) {
                last.insert(about, noted);
            }
        }
        let mut all = Vec::from_iter(last.into_values());
        all.sort_by_key(|noted| noted.time);
        Ok(all)
    }

    fn tail(&self) -> io::Result<Vec<Noted>> {
        let Some(mut file) = unless_missing(File::open(self.path()))? else { return Ok(Vec::new()) };
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        Ok(bytes.split(|byte| *byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()).collect())
    }

    fn open(&self) -> io::Result<File> {
        make_private_folder(&self.folder)?;
        private_file().append(true).open(self.path())
    }

    /// Serials and dials come all day, and a registration must not wait for the disk twice.
    async fn append(&self, lines: Vec<Noted>) -> Result<(), StoreError> {
        let is_routine =
            |it: &Noted| matches!(it.safeguard, None | Some(Safeguard::Serial { .. } | Safeguard::Dial { .. }));
        let needs_sync = !lines.iter().all(is_routine);
        let this = self.clone();
        let write = move || {
            let mut bytes = Vec::new();
            for line in &lines {
                // Before the line, so that a torn one spoils no other.
                bytes.push(b'\n');
                serde_json::to_writer(&mut bytes, line)?;
            }
            let mut file = this.open()?;
            file.write_all(&bytes)?;
            if needs_sync { file.sync_data() } else { Ok(()) }
        };
        tokio::task::spawn_blocking(write).await.map_err(|error| StoreError::Fault(error.to_string()))?.map_err(failed)
    }
}

fn safeguards_in(events: &[StoredEvent], in_order: bool) -> impl Iterator<Item = Noted> {
    let is_noted = |name: &str| name == "LogRestored" || EVENT_TYPES.contains(&name);
    events.iter().filter(move |it| is_noted(&it.event.event_type)).filter_map(move |it| Noted::of(it, in_order))
}

fn failed(error: io::Error) -> StoreError {
    StoreError::unavailable("note of safeguards", error)
}
