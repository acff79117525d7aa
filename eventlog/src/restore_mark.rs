//! The file that says that a data folder's log has been restored, until all that follows from that is done.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use careline_domain::ids::RestoreId;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::private_files::{make_private_folder, read_line, remove, write_private};
use crate::{SafeguardFile, new_id};

const NAME: &str = "restore.json";

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RestoreMark {
    pub id: RestoreId,
    pub stage: RestoreStage,
    /// The hash of the log that `careline restore` was given. Without it, a server noticed the restore.
    pub backup: Option<String>,
    /// When an event was written that the log now lacks.
    pub lost_at: Option<DateTime<Utc>>,
    /// The notes of safeguards that survived. A server starts a new one from the restored log, which proves nothing.
    pub notes: BTreeSet<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum RestoreStage {
    /// The log and the vault may be incomplete.
    Copying,
    /// The restore has yet to be recorded in the log, and its safeguards applied.
    Pending,
    /// An operator has yet to release the hold.
    Held,
}

impl RestoreMark {
    /// `folder` is the one for checkpoints, here and below.
    pub fn read(folder: &Path) -> io::Result<Option<Self>> {
        Ok(read_line(&folder.join(NAME))?.map(|text| serde_json::from_str(&text)).transpose()?)
    }

    pub fn write(&self, folder: &Path) -> io::Result<()> {
        make_private_folder(folder)?;
        write_private(&folder.join(NAME), &serde_json::to_string(self)?)
    }

    /// Marks the folder because the log lacks this event, whose id tells its time.
    pub fn note_loss(folder: &Path, event: Uuid) -> io::Result<()> {
        let time = event.get_timestamp().map(|it| it.to_unix());
        let lost_at = time.and_then(|(seconds, nanos)| DateTime::from_timestamp(seconds.try_into().ok()?, nanos));
        let notes = SafeguardFile::in_folder(folder).path_if_there().into_iter().collect();
        match Self::read(folder)? {
            Some(Self { stage: RestoreStage::Copying | RestoreStage::Pending, .. }) => Ok(()),
            _ => Self { id: new_id(), stage: RestoreStage::Pending, backup: None, lost_at, notes }.write(folder),
        }
    }

    /// For when an operator has released the hold.
    pub fn clear_if_held(folder: &Path) -> io::Result<()> {
        let held = Self::read(folder)?.filter(|mark| mark.stage == RestoreStage::Held);
        let Some(mark) = held else { return Ok(()) };
        if mark.backup.is_none() {
            mark.set_evidence_aside(folder)?;
        }
        remove(&folder.join(NAME))
    }

    /// Moves the checkpoints and journals of the history that was lost to where `verify` and signing do not look.
    pub fn set_evidence_aside(&self, folder: &Path) -> io::Result<()> {
        let aside = folder.join(format!("before-restore-{}", self.id));
        let files = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
        for file in files.iter().filter(|file| file.extension().is_some_and(|it| it == "jsonl" || it == "sqlite")) {
            make_private_folder(&aside)?;
            let place = aside.join(file.file_name().unwrap_or_default());
            // On a repeat, the file is of the new history. And another process on this folder may be doing the same.
            if !place.exists() {
                crate::private_files::unless_missing(fs::rename(file, place))?;
            }
        }
        Ok(())
    }
}
