//! Signing in through a hospital's own OpenID Connect provider.
//!
//! Nothing is kept between the two steps, so they may reach different nodes. The state carries its own expiry and
//! a keyed hash that ties it to one browser, and the nonce and the PKCE verifier are keyed hashes of the state.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use careline_connectors::sso::{Claims, OidcProvider, SignInSecrets, SsoError};
use careline_domain::Refusal;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::members::{self, Staff};
use careline_domain::identity::sessions::SignInMethod;
use careline_domain::ids::{AccountId, Only, TenantId};
use careline_domain::platform::config::{Config, Sso};
use careline_eventlog::{now, random_bytes};
use careline_macros::boxed;
use chrono::TimeDelta;
use uuid::Uuid;

use super::sessions::{Proven, Seated};
use super::{IdentityService, Login, Membership};
use crate::runtime::streams::Age;
use crate::{CommandError, RequestInfo, Result};

const LIFETIME: TimeDelta = TimeDelta::minutes(10);

/// What a browser brings back from the provider.
pub struct SsoReturn<'a> {
    pub code: &'a str,
    pub state: &'a str,
    /// The secret that it was given at the start.
    pub browser: &'a str,
}

#[boxed]
impl IdentityService {
    /// Where to send the browser that holds the secret `browser`.
    pub async fn start_sso(
        &self,
        slug: &str,
        browser: &str,
        return_to: &str,
        request_info: RequestInfo,
    ) -> Result<String> {
        let (tenant, settings) = self.sso_of(slug, request_info).await?;
        let expiry = (now() + LIFETIME).timestamp();
        let salt = hex::encode(random_bytes::<16>()?);
        let state =
            self.state(tenant, browser, &format!("{expiry}.{salt}.{}", BASE64_URL_SAFE_NO_PAD.encode(return_to)));
        let provider = OidcProvider::discover(&self.settings.outbound, &settings).await.map_err(refusal)?;
        Ok(provider.authorization_url(self.sso_attempt(&state)).into())
    }

    /// Gives the login, and the `return_to` from the start.
    pub async fn finish_sso(
        &self,
        slug: &str,
        back: SsoReturn<'_>,
        request_info: RequestInfo,
    ) -> Result<(Login, String)> {
        let (tenant, settings) = self.sso_of(slug, request_info).await?;
        let not_ours =
            || failed(&format!("it began too long ago, in another browser, or elsewhere than {}", self.site()));
        let return_to = self.read_state(tenant, &back).ok_or_else(not_ours)?;
        let provider = OidcProvider::discover(&self.settings.outbound, &settings).await.map_err(refusal)?;
        let claims = provider.claims(back.code.into(), self.sso_attempt(back.state)).await.map_err(refusal)?;
        let email = believed_address(&claims, &settings)?;
        let id = self.streams.account_id(email);
        let outcome = async {
            let membership = self.member_or_invited(tenant, id, email, request_info).await?;
            self.link(&membership, &settings.issuer, &claims.subject, request_info).await?;
            let proven =
                Proven { method: SignInMethod::Sso, account: id, epoch: self.streams.account(id).await?.epoch() };
            self.open(&membership.unbarred()?, proven, Seated::Yes, request_info).await
        };
        let outcome = outcome.await;
        if let Err(CommandError::Refused(Refusal::SsoFailed(_))) = outcome {
            self.streams.note_access(
                &request_info.anonymous(tenant),
                AccessEvent::LoginFailed { account: id, user_id: None },
            )?;
        }
        Ok((outcome?, return_to))
    }

    async fn sso_of(&self, slug: &str, request_info: RequestInfo) -> Result<(TenantId, Sso)> {
        const NONE: Refusal = Refusal::NotFound("single sign-on");
        self.limits.single_sign_on.admit(request_info.address)?;
        if self.is_read_only() {
            return Err(Refusal::ReadOnly.into());
        }
        let tenant = self.models.platform().await?.hospital_named(slug).await?.ok_or(NONE)?;
        let mut settings: Sso = self.streams.load::<Config>(tenant, &Only).await?.revealed();
        settings.redirect_uri = self.site().sso_callback(slug);
        self.streams.active_hospital(tenant).await?;
        if settings.enabled { Ok((tenant, settings)) } else { Err(NONE.into()) }
    }

    /// The provider's word accepts an invitation, but never for an account that is somebody else's so far.
    async fn member_or_invited(
        &self,
        tenant: TenantId,
        id: AccountId,
        email: &str,
        request_info: RequestInfo,
    ) -> Result<Membership> {
        let mut account = self.streams.account(id).await?;
        let staff = self.streams.load::<Staff>(tenant, &Only).await?;
        let is_ours = account.hospitals().contains(&tenant);
        if let Some(invitation) = staff.invitation_to(email, now()) {
            if account.exists() && !is_ours {
                return Err(failed("this address has an account already; accept the invitation by its link first"));
            }
            account =
                self.streams.join(tenant, invitation, is_ours.then(|| account.epoch()), None, request_info).await?;
        }
        let stranger = || failed("this address is neither on the hospital's staff nor invited to it");
        self.membership(tenant, account.user().map_err(|_| stranger())?, Age::Current).await?.ok_or_else(stranger)
    }

    async fn link(
        &self,
        membership: &Membership,
        issuer: &str,
        subject: &str,
        request_info: RequestInfo,
    ) -> Result<()> {
        let tenant = membership.hospital.id;
        let user = membership.user;
        let hash = |text: &str| self.streams.vault().keyed_id("sso", &[Uuid::from(tenant).as_bytes(), text.as_bytes()]);
        let link = |staff: &Staff, _| members::link(staff, user, hash(issuer), hash(subject));
        self.streams.execute(&request_info.anonymous(tenant), &Only, link).await.map(drop)
    }

    fn state(&self, tenant: TenantId, browser: &str, claims: &str) -> String {
        let tenant = Uuid::from(tenant);
        let hash: Uuid =
            self.streams.vault().keyed_id("sso state", &[tenant.as_bytes(), browser.as_bytes(), claims.as_bytes()]);
        format!("{claims}.{}", hash.simple())
    }

    fn read_state(&self, tenant: TenantId, back: &SsoReturn<'_>) -> Option<String> {
        let (claims, _) = back.state.rsplit_once('.')?;
        let expiry = claims.split('.').next()?.parse::<i64>().ok()?;
        let return_to = claims.rsplit('.').next()?;
        let holds =
            self.streams.are_same(back.state, &self.state(tenant, back.browser, claims)) && now().timestamp() < expiry;
        String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(return_to).ok()?).ok().filter(|_| holds)
    }

    fn sso_attempt(&self, state: &str) -> SignInSecrets {
        let derived = |purpose| self.streams.digest_of(purpose, state).simple().to_string();
        SignInSecrets {
            state: state.into(),
            nonce: derived("sso nonce"),
            verifier: derived("sso verifier") + &derived("sso verifier 2"),
        }
    }
}

fn believed_address<'a>(claims: &'a Claims, settings: &Sso) -> Result<&'a str> {
    let email = claims.email.as_deref().ok_or_else(|| failed("the provider gave no e-mail address"))?;
    if !claims.email_is_verified && !settings.trust_unverified_email {
        return Err(failed("the provider does not say that the e-mail address is verified"));
    }
    Ok(email)
}

fn failed(why: &str) -> CommandError {
    Refusal::SsoFailed(why.into()).into()
}

fn refusal(error: SsoError) -> CommandError {
    if let SsoError::Refused(why) = error {
        return failed(&why);
    }
    tracing::warn!(%error, "an identity provider cannot be used");
    Refusal::ProviderUnavailable("The hospital's identity provider").into()
}
