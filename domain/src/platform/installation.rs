//! The stream that every log begins with, which ties it to its key vault. A hospital has one of the same kind, so that its own
//! trail shows each restore.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use crate::ids::{Only, RestoreId};
use crate::{Aggregate, Decision, Event, Record, Refusal};

events! {
    pub enum InstallationEvent {
        /// The log was made.
        InstallationCreated { installation_id: Uuid },
        /// Every key in the vault was wrapped anew, under another master key.
        MasterKeyRotated {},
        /// The log was put back to an earlier state. Every login has ended, and nothing goes out until an operator says so.
        /// `noticed` is true if no `careline restore` did it, and a server found later events missing.
        LogRestored { restore_id: RestoreId, at: DateTime<Utc>, noticed: bool },
        /// An operator let calls, mail, webhooks and integrations go on after a restore.
        RestoreReleased { restore_id: RestoreId },
        /// This many keys were lost with a newer vault. What they sealed reads as erased.
        KeysWrittenOff { count: u64 },
    }
}

impl Event for InstallationEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Restore {
    pub id: RestoreId,
    pub at: DateTime<Utc>,
    pub noticed: bool,
}

#[derive(Debug, Clone, Default)]
pub struct Installation {
    restores: u32,
    last_restore: Option<Restore>,
    is_held: bool,
}

impl Installation {
    pub fn restores(&self) -> u32 {
        self.restores
    }

    pub fn last_restore(&self) -> Option<Restore> {
        self.last_restore
    }

    pub fn is_held(&self) -> bool {
        self.is_held
    }

    pub fn require_released(&self) -> Result<(), Refusal> {
        if self.is_held { Err(Refusal::HeldAfterRestore) } else { Ok(()) }
    }
}

impl Aggregate for Installation {
    const CATEGORY: &'static str = "installation";
    type Id = Only;
    type Event = InstallationEvent;

    fn evolve(&mut self, event: &InstallationEvent) {
        match *event {
            InstallationEvent::LogRestored { restore_id, at, noticed } => {
                self.restores += 1;
                self.last_restore = Some(Restore { id: restore_id, at, noticed });
                self.is_held = true;
            }
            InstallationEvent::RestoreReleased { .. } => self.is_held = false,
            _ => {}
        }
    }
}

/// `lost_at` is when an event was written that the log now lacks. One from before the last restore was lost by that, and
/// another node has recorded it already.
pub fn record_restore(
    installation: &Installation,
    restore: Restore,
    lost_at: Option<DateTime<Utc>>,
) -> Decision<InstallationEvent> {
    let is_known = |last: Restore| last.id == restore.id || lost_at.is_some_and(|then| then < last.at);
    if installation.last_restore.is_some_and(is_known) {
        return Ok(vec![]);
    }
    Ok(vec![InstallationEvent::LogRestored { restore_id: restore.id, at: restore.at, noticed: restore.noticed }])
}

pub fn release(installation: &Installation) -> Decision<InstallationEvent> {
    let held = installation.last_restore.filter(|_| installation.is_held);
    Ok(Vec::from_iter(held.map(|restore| InstallationEvent::RestoreReleased { restore_id: restore.id })))
}
