//! Changing and resetting a password. Either ends all of the account's logins.

use careline_domain::Refusal;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::accounts::Account;
use careline_domain::identity::passwords::{Admin, RESET_LIFETIME, ResetOptions, ResetRequester};
use careline_domain::identity::{Role, passwords};
use careline_domain::ids::{AccountId, TenantId, UserId};
use careline_domain::input::{Email, Password};
use careline_domain::messaging::mail::emails;
use careline_eventlog::{new_id, now};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use utoipa::ToSchema;

use super::sessions::{Proven, Seated};
use super::{IdentityService, Login, SignedIn, hashing};
use crate::runtime::limits::even_out;
use crate::{Context, RequestInfo, Result, Site, Streams};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PasswordChange {
    #[schema(format = Password)]
    current_password: String,
    new_password: Password,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ResetLink {
    /// `null` if it was mailed. It is shown only here.
    link: Option<String>,
    expires_at: DateTime<Utc>,
}

#[boxed]
impl IdentityService {
    /// Gives the login that replaces the caller's.
    pub async fn change_password(
        &self,
        who: &SignedIn,
        change: PasswordChange,
        request_info: RequestInfo,
    ) -> Result<Login> {
        let before = self.confirm_password(who, "currentPassword", change.current_password, request_info).await?;
        let id = who.basis.account;
        let hash = hashing::hash(&change.new_password).await?;
        let context = who.context(request_info).in_tenant(TenantId::PLATFORM);
        let account = self
            .streams
            .execute::<Account>(&context, &id, |it, _| passwords::change(it, before.epoch(), &hash))
            .await?
            .state;
        let membership = self.choose_membership(&account, Some(&who.hospital.slug)).await?;
        self.open(&membership, Proven::by_password(id, &account), Seated::IfPossible, request_info).await
    }

    /// It answers alike, and as fast, whether or not the address has an account.
    pub async fn forget_password(&self, email: &Email, request_info: RequestInfo) -> Result<()> {
        self.messaging().mailer()?;
        self.limits.forgotten_passwords.admit(request_info.address)?;
        let started = Instant::now();
        let id = self.streams.account_id(email);
        if self.streams.account(id).await?.exists() {
            self.send_reset(
                &request_info.anonymous(TenantId::PLATFORM),
                id,
                ResetRequester::Anybody,
                ResetOptions::default(),
            )
            .await?;
        }
        even_out(started).await;
        Ok(())
    }

    /// Also for somebody who has left, who may need it to accept a new invitation.
    pub async fn reset_users_password(
        &self,
        context: &Context,
        user_id: UserId,
        options: ResetOptions,
    ) -> Result<ResetLink> {
        let email = self.read_models(context).await?.user(user_id).await?.email.ok_or(Refusal::Erased)?;
        let by_hand = options.by_hand || self.messaging().mailer().is_err();
        let removes_second_factor = options.remove_second_factor;
        let admin = context.origin.actor.user().map(|user_id| Admin { tenant_id: context.tenant, user_id });
        let asker = ResetRequester::Admin(admin.ok_or(Refusal::NotAMember)?);
        let options = ResetOptions { by_hand, ..options };
        let link = self.send_reset(context, self.streams.account_id(&email), asker, options).await?;
        self.streams
            .note_access(context, AccessEvent::PasswordResetIssued { user_id, by_hand, removes_second_factor })?;
        self.streams.flush_accesses().await?;
        Ok(ResetLink { link, expires_at: now() + RESET_LIFETIME })
    }

    /// The address whose password a link can still reset.
    pub async fn open_reset(&self, token: &str) -> Result<String> {
        let (id, digest) = self.streams.read_link(token)?;
        let account = self.streams.account(id).await?;
        if let Some(admin) = passwords::open_reset(&account, digest, now())?.holder()
            && self.streams.role_of(admin.tenant_id, admin.user_id).await? != Some(Role::Admin)
        {
            return Err(Refusal::LinkExpired.into());
        }
        Ok(account.identity()?.email.clone())
    }

    pub async fn reset_password(&self, token: &str, password: &Password, request_info: RequestInfo) -> Result<()> {
        // A made-up link must not cost a hash.
        self.open_reset(token).await?;
        let (id, digest) = self.streams.read_link(token)?;
        let hash = hashing::hash(password).await?;
        let reset = |account: &Account, now| passwords::reset(account, digest, &hash, now);
        self.streams.execute(&request_info.anonymous(TenantId::PLATFORM), &id, reset).await?;
        self.guesses.note_right(id, request_info.address);
        Ok(())
    }

    /// Gives the link if it is not to be mailed.
    async fn send_reset(
        &self,
        context: &Context,
        id: AccountId,
        asker: ResetRequester,
        options: ResetOptions,
    ) -> Result<Option<String>> {
        let context = context.in_tenant(TenantId::PLATFORM);
        let link = self.streams.request_reset(&context, id, asker, options, self.site()).await?;
        let Some(link) = link.as_ref().filter(|_| !options.by_hand) else { return Ok(link) };
        let letter = emails::reset(self.streams.account(id).await?.identity()?, link);
        self.messaging().post(&context, new_id(), &letter, now() + RESET_LIFETIME).await.map(|()| None)
    }
}

#[boxed]
impl Streams {
    /// The operator's way to any account. Gives the link.
    pub async fn reset_by_hand(&self, email: &Email, remove_second_factor: bool, site: &Site) -> Result<String> {
        let asker = ResetRequester::Operator;
        let options = ResetOptions { by_hand: true, remove_second_factor };
        let link = self
            .request_reset(&Context::operator(TenantId::PLATFORM), self.account_id(email), asker, options, site)
            .await?;
        Ok(link.ok_or(Refusal::NotFound("account"))?)
    }

    /// `None` if strangers have asked for too many.
    async fn request_reset(
        &self,
        context: &Context,
        id: AccountId,
        asker: ResetRequester,
        options: ResetOptions,
        site: &Site,
    ) -> Result<Option<String>> {
        let (token, digest) = self.link_token(id)?;
        let outcome = self
            .execute::<Account>(context, &id, |it, now| passwords::request_reset(it, asker, options, digest, now))
            .await?;
        Ok(outcome.events.first().map(|_| site.password_reset(&token)))
    }
}
