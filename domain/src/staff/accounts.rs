//! An account: an e-mail address and its password. Accounts belong to the platform, so that an
//! address signs in without naming a hospital.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Role;
use crate::ids::{AccountId, TenantId, UserId};
use crate::input::{Email, Name, Password};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal};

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
        /// An e-mail address was given an account.
        AccountRegistered(Registration),
    }
}

impl Event for AccountEvent {
    fn about(&self) -> Vec<Record> {
        let Self::AccountRegistered(registration) = self;
        Record::only(registration.user_id)
    }

    fn process(&self) -> Option<Process> {
        Some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Account {
    registration: Option<Registration>,
}

impl Account {
    pub fn registration(&self) -> Option<&Registration> {
        self.registration.as_ref()
    }
}

impl Aggregate for Account {
    const CATEGORY: &'static str = "account";
    type Id = AccountId;
    type Event = AccountEvent;

    fn evolve(&mut self, event: &AccountEvent) {
        let AccountEvent::AccountRegistered(registration) = event;
        self.registration = Some(registration.clone());
    }
}

pub fn register(account: &Account, registration: &Registration) -> Decision<AccountEvent> {
    if account.registration.is_some() {
        return Err(Refusal::EmailTaken);
    }
    Ok(vec![AccountEvent::AccountRegistered(registration.clone())])
}
