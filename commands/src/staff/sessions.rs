//! Access tokens. The log holds only a keyed hash of each, as the name of its session's stream.

use std::net::IpAddr;

use careline_domain::Refusal;
use careline_domain::access::AccessEvent;
use careline_domain::hospitals::HospitalProfile;
use careline_domain::ids::{Only, SessionId, TenantId, UserId};
use careline_domain::staff::Role;
use careline_domain::staff::accounts::Account;
use careline_domain::staff::members::Staff;
use careline_domain::staff::sessions::{self, Session};
use careline_eventlog::{Actor, now, random_bytes};
use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::passwords;
use crate::{CommandError, Commands, Context, Result, Streams};

/// Lets secret scanners recognise a token.
const TOKEN_PREFIX: &str = "careline_";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Credentials {
    email: String,
    #[schema(format = Password)]
    password: String,
}

/// Who a token stands for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SignedIn {
    pub user: UserId,
    pub role: Role,
    pub hospital: HospitalProfile,
    pub expires_at: DateTime<Utc>,
    session: SessionId,
}

impl SignedIn {
    /// The context for this user's commands in one request.
    pub fn context(&self, address: Option<IpAddr>, request: Uuid) -> Context {
        Context::new(self.hospital.id, Actor::User { id: self.user, role: self.role, address }, request)
    }
}

impl Commands {
    /// A new access token. A failure is recorded: with the account's hospital, or for an unknown address
    /// with the only hospital, or else with the platform.
    pub async fn log_in(&self, credentials: Credentials, address: Option<IpAddr>, request: Uuid) -> Result<String> {
        let account = self.streams.account_id(&credentials.email);
        let outcome = self.streams.log_in(credentials, address, request).await;
        if let Err(CommandError::Refused(Refusal::WrongCredentials)) = outcome {
            // Both are looked up either way, so that the time taken reveals no account.
            let only = self.models.platform().await?.only_hospital().await?;
            let known = self.streams.load::<Account>(TenantId::PLATFORM, &account).await?;
            let (tenant, user_id) = known.registration().map(|it| (it.tenant_id, it.user_id)).unzip();
            let context =
                Context::new(tenant.or(only).unwrap_or(TenantId::PLATFORM), Actor::Anonymous { address }, request);
            self.streams.note_access(&context, AccessEvent::LoginFailed { account, user_id })?;
        }
        outcome
    }
}

impl Streams {
    /// A new access token.
    pub async fn log_in(&self, credentials: Credentials, address: Option<IpAddr>, request: Uuid) -> Result<String> {
        let account = self.load::<Account>(TenantId::PLATFORM, &self.account_id(&credentials.email)).await?;
        let stored = account.registration().and_then(|account| account.password_hash.get().cloned());
        let verified = passwords::verify(credentials.password, stored).await?;
        let account = account.registration().filter(|_| verified).ok_or(Refusal::WrongCredentials)?;
        let (tenant, id) = (account.tenant_id, account.user_id);
        let role = self.role_of(tenant, id).await?.ok_or(Refusal::WrongCredentials)?;

        let token = format!("{TOKEN_PREFIX}{}_{}", Uuid::from(tenant).simple(), hex::encode(random_bytes::<32>()?));
        let context = Context::new(tenant, Actor::User { id, role, address }, request);
        self.execute::<Session>(&context, &self.session_id(&token), |_, now| sessions::log_in(id, now)).await?;
        Ok(token)
    }

    pub async fn log_out(&self, context: &Context, who: &SignedIn) -> Result<()> {
        self.execute::<Session>(context, &who.session, |session, _| sessions::log_out(session)).await.map(drop)
    }

    /// The role is looked up each time, and is no part of the token.
    pub async fn authenticate(&self, token: &str) -> Result<SignedIn> {
        let tenant = token.strip_prefix(TOKEN_PREFIX).and_then(|rest| rest.split_once('_')?.0.parse().ok());
        let (tenant, session) = (tenant.ok_or(Refusal::Unauthenticated)?, self.session_id(token));
        let holder = self.recent::<Session>(tenant, &session).await?.holder(now());
        let (user, expires_at) = holder.ok_or(Refusal::Unauthenticated)?;
        let role = self.role_of(tenant, user).await?.ok_or(Refusal::Unauthenticated)?;
        Ok(SignedIn { user, role, hospital: self.hospital(tenant).await?, expires_at, session })
    }

    pub(crate) async fn role_of(&self, tenant: TenantId, user: UserId) -> Result<Option<Role>> {
        match self.recent::<Staff>(tenant, &Only).await?.role_of(user) {
            Some(role) => Ok(Some(role)),
            // Another process may have added the user this instant.
            None => Ok(self.load::<Staff>(tenant, &Only).await?.role_of(user)),
        }
    }

    fn session_id(&self, token: &str) -> SessionId {
        self.vault().keyed_id("session", &[token.as_bytes()])
    }
}
