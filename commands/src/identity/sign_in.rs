//! Signing in with a password. Every check of a password, wherever it is asked for, goes through here.

use std::sync::Arc;

use careline_domain::Refusal;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::accounts::Account;
use careline_domain::identity::factors::CodePurpose;
use careline_domain::identity::sessions::SignInMethod;
use careline_domain::ids::{AccountId, TenantId};
use careline_eventlog::now;
use careline_macros::boxed;
use serde::Deserialize;
use tokio::time::Instant;
use utoipa::ToSchema;

use super::hashing::HashingPermit;
use super::sessions::{Proven, Seated};
use super::{IdentityService, Login, SignedIn};
use crate::runtime::limits::even_out;
use crate::{CommandError, RequestInfo, Result};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Credentials {
    email: String,
    #[schema(format = Password)]
    password: String,
    /// A hospital's slug, or `_platform`. Defaults to the first that the account joined and can get into.
    hospital: Option<String>,
    /// Of the second factor, if the account has one.
    code: Option<String>,
    /// For an admin or a supervisor who has a seat on the phones, and leaves it alone this time.
    #[serde(default)]
    without_seat: bool,
}

impl Proven {
    pub(super) fn by_password(id: AccountId, account: &Account) -> Self {
        Self { method: SignInMethod::Password, account: id, epoch: account.epoch() }
    }
}

#[boxed]
impl IdentityService {
    pub async fn log_in(&self, credentials: Credentials, request_info: RequestInfo) -> Result<Login> {
        let id = self.streams.account_id(&credentials.email);
        let account = self.check_password(id, credentials.password, request_info).await?;
        let slug = credentials.hospital.as_deref().filter(|slug| !slug.is_empty());
        let membership = self.choose_membership(&account, slug).await?;
        self.check_second_factor(id, &account, credentials.code.as_deref(), CodePurpose::SignIn, request_info).await?;
        let seated = if credentials.without_seat { Seated::No } else { Seated::Yes };
        self.open(&membership, Proven::by_password(id, &account), seated, request_info).await
    }

    /// The account as it stood when the password was right.
    pub(super) async fn check_password(
        &self,
        id: AccountId,
        password: String,
        request_info: RequestInfo,
    ) -> Result<Arc<Account>> {
        let started = Instant::now();
        self.guesses.admit(id, request_info.address, now())?;
        let account = self.streams.account(id).await?;
        let turn = HashingPermit::take().await?;
        // Guesses that were sent together have all passed the first check.
        self.guesses.admit(id, request_info.address, now())?;
        if turn.verify(password, account.password_hash().cloned()).await? {
            self.guesses.note_right(id, request_info.address);
            return Ok(account);
        }
        self.guesses.note_wrong(id, request_info.address, now());
        drop(turn);
        self.note_failure(id, &account, request_info).await?;
        even_out(started).await;
        Err(Refusal::WrongCredentials.into())
    }

    /// The same for somebody who is signed in, and whose client would take a 401 for the end of that.
    pub(super) async fn confirm_password(
        &self,
        who: &SignedIn,
        field: &str,
        password: String,
        request_info: RequestInfo,
    ) -> Result<Arc<Account>> {
        match self.check_password(who.whole_account()?, password, request_info).await {
            Err(CommandError::Refused(Refusal::WrongCredentials)) => Err(Refusal::invalid(field, "it is wrong").into()),
            account => account,
        }
    }

    /// It is recorded in the account's hospitals. With none, it is in the only hospital, or else with the platform.
    pub(super) async fn note_failure(&self, id: AccountId, account: &Account, request_info: RequestInfo) -> Result<()> {
        let memberships = self.memberships_of(account).await?;
        let mut places = Vec::from_iter(memberships.iter().map(|it| (it.hospital.id, Some(it.user))));
        // Asked either way, so that read models that are behind do not single out unknown addresses.
        let only = self.models.platform().await?.only_hospital().await?;
        if places.is_empty() {
            places.push((only.unwrap_or(TenantId::PLATFORM), None));
        }
        places.into_iter().try_for_each(|(tenant, user_id)| {
            self.streams.note_access(&request_info.anonymous(tenant), AccessEvent::LoginFailed { account: id, user_id })
        })
    }
}
