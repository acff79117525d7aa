//! An account: an e-mail address and how its owner proves who they are. Accounts belong to the platform,
//! so one may work in several hospitals.
//!
//! What it may do in each is that hospital's affair. But every hospital that it has joined is listed here,
//! so that "no admin controls a shared account" is decided by this one stream.

use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::Role;
use super::factors::{Factor, Factors, Proof};
use super::passwords::{NewPassword, Reset};
use crate::ids::{TenantId, UserId};
use crate::input::{Email, Name, Password};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal, Secret};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewUser {
    pub email: Email,
    pub name: Name,
    pub role: Role,
    pub password: Password,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Identity {
    pub email: String,
    pub name: String,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Registration {
    pub user_id: UserId,
    pub identity: Personal<Identity>,
    /// Argon2id, as a PHC string.
    pub password_hash: Personal<String>,
    /// The hospital that made the account, and the role it is to have there.
    pub tenant_id: TenantId,
    pub role: Role,
}

events! {
    pub enum AccountEvent {
        /// An admin gave an e-mail address an account, and chose its password.
        AccountRegistered(Registration),
        /// Somebody who was invited opened an account.
        AccountOpened { user_id: UserId, identity: Personal<Identity> },
        /// The account is to work in this hospital. Links that an admin made for resetting it are void.
        AccountJoined { user_id: UserId, tenant_id: TenantId },
        /// It has a new password, which ends its logins and its reset links.
        PasswordSet { user_id: UserId, hash: Secret<String>, is_private: bool },
        /// A link for resetting its password was made.
        PasswordResetRequested { user_id: UserId, reset: Reset },
        /// A second factor waits for its first code.
        SecondFactorOffered { user_id: UserId, factor: Factor },
        /// That factor is now needed to sign in. `recovery` holds keyed hashes of the recovery codes.
        SecondFactorEnabled { user_id: UserId, recovery: Secret<Vec<Uuid>> },
        /// No second factor is needed any more.
        SecondFactorRemoved { user_id: UserId },
        /// A code was mailed. `digest` is its keyed hash.
        CodeMailed { user_id: UserId, digest: Secret<Uuid>, at: DateTime<Utc> },
        /// A code was right, and is spent.
        CodeAccepted { user_id: UserId, proof: Proof },
        /// A code was wrong.
        CodeRefused { user_id: UserId, at: DateTime<Utc> },
    }
}

impl AccountEvent {
    /// The hospital that this event adds the account to, if any.
    pub fn joins(&self) -> Option<TenantId> {
        match self {
            Self::AccountRegistered(Registration { tenant_id, .. }) | Self::AccountJoined { tenant_id, .. } => {
                Some(*tenant_id)
            }
            _ => None,
        }
    }
}

impl Event for AccountEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::AccountRegistered(Registration { user_id, .. })
        | Self::AccountOpened { user_id, .. }
        | Self::AccountJoined { user_id, .. }
        | Self::PasswordSet { user_id, .. }
        | Self::PasswordResetRequested { user_id, .. }
        | Self::SecondFactorOffered { user_id, .. }
        | Self::SecondFactorEnabled { user_id, .. }
        | Self::SecondFactorRemoved { user_id }
        | Self::CodeMailed { user_id, .. }
        | Self::CodeAccepted { user_id, .. }
        | Self::CodeRefused { user_id, .. }) = self;
        Record::only(*user_id)
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::AccountRegistered(_)).then_some(Process::Opens)
    }
}

#[derive(Clone, Default)]
pub struct Account {
    owner: Option<(UserId, Personal<Identity>)>,
    hospitals: Vec<TenantId>,
    password_hash: Option<String>,
    /// Whether no admin has been in a position to know the password.
    pub(super) is_private: bool,
    epoch: u32,
    pub(super) resets: Vec<Reset>,
    pub(super) factors: Factors,
}

impl Account {
    pub fn exists(&self) -> bool {
        self.owner.is_some()
    }

    pub fn user(&self) -> Result<UserId, Refusal> {
        self.owner.as_ref().map(|(user, _)| *user).ok_or(Refusal::NotFound("account"))
    }

    pub fn identity(&self) -> Result<&Identity, Refusal> {
        self.owner.as_ref().ok_or(Refusal::NotFound("account"))?.1.require()
    }

    /// Every hospital that it has ever joined, oldest first.
    pub fn hospitals(&self) -> &[TenantId] {
        &self.hospitals
    }

    /// An account that has only ever used single sign-on has none.
    pub fn password_hash(&self) -> Option<&String> {
        self.password_hash.as_ref()
    }

    /// It changes with the password. A login is good only in the epoch that it began in.
    pub fn epoch(&self) -> u32 {
        self.epoch
    }

    /// Whether joining `tenant` with the password as it is could let another hospital's admin in there.
    pub fn needs_new_password_for(&self, tenant: TenantId) -> bool {
        self.exists() && !self.is_private && !self.hospitals.contains(&tenant)
    }
}

impl Aggregate for Account {
    const CATEGORY: &'static str = "account";
    type Id = crate::ids::AccountId;
    type Event = AccountEvent;

    fn evolve(&mut self, event: &AccountEvent) {
        self.hospitals.extend(event.joins());
        match event {
            AccountEvent::AccountRegistered(Registration { user_id, identity, password_hash, .. }) => {
                self.owner = Some((*user_id, identity.clone()));
                self.password_hash = password_hash.get().cloned();
            }
            AccountEvent::AccountOpened { user_id, identity } => self.owner = Some((*user_id, identity.clone())),
            AccountEvent::AccountJoined { .. } => self.resets.retain(|reset| reset.admin.is_none()),
            AccountEvent::PasswordSet { hash, is_private, .. } => {
                self.password_hash = hash.reveal().ok().cloned();
                self.is_private = *is_private;
                self.epoch += 1;
                self.resets.clear();
            }
            AccountEvent::PasswordResetRequested { reset, .. } => {
                self.resets.retain(|earlier| earlier.is_open(reset.at));
                self.resets.push(reset.clone());
            }
            _ => self.factors.evolve(event),
        }
    }
}

pub fn register(account: &Account, registration: &Registration) -> Decision<AccountEvent> {
    registration.role.in_a_hospital()?;
    if account.exists() {
        return Err(Refusal::EmailTaken);
    }
    Ok(vec![AccountEvent::AccountRegistered(registration.clone())])
}

/// Somebody on their way into a hospital.
pub struct Joiner {
    /// For the account, if it has to be opened.
    pub user_id: UserId,
    pub identity: Identity,
    pub tenant_id: TenantId,
    /// The epoch in which they proved that the account is theirs, if they have.
    pub proven_in: Option<u32>,
    pub password: Option<NewPassword>,
}

pub fn join(account: &Account, joiner: &Joiner) -> Decision<AccountEvent> {
    let user_id = account.user().unwrap_or(joiner.user_id);
    let tenant_id = joiner.tenant_id;
    if account.exists() && joiner.proven_in != Some(account.epoch) {
        return Err(Refusal::WrongCredentials);
    }
    if account.needs_new_password_for(tenant_id) && joiner.password.is_none() {
        return Err(Refusal::NewPasswordRequired);
    }
    let identity = Personal::new(user_id, joiner.identity.clone());
    let events = [
        (!account.exists()).then_some(AccountEvent::AccountOpened { user_id, identity }),
        (!account.hospitals.contains(&tenant_id)).then_some(AccountEvent::AccountJoined { user_id, tenant_id }),
        joiner.password.as_ref().map(|password| password.set_for(user_id)),
    ];
    Ok(events.into_iter().flatten().collect())
}
