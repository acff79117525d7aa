//! Changing and resetting a password.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::accounts::{Account, AccountEvent};
use crate::ids::{TenantId, UserId};
use crate::{Decision, Refusal, Secret};

pub const RESET_LIFETIME: TimeDelta = TimeDelta::hours(1);
/// A stranger can have no more than this sent to somebody in an hour.
const MOST_ASKED_FOR: usize = 3;
/// And one hospital's admins can make no more than this.
const MOST_BY_ADMINS: usize = 10;

pub struct NewPassword {
    pub hash: String,
    /// Whether it came by a link that went to the owner's mailbox and nowhere else.
    pub is_private: bool,
}

impl NewPassword {
    pub(super) fn set_for(&self, user_id: UserId) -> AccountEvent {
        AccountEvent::PasswordSet {
            user_id,
            hash: Secret::new(user_id, self.hash.clone()),
            is_private: self.is_private,
        }
    }
}

#[derive(Default, Clone, Copy, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct ResetOptions {
    /// Show the link instead of mailing it. It always is on a server that sends no mail.
    #[serde(default)]
    pub by_hand: bool,
    /// For a lost phone: using the link also removes the second factor.
    #[serde(default)]
    pub remove_second_factor: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PasswordReset")]
pub struct Reset {
    /// A keyed hash of the link's token.
    digest: Secret<Uuid>,
    pub(super) at: DateTime<Utc>,
    by_hand: bool,
    removes_second_factor: bool,
    pub(super) admin: Option<Admin>,
}

/// Who made a link, if an admin did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Admin {
    pub tenant_id: TenantId,
    pub user_id: UserId,
}

impl Reset {
    /// The admin who was shown the link. It is good only while they are one, or they could come back by it.
    pub fn holder(&self) -> Option<Admin> {
        self.admin.filter(|_| self.by_hand)
    }
    pub(super) fn is_open(&self, now: DateTime<Utc>) -> bool {
        now < self.at + RESET_LIFETIME
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ResetRequester {
    Anybody,
    Admin(Admin),
    /// At the command line.
    Operator,
}

/// Earlier links stay good, or a stranger could void each one before it is used.
pub fn request_reset(
    account: &Account,
    asker: ResetRequester,
    options: ResetOptions,
    digest: Uuid,
    now: DateTime<Utc>,
) -> Decision<AccountEvent> {
    let user_id = account.user()?;
    let ResetOptions { by_hand, remove_second_factor } = options;
    let open = || account.resets.iter().filter(|reset| reset.is_open(now));
    let admin = match asker {
        ResetRequester::Anybody if open().filter(|reset| !reset.by_hand).count() >= MOST_ASKED_FOR => {
            return Ok(vec![]);
        }
        ResetRequester::Anybody | ResetRequester::Operator => None,
        ResetRequester::Admin(admin) => Some(admin),
    };
    if let Some(Admin { tenant_id, .. }) = admin {
        if (by_hand || remove_second_factor) && account.hospitals() != [tenant_id] {
            return Err(Refusal::SharedAccount);
        }
        let theirs = Vec::from_iter(open().filter(|reset| reset.admin.is_some_and(|it| it.tenant_id == tenant_id)));
        if theirs.len() >= MOST_BY_ADMINS {
            return Err(Refusal::too_many((theirs[0].at + RESET_LIFETIME - now).to_std().unwrap_or_default()));
        }
    }
    let digest = Secret::new(user_id, digest);
    let reset = Reset { digest, at: now, by_hand, removes_second_factor: remove_second_factor, admin };
    Ok(vec![AccountEvent::PasswordResetRequested { user_id, reset }])
}

pub fn open_reset(account: &Account, digest: Uuid, now: DateTime<Utc>) -> Result<&Reset, Refusal> {
    let is_meant = |reset: &&Reset| reset.is_open(now) && reset.digest.reveal() == Ok(&digest);
    account.resets.iter().find(is_meant).ok_or(Refusal::LinkExpired)
}

pub fn reset(account: &Account, digest: Uuid, hash: &str, now: DateTime<Utc>) -> Decision<AccountEvent> {
    let reset = open_reset(account, digest, now)?;
    let user_id = account.user()?;
    let mut events = vec![NewPassword { hash: hash.into(), is_private: !reset.by_hand }.set_for(user_id)];
    if reset.removes_second_factor && account.second_factor().is_some() {
        events.push(AccountEvent::SecondFactorRemoved { user_id });
    }
    Ok(events)
}

/// Whoever knew the old password could be the one who changes it, so the new one is no more private.
pub fn change(account: &Account, proven_in: u32, hash: &str) -> Decision<AccountEvent> {
    if proven_in != account.epoch() {
        return Err(Refusal::WrongCredentials);
    }
    Ok(vec![NewPassword { hash: hash.into(), is_private: account.is_private }.set_for(account.user()?)])
}
