//! Signing in through a hospital's OpenID Connect provider.

use axum::http::HeaderMap;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::response::{IntoResponse, Redirect, Response};
use careline_commands::{CommandError, SsoReturn};
use careline_domain::Refusal;
use careline_domain::input::{Slug, WebAddress};
use careline_eventlog::random_bytes;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;
use uuid::Uuid;

use super::sign_in::Login;
use crate::App;
use crate::caller::Guest;
use crate::extract::{InPath, Params, parse};
use crate::problem::Result;
use crate::routing::Routes;

/// Ties a sign-in to the browser that began it, so that nobody can be led into somebody else's.
const BROWSER: &str = "careline_sso=";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(start_sso)).public(routes!(finish_sso))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
struct Destination {
    /// Where the browser ends up, with `#refreshToken=` and one added. A path here, or a page of an allowed origin.
    return_to: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ProviderRedirect {
    code: Option<String>,
    state: Option<String>,
    error: Option<String>,
}

/// Send a browser to the hospital's identity provider.
#[utoipa::path(get, path = "/auth/oidc/{slug}/start", tag = "Sign-in", params(("slug" = Slug, Path), Destination),
    responses(
        (status = 303, description = "To the provider, with a cookie that the callback needs."),
        (status = 403, description = "`HOSPITAL_NOT_ACTIVE`."),
        (status = 422, description = "`returnTo` leads elsewhere."),
    ),
)]
async fn start_sso(
    Guest { app, request_info }: Guest,
    InPath(slug): InPath<String>,
    Params(destination): Params<Destination>,
    headers: HeaderMap,
) -> Result<Response> {
    let return_to = destination.return_to.map(|text| checked(&app, &text)).transpose()?.unwrap_or_default();
    // Keeping one that is there lets two tabs sign in at once.
    let browser = browser_in(&headers).unwrap_or(Uuid::from_bytes(random_bytes().map_err(CommandError::from)?));
    let provider = app.commands.identity().start_sso(&slug, &browser.to_string(), &return_to, request_info).await?;
    let secure = if app.commands.site().is_encrypted() { "; Secure" } else { "" };
    let cookie = format!("{BROWSER}{browser}; Path=/auth/oidc; Max-Age=600; HttpOnly; SameSite=Lax{secure}");
    Ok(([(SET_COOKIE, cookie)], Redirect::to(&provider)).into_response())
}

/// Finish a sign-in. The provider sends the browser here.
#[utoipa::path(get, path = "/auth/oidc/{slug}/callback", tag = "Sign-in", params(("slug" = Slug, Path), ProviderRedirect),
    responses(
        (status = 200, description = "The tokens, if there was no `returnTo`.", body = Login),
        (status = 303, description = "To `returnTo`."),
        (status = 401, description = "`SSO_FAILED`, with the reason."),
        (status = 403, description = "`HOSPITAL_NOT_ACTIVE`, `NOT_VERIFIED` or `NO_SEAT`."),
        (status = 409, description = "`SEAT_TAKEN`."),
        (status = 422, description = "A parameter is given twice."),
    ),
)]
async fn finish_sso(
    Guest { app, request_info }: Guest,
    InPath(slug): InPath<String>,
    Params(answer): Params<ProviderRedirect>,
    headers: HeaderMap,
) -> Result<Response> {
    let (Some(code), Some(state)) = (&answer.code, &answer.state) else {
        // Anybody can make this link, so no sentence in it is repeated.
        let error = answer.error.filter(|error| error.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_'));
        let why =
            error.map_or("the provider gave no code".into(), |error| format!("the provider answered `{error:.40}`"));
        return Err(Refusal::SsoFailed(why).into());
    };
    let browser = browser_in(&headers).map(|browser| browser.to_string()).unwrap_or_default();
    let (login, return_to) =
        app.commands.identity().finish_sso(&slug, SsoReturn { code, state, browser: &browser }, request_info).await?;
    if return_to.is_empty() {
        return Ok(Login::of(&app, login).await?.into_response());
    }
    // A fragment reaches no server's log, and this token is spent as soon as the page has used it.
    Ok(Redirect::to(&format!("{return_to}#refreshToken={}", login.refresh_token)).into_response())
}

fn browser_in(headers: &HeaderMap) -> Option<Uuid> {
    let cookies = headers.get_all(COOKIE).into_iter().flat_map(|list| list.as_bytes().split(|byte| *byte == b';'));
    cookies
        .filter_map(|it| it.trim_ascii().strip_prefix(BROWSER.as_bytes()))
        .find_map(|it| Uuid::try_parse_ascii(it).ok())
}

/// The whole address, provided that a token may be sent there.
fn checked(app: &App, return_to: &str) -> Result<String> {
    let here = app.commands.site().to_string();
    let whole = if return_to.starts_with('/') { format!("{here}{return_to}") } else { return_to.into() };
    let url = parse::<WebAddress>("returnTo", &whole)?;
    let origin = url.origin().ascii_serialization();
    if url.fragment().is_some() || (origin != here && !app.settings.allowed_origins.contains(&origin)) {
        let why = "it must be a path on this server or a page of an --allow-origin site, with no #";
        return Err(Refusal::invalid("returnTo", why).into());
    }
    Ok(url.to_string())
}
