//! OpenID Connect's authorization code flow, with PKCE.
//!
//! The provider is asked for its endpoints and keys each time, so a change of either needs nothing here.

use std::error::Error;

use careline_domain::platform::config::Sso;
use careline_macros::boxed;
use futures::future::BoxFuture;
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreClientAuthMethod, CoreProviderMetadata, CoreUserInfoClaims,
};
use openidconnect::{
    AsyncHttpClient, AuthType, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointMaybeSet, EndpointNotSet,
    EndpointSet, HttpRequest, HttpResponse, IssuerUrl, Nonce, OAuth2TokenResponse, PkceCodeChallenge, PkceCodeVerifier,
    RedirectUrl, RequestTokenError, Scope, TokenResponse,
};
use url::Url;

use crate::outbound::{Outbound, OutboundError};

type Client =
    CoreClient<EndpointSet, EndpointNotSet, EndpointNotSet, EndpointNotSet, EndpointMaybeSet, EndpointMaybeSet>;

#[derive(Debug, thiserror::Error)]
pub enum SsoError {
    /// The provider is down, or is no provider.
    #[error("{0}")]
    Unusable(String),
    /// It answered, and this sign-in does not hold.
    #[error("{0}")]
    Refused(String),
}

/// The three secrets of one sign-in.
pub struct SignInSecrets {
    pub state: String,
    pub nonce: String,
    /// 43 to 128 letters and digits.
    pub verifier: String,
}

/// Who the provider says that somebody is.
pub struct Claims {
    pub subject: String,
    pub email: Option<String>,
    pub email_is_verified: bool,
}

pub struct OidcProvider<'a> {
    outbound: &'a Outbound,
    client: Client,
}

#[boxed]
impl<'a> OidcProvider<'a> {
    pub async fn discover(outbound: &'a Outbound, settings: &Sso) -> Result<Self, SsoError> {
        let issuer = IssuerUrl::new(settings.issuer.clone()).map_err(unusable)?;
        let metadata = CoreProviderMetadata::discover_async(issuer, outbound).await.map_err(unusable)?;
        // Browsers are sent there.
        if !["http", "https"].contains(&metadata.authorization_endpoint().url().scheme()) {
            return Err(SsoError::Unusable("its authorization endpoint is no web address".into()));
        }
        let methods = metadata.token_endpoint_auth_methods_supported();
        let takes_basic = methods.is_none_or(|methods| methods.contains(&CoreClientAuthMethod::ClientSecretBasic));
        let secret = Some(settings.client_secret.clone()).filter(|it| !it.is_empty()).map(ClientSecret::new);
        let client = CoreClient::from_provider_metadata(metadata, ClientId::new(settings.client_id.clone()), secret)
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody })
            .set_redirect_uri(RedirectUrl::new(settings.redirect_uri.clone()).map_err(unusable)?);
        Ok(Self { outbound, client })
    }

    /// Where to send the browser.
    pub fn authorization_url(&self, SignInSecrets { state, nonce, verifier }: SignInSecrets) -> Url {
        let flow = CoreAuthenticationFlow::AuthorizationCode;
        let request = self.client.authorize_url(flow, || CsrfToken::new(state), || Nonce::new(nonce));
        let challenge = PkceCodeChallenge::from_code_verifier_sha256(&PkceCodeVerifier::new(verifier));
        request.add_scope(Scope::new("email".into())).set_pkce_challenge(challenge).url().0
    }

    /// Trades the code, and checks the ID token's signature, issuer, audience, expiry and nonce.
    pub async fn claims(
        &self,
        code: String,
        SignInSecrets { nonce, verifier, .. }: SignInSecrets,
    ) -> Result<Claims, SsoError> {
        let exchange = self.client.exchange_code(AuthorizationCode::new(code)).map_err(unusable)?;
        let tokens =
            match exchange.set_pkce_verifier(PkceCodeVerifier::new(verifier)).request_async(self.outbound).await {
                Err(RequestTokenError::ServerResponse(refusal)) => {
                    return Err(SsoError::Refused(format!("the provider answered `{:.60}`", refusal.error().as_ref())));
                }
                tokens => tokens.map_err(unusable)?,
            };
        let token = tokens.id_token().ok_or_else(|| SsoError::Refused("the provider gave no ID token".into()))?;
        let claims = token.claims(&self.client.id_token_verifier(), &Nonce::new(nonce));
        let claims = claims.map_err(|why| SsoError::Refused(format!("the ID token does not hold: {why}")))?;
        let subject = claims.subject();
        let mut email = claims.email().cloned();
        let mut verified = claims.email_verified();
        // The standard lets a provider keep the address for its user-info endpoint.
        if email.is_none()
            && let Ok(request) = self.client.user_info(tokens.access_token().clone(), Some(subject.clone()))
        {
            let info: CoreUserInfoClaims = request.request_async(self.outbound).await.map_err(unusable)?;
            email = info.email().cloned();
            verified = info.email_verified();
        }
        Ok(Claims {
            subject: subject.to_string(),
            email: email.map(Into::into),
            email_is_verified: verified == Some(true),
        })
    }
}

impl<'c> AsyncHttpClient<'c> for Outbound {
    type Error = OutboundError;
    type Future = BoxFuture<'c, Result<HttpResponse, OutboundError>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        Box::pin(self.fetch(request))
    }
}

/// Of the causes only our own is added, because a parser's may quote a token.
fn unusable(error: impl Error + 'static) -> SsoError {
    let mut causes = std::iter::successors(error.source(), |&cause| cause.source());
    SsoError::Unusable(
        causes.find_map(|it| it.downcast_ref::<OutboundError>()).map_or(error.to_string(), ToString::to_string),
    )
}
