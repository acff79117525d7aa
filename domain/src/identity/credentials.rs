//! How another system gets in: an API key, or an OAuth client that trades its secret for tokens.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::ids::CredentialId;
use crate::input::Name;
use crate::{Aggregate, Decision, Event, Record, Refusal, Secret};

choices! {
    pub enum CredentialKind { ApiKey, OauthClient }
}

impl CredentialKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::ApiKey => "API key",
            Self::OauthClient => "OAuth client",
        }
    }
}

/// What a credential allows.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    JsonSchema,
    ToSchema,
    strum::Display,
    strum::EnumString,
    strum::VariantArray,
)]
pub enum Scope {
    /// The feeds, without personal fields.
    #[serde(rename = "events:read")]
    #[strum(serialize = "events:read")]
    ReadEvents,
    /// The personal fields too.
    #[serde(rename = "personal-data:read")]
    #[strum(serialize = "personal-data:read")]
    ReadPersonalData,
    /// The dialer: queueing, reading and aborting calls, and checking and blocking numbers.
    #[serde(rename = "dialer:call")]
    #[strum(serialize = "dialer:call")]
    QueueCalls,
    /// The dialer: its templates and credentials, pausing it, and listing and lifting blocks.
    #[serde(rename = "dialer:manage")]
    #[strum(serialize = "dialer:manage")]
    ManageDialer,
    /// A kiosk: handing in self-registrations, and reading nothing.
    #[serde(rename = "kiosk")]
    #[strum(serialize = "kiosk")]
    Kiosk,
    /// A waiting room's screen: tickets, rooms and waits.
    #[serde(rename = "display")]
    #[strum(serialize = "display")]
    Display,
    /// All of FHIR, which has images and reports too.
    #[serde(rename = "fhir:read")]
    #[strum(serialize = "fhir:read")]
    ReadFhir,
    /// Finding and retrieving by DICOMweb.
    #[serde(rename = "images:read")]
    #[strum(serialize = "images:read")]
    ReadImages,
    /// Storing by DICOMweb.
    #[serde(rename = "images:write")]
    #[strum(serialize = "images:write")]
    StoreImages,
}

pub type Scopes = BTreeSet<Scope>;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCredential {
    /// What it is for.
    name: Name,
    scopes: BTreeSet<Scope>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    pub credential_id: CredentialId,
    pub kind: CredentialKind,
    pub name: String,
    pub scopes: BTreeSet<Scope>,
    /// A keyed hash of the secret, which itself is kept nowhere.
    digest: Secret<Uuid>,
}

impl Grant {
    pub fn has_digest(&self, digest: Uuid) -> bool {
        self.digest.reveal() == Ok(&digest)
    }
}

events! {
    pub enum CredentialEvent {
        /// An API key or an OAuth client was made.
        CredentialIssued(Grant),
        /// It was revoked, and any token that it was given.
        CredentialRevoked { credential_id: CredentialId },
    }
}

impl Event for CredentialEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::CredentialIssued(Grant { credential_id, .. }) | Self::CredentialRevoked { credential_id }) = self;
        Record::only(*credential_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Credential {
    grant: Option<Grant>,
    revoked: bool,
}

impl Credential {
    pub fn is(&self, kind: CredentialKind) -> bool {
        self.grant.as_ref().is_some_and(|grant| grant.kind == kind)
    }

    pub fn kind(&self) -> Option<CredentialKind> {
        self.grant.as_ref().map(|grant| grant.kind)
    }

    /// What it allows, if it is of that kind and in force.
    pub fn in_force(&self, kind: CredentialKind) -> Option<&Grant> {
        self.grant.as_ref().filter(|_| self.is(kind) && !self.revoked)
    }
}

impl Aggregate for Credential {
    const CATEGORY: &'static str = "credential";
    type Id = CredentialId;
    type Event = CredentialEvent;

    fn evolve(&mut self, event: &CredentialEvent) {
        match event {
            CredentialEvent::CredentialIssued(grant) => self.grant = Some(grant.clone()),
            CredentialEvent::CredentialRevoked { .. } => self.revoked = true,
        }
    }
}

pub fn issue(
    kind: CredentialKind,
    credential_id: CredentialId,
    new: &NewCredential,
    digest: Uuid,
) -> Decision<CredentialEvent> {
    if new.scopes.is_empty() {
        return Err(Refusal::invalid("scopes", format_args!("give at least one, such as {}", Scope::ReadEvents)));
    }
    let name = new.name.to_string();
    let scopes = new.scopes.clone();
    let digest = Secret::new(credential_id, digest);
    Ok(vec![CredentialEvent::CredentialIssued(Grant { credential_id, kind, name, scopes, digest })])
}

pub fn revoke(credential: &Credential, kind: CredentialKind, credential_id: CredentialId) -> Decision<CredentialEvent> {
    if !credential.is(kind) {
        return Err(Refusal::NotFound(kind.noun()));
    }
    Ok(Vec::from_iter((!credential.revoked).then_some(CredentialEvent::CredentialRevoked { credential_id })))
}
