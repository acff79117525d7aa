//! API keys, OAuth clients, and those clients' access tokens.
//!
//! ```text
//! API key        careline_key_<tenant>_<credential>_<secret>
//! client id      <tenant>_<credential>
//! client secret  careline_secret_<secret>
//! access token   careline_oauth_<tenant>_<credential>_<expiry>_<scopes>_<keyed hash of all that>
//! ```
//!
//! A token is stored nowhere, but its client's stream is asked at each use, so revoking bites.

use careline_domain::Refusal;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::credentials::{self, Credential, CredentialKind, NewCredential, Scope, Scopes};
use careline_domain::ids::{CredentialId, TenantId};
use careline_eventlog::{Actor, now, random_bytes};
use careline_macros::boxed;
use chrono::TimeDelta;
use strum::VariantArray;
use uuid::Uuid;

use crate::{Context, RequestInfo, Result, Streams};

const KEY_PREFIX: &str = "careline_key_";
const SECRET_PREFIX: &str = "careline_secret_";
const TOKEN_PREFIX: &str = "careline_oauth_";
const TOKEN_LIFETIME: TimeDelta = TimeDelta::hours(1);

/// A new credential. This is the only time that its secret is known.
pub struct Issued {
    pub id: CredentialId,
    pub client_id: String,
    /// The API key, or the client's secret.
    pub secret: String,
}

pub struct AccessToken {
    pub token: String,
    pub lifetime: TimeDelta,
    pub scopes: Scopes,
}

/// What a key or a token stands for.
#[derive(Debug, Clone)]
pub struct Integration {
    pub id: CredentialId,
    pub tenant: TenantId,
    pub scopes: Scopes,
}

impl Integration {
    pub fn context(&self, RequestInfo { address, request }: RequestInfo) -> Context {
        Context::new(self.tenant, Actor::Integration { id: self.id, address }, request)
    }

    /// Whether a bearer token is meant as an integration's, valid or not.
    pub fn looks_like(token: &str) -> bool {
        token.starts_with(KEY_PREFIX) || token.starts_with(TOKEN_PREFIX)
    }
}

fn client_id(tenant: TenantId, id: CredentialId) -> String {
    format!("{}_{}", Uuid::from(tenant).simple(), Uuid::from(id).simple())
}

/// The hospital and the credential that `text` begins with.
fn named_in(text: &str) -> Option<(TenantId, CredentialId)> {
    let mut parts = text.split('_');
    Some((parts.next()?.parse().ok()?, parts.next()?.parse().ok()?))
}

#[boxed]
impl Streams {
    pub async fn issue_credential(
        &self,
        context: &Context,
        kind: CredentialKind,
        new: &NewCredential,
    ) -> Result<Issued> {
        let id = context.record_id();
        let random = hex::encode(random_bytes::<32>()?);
        let client_id = client_id(context.tenant, id);
        let secret = match kind {
            CredentialKind::ApiKey => format!("{KEY_PREFIX}{client_id}_{random}"),
            CredentialKind::OauthClient => format!("{SECRET_PREFIX}{random}"),
        };
        self.execute::<Credential>(context, &id, |_, _| credentials::issue(kind, id, new, self.digest(&secret)))
            .await?;
        Ok(Issued { id, client_id, secret })
    }

    pub async fn revoke_credential(&self, context: &Context, kind: CredentialKind, id: CredentialId) -> Result<()> {
        self.execute::<Credential>(context, &id, |it, _| credentials::revoke(it, kind, id)).await.map(drop)
    }

    /// The client-credentials grant. `wanted` may narrow the client's scopes.
    pub async fn grant_token(
        &self,
        client: &str,
        secret: &str,
        wanted: Option<Scopes>,
        RequestInfo { address, request }: RequestInfo,
    ) -> Result<AccessToken> {
        let (tenant, id) = named_in(client).ok_or(Refusal::Unauthenticated)?;
        let credential = self.load::<Credential>(tenant, &id).await?;
        let Some(grant) =
            credential.in_force(CredentialKind::OauthClient).filter(|it| it.has_digest(self.digest(secret)))
        else {
            if credential.is(CredentialKind::OauthClient) {
                let context = Context::new(tenant, Actor::Anonymous { address }, request);
                self.note_access(&context, AccessEvent::TokenRefused { credential_id: id })?;
            }
            return Err(Refusal::Unauthenticated.into());
        };
        self.require_released().await?;
        self.active_hospital(tenant).await?;
        let scopes = wanted.unwrap_or_else(|| grant.scopes.clone());
        if let Some(beyond) = scopes.difference(&grant.scopes).next() {
            return Err(Refusal::invalid("scope", format_args!("this client does not have {beyond}")).into());
        }
        let context = Context::new(tenant, Actor::Integration { id, address }, request);
        self.note_access(&context, AccessEvent::TokenIssued { credential_id: id })?;
        let flags: String =
            Scope::VARIANTS.iter().map(|scope| if scopes.contains(scope) { '1' } else { '0' }).collect();
        let claims = format!("{}_{}_{flags}", client_id(tenant, id), (now() + TOKEN_LIFETIME).timestamp());
        let token = format!("{TOKEN_PREFIX}{claims}_{}", self.seal_of(&claims));
        Ok(AccessToken { token, lifetime: TOKEN_LIFETIME, scopes })
    }

    pub async fn authenticate_integration(&self, token: &str) -> Result<Integration> {
        let (kind, rest) = match token.strip_prefix(KEY_PREFIX) {
            Some(rest) => (CredentialKind::ApiKey, rest),
            None => (CredentialKind::OauthClient, token.trim_start_matches(TOKEN_PREFIX)),
        };
        let (tenant, id) = named_in(rest).ok_or(Refusal::Unauthenticated)?;
        let credential = self.recent::<Credential>(tenant, &id).await?;
        let grant = credential.in_force(kind).ok_or(Refusal::Unauthenticated)?;
        let scopes = match kind {
            CredentialKind::ApiKey => grant.has_digest(self.digest(token)).then(|| grant.scopes.clone()),
            CredentialKind::OauthClient => self.scopes_in(rest),
        };
        let scopes = scopes.ok_or(Refusal::Unauthenticated)?;
        self.require_released().await?;
        self.active_hospital(tenant).await.map(|_| Integration { id, tenant, scopes })
    }

    /// A token's scopes, if it is genuine and has not run out.
    fn scopes_in(&self, token: &str) -> Option<Scopes> {
        let (claims, seal) = token.rsplit_once('_')?;
        let mut last_first = claims.rsplit('_');
        let flags = last_first.next()?;
        let expiry = last_first.next()?.parse::<i64>().ok()?;
        // Comparing keyed hashes keeps the time taken from telling how much of a guess is right.
        let is_good = self.digest(seal) == self.digest(&self.seal_of(claims)) && now().timestamp() < expiry;
        let scopes = Scope::VARIANTS.iter().zip(flags.chars()).filter(|(_, flag)| *flag == '1');
        is_good.then(|| scopes.map(|(scope, _)| *scope).collect())
    }

    fn seal_of(&self, claims: &str) -> String {
        self.vault().keyed_id::<Uuid>("access token", &[claims.as_bytes()]).simple().to_string()
    }

    fn digest(&self, secret: &str) -> Uuid {
        self.vault().keyed_id("credential", &[secret.as_bytes()])
    }
}
