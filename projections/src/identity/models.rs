//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use std::collections::BTreeSet;

use careline_domain::identity::accounts::AccountEvent;
use careline_domain::identity::credentials::{CredentialEvent, CredentialKind, Scope};
use careline_domain::identity::invitations::InvitationStatus;
use careline_domain::identity::members::StaffEvent;
use careline_domain::identity::sessions::SessionEvent;
use careline_domain::identity::{ClinicScope, Role};

use super::{credentials, staff};
use crate::engine::contexts::ContextModels;
use crate::engine::contexts::Erasure::NotNeeded;
use crate::engine::{journal_only, project};
use crate::sql::{as_text, from_json};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[("credentials", NotNeeded), ("invitations", NotNeeded), ("users", NotNeeded)],
    people: None,
};

as_text!(CredentialKind, Role, InvitationStatus);
from_json!(BTreeSet<Scope>, ClinicScope);

project! { |batch, recorded|
    CredentialEvent => credentials::apply(batch.db().await?, recorded),
    StaffEvent => staff::apply(batch.db().await?, recorded),
}

journal_only!(AccountEvent, SessionEvent);
