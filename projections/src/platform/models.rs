//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use careline_domain::platform::config::ConfigEvent;
use careline_domain::platform::hospitals::{HospitalEvent, HospitalStatus};
use careline_domain::platform::installation::InstallationEvent;
use careline_domain::platform::policy::PolicyEvent;
use careline_domain::platform::setup::{SetupEvent, SetupStep};
use careline_domain::platform::theme::images::ImageEvent;
use careline_domain::platform::theme::{Theme, ThemeEvent};

use super::{config, setup, theme};
use crate::engine::contexts::ContextModels;
use crate::engine::contexts::Erasure::NotNeeded;
use crate::engine::{journal_only, project};
use crate::platform::theme::ThemeChange;
use crate::sql::{as_text, from_json};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[("themes", NotNeeded), ("config", NotNeeded), ("setup_steps", NotNeeded), ("setup_dismissal", NotNeeded)],
    people: None,
};

as_text!(ThemeChange, HospitalStatus, SetupStep);
from_json!(Theme);

project! { |batch, recorded|
    ThemeEvent => theme::apply(batch.db().await?, recorded),
    ConfigEvent => config::apply(batch.db().await?, recorded.event),
    SetupEvent => setup::apply(batch.db().await?, recorded.event),
}

journal_only!(HospitalEvent, ImageEvent, InstallationEvent, PolicyEvent);
