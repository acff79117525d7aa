//! The stream that every log begins with, which ties it to its key vault.

use uuid::Uuid;

use crate::ids::Only;
use crate::{Aggregate, Event, Record};

events! {
    pub enum InstallationEvent {
        /// The log was made.
        InstallationCreated { installation_id: Uuid },
        /// Every key in the vault was wrapped anew, under another master key.
        MasterKeyRotated {},
    }
}

impl Event for InstallationEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Installation;

impl Aggregate for Installation {
    const CATEGORY: &'static str = "installation";
    type Id = Only;
    type Event = InstallationEvent;

    fn evolve(&mut self, _: &InstallationEvent) {}
}
