//! A new hospital's six steps. This stream holds what an admin says of them. That doing the real thing
//! completes a step is the read model's conclusion from other streams.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::Only;
use crate::{Aggregate, Event, Record};

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema, ToSchema, strum::Display, strum::EnumString,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum SetupStep {
    Identity,
    Clinics,
    Doctors,
    Team,
    Telephony,
    Ai,
}

events! {
    pub enum SetupEvent {
        /// An admin marked a step as done, or as still to do.
        SetupStepMarked { step: SetupStep, completed: bool },
        /// The wizard is not to be shown.
        SetupDismissed {},
        /// Every step is to do again, and the wizard is back. Nothing that was set up is undone.
        SetupReset {},
    }
}

impl Event for SetupEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Setup;

impl Aggregate for Setup {
    const CATEGORY: &'static str = "setup";
    type Id = Only;
    type Event = SetupEvent;

    fn evolve(&mut self, _: &SetupEvent) {}
}
