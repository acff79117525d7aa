//! The secrets that people hold.
//!
//! ```text
//! access token   careline_<tenant>_<secret>_<expiry>_<keyed hash of all that>
//! refresh token  careline_refresh_<tenant>_<secret>_<generation>_<keyed hash of all that>
//! link token     <tenant or account>_<secret>
//! ```
//!
//! The log holds only keyed hashes of the secrets. That of a login is the name of its stream.

use careline_domain::Refusal;
use careline_domain::ids::{SessionId, TenantId};
use careline_eventlog::random_bytes;
use uuid::Uuid;

use crate::{Result, Streams};

/// Each lets secret scanners recognise a token.
pub(super) const ACCESS: &str = "careline_";
pub(super) const REFRESH: &str = "careline_refresh_";

/// What all the tokens of one login have in common.
#[derive(Clone)]
pub(super) struct LoginKey {
    pub(super) tenant: TenantId,
    secret: String,
}

impl LoginKey {
    pub(super) fn new(tenant: TenantId) -> Result<Self> {
        Ok(Self { tenant, secret: hex::encode(random_bytes::<24>()?) })
    }
}

impl Streams {
    pub(super) fn session_id(&self, key: &LoginKey) -> SessionId {
        self.vault().keyed_id("session", &[key.secret.as_bytes()])
    }

    pub(super) fn mint(&self, prefix: &str, key: &LoginKey, number: i64) -> String {
        self.stamped(&format!("{prefix}{}_{}_{number}", Uuid::from(key.tenant).simple(), key.secret))
    }

    /// What a token was minted from, if it was.
    pub(super) fn read_token(&self, prefix: &str, token: &str) -> Result<(LoginKey, i64)> {
        let read = || {
            let mut parts = self.unstamped(token)?.strip_prefix(prefix)?.split('_');
            let key = LoginKey { tenant: parts.next()?.parse().ok()?, secret: parts.next()?.into() };
            Some((key, parts.next()?.parse().ok()?))
        };
        Ok(read().ok_or(Refusal::Unauthenticated)?)
    }

    /// A new link's token and its digest.
    pub(super) fn link_token(&self, owner: impl Into<Uuid>) -> Result<(String, Uuid)> {
        let token = format!("{}_{}", owner.into().simple(), hex::encode(random_bytes::<20>()?));
        let digest = self.digest_of("link", &token);
        Ok((token, digest))
    }

    /// The owner of the stream that a link's token is about, and the token's digest.
    pub(super) fn read_link<T: From<Uuid>>(&self, token: &str) -> Result<(T, Uuid)> {
        let owner = token.split_once('_').and_then(|(owner, _)| owner.parse::<Uuid>().ok());
        Ok((owner.ok_or(Refusal::LinkExpired)?.into(), self.digest_of("link", token)))
    }

    pub(crate) fn digest_of(&self, purpose: &str, text: &str) -> Uuid {
        self.vault().keyed_id(purpose, &[text.as_bytes()])
    }

    /// Comparing keyed hashes keeps the time taken from telling how much of a guess is right.
    pub(crate) fn are_same(&self, given: &str, expected: &str) -> bool {
        self.digest_of("comparison", given) == self.digest_of("comparison", expected)
    }

    fn stamped(&self, claims: &str) -> String {
        format!("{claims}_{}", self.digest_of("login token", claims).simple())
    }

    fn unstamped<'a>(&self, token: &'a str) -> Option<&'a str> {
        token.rsplit_once('_').map(|(claims, _)| claims).filter(|claims| self.are_same(token, &self.stamped(claims)))
    }
}
