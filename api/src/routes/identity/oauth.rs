//! The token endpoint of RFC 6749, for the client-credentials grant. It keeps that standard's spelling
//! and its shape of errors.

use axum::http::header::{PRAGMA, WWW_AUTHENTICATE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_commands::{AccessToken, CommandError};
use careline_domain::Refusal;
use careline_domain::identity::credentials::Scopes;
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::Guest;
use crate::extract::Upload;
use crate::pipeline::authorization;
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

const MALFORMED: Denial = Denial::new("invalid_request", "Send a form with grant_type, and no field twice.");
const WRONG_CLIENT: Denial = Denial::new("invalid_client", "The client's id or secret is missing, wrong or revoked.");
const WRONG_SCOPE: Denial = Denial::new("invalid_scope", "A scope is unknown, or is not one of this client's.");

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(grant_token))
}

#[derive(Deserialize, ToSchema)]
struct TokenRequest {
    /// Must be `client_credentials`.
    grant_type: String,
    /// Unless it is in a Basic `Authorization` header.
    client_id: Option<String>,
    client_secret: Option<String>,
    /// Some of the client's scopes, with spaces between. Defaults to all of them.
    scope: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Token {
    access_token: String,
    /// Always `Bearer`.
    token_type: &'static str,
    expires_in: i64,
    scope: String,
}

#[derive(PartialEq, Serialize, ToSchema)]
#[schema(as = TokenError)]
struct Denial {
    error: &'static str,
    error_description: &'static str,
}

impl Denial {
    const fn new(error: &'static str, error_description: &'static str) -> Self {
        Self { error, error_description }
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        if self == WRONG_CLIENT {
            return (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Basic realm=\"Careline\"")], Json(self))
                .into_response();
        }
        (StatusCode::BAD_REQUEST, Json(self)).into_response()
    }
}

/// Trade an OAuth client's secret for an access token.
#[utoipa::path(post, path = "/oauth/token", tag = "Integrations",
    request_body(content = TokenRequest, content_type = "application/x-www-form-urlencoded"),
    responses(
        (status = 200, description = "A token that is good for an hour.", body = Token),
        (status = 400, description = "`invalid_request`, `unsupported_grant_type` or `invalid_scope`.", body = Denial),
        (status = 401, description = "`invalid_client`.", body = Denial),
        (status = 403, description = "`HOSPITAL_NOT_ACTIVE`."),
    ))]
async fn grant_token(Guest { app, request_info }: Guest, headers: HeaderMap, Upload(form): Upload) -> Result<Response> {
    let ((client, secret), wanted) = match read(&headers, &form) {
        Ok(request) => request,
        Err(denial) => return Ok(denial.into_response()),
    };
    match app.commands.streams().grant_token(&client, &secret, wanted, request_info).await {
        Ok(AccessToken { token, lifetime, scopes, .. }) => {
            let scope = Vec::from_iter(scopes.iter().map(ToString::to_string)).join(" ");
            let token = Token { access_token: token, token_type: "Bearer", expires_in: lifetime.num_seconds(), scope };
            Ok(([(PRAGMA, "no-cache")], Json(token)).into_response())
        }
        Err(CommandError::Refused(Refusal::Unauthenticated)) => Ok(WRONG_CLIENT.into_response()),
        Err(CommandError::Refused(Refusal::Invalid { .. })) => Ok(WRONG_SCOPE.into_response()),
        Err(error) => Err(error.into()),
    }
}

/// The client's id and secret, and the scopes that it asks for.
fn read(headers: &HeaderMap, form: &[u8]) -> std::result::Result<((String, String), Option<Scopes>), Denial> {
    let request: TokenRequest = serde_urlencoded::from_bytes(form).map_err(|_| MALFORMED)?;
    let TokenRequest { grant_type, client_id, client_secret, scope } = request;
    // An empty field counts as left out.
    let [grant_type, id, secret, scope] =
        [Some(grant_type), client_id, client_secret, scope].map(|it| it.filter(|text| !text.trim().is_empty()));
    if grant_type.ok_or(MALFORMED)? != "client_credentials" {
        return Err(Denial::new("unsupported_grant_type", "The only grant is client_credentials."));
    }
    let client = match basic(headers) {
        None => id.zip(secret).ok_or(WRONG_CLIENT)?,
        Some(client) if secret.is_none() && id.is_none_or(|id| id == client.0) => client,
        Some(_) => {
            return Err(Denial::new("invalid_request", "Send the client in the header or in the form, not both."));
        }
    };
    let wanted = scope.map(|text| text.split_whitespace().map(str::parse).collect()).transpose();
    Ok((client, wanted.map_err(|_| WRONG_SCOPE)?))
}

/// OAuth has each of the two form-encoded first.
fn basic(headers: &HeaderMap) -> Option<(String, String)> {
    let both = String::from_utf8(BASE64_STANDARD.decode(authorization(headers, "basic")?).ok()?).ok()?;
    let decoded = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    both.split_once(':').map(|(client, secret)| (decoded(client), decoded(secret)))
}
