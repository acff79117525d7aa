//! Who is asking, and whether they may.

use axum::extract::MatchedPath;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use careline_commands::{CommandError, Context, Integration, SignedIn, Visit};
use careline_domain::credentials::Scope;
use careline_domain::staff::Permission;
use careline_domain::{Disclosure, Refusal};
use uuid::Uuid;

use crate::App;
use crate::caller::{Caller, Subscriber};

use crate::problem::{Problem, Result};
use crate::routing::Access;

/// A feed's [`Subscriber`] is left among the request's extensions.
pub(super) async fn check(app: &App, access: Access, parts: &mut Parts, visit: Visit) -> Result<Option<Caller>> {
    let token = || bearer_token(&parts.headers).ok_or(Refusal::Unauthenticated);
    match access {
        Access::Anyone => Ok(None),
        Access::MetricsToken => check_metrics_token(app, token().ok()).map(|()| None),
        Access::Staff(permission) => caller(app, token()?, permission, parts, visit).await.map(Some),
        Access::Feed => {
            let (token, route) = (token()?.to_owned(), route_of(parts));
            let (context, disclosure) = feed_rights(app, &token, visit).await?;
            parts.extensions.insert(Subscriber { app: app.clone(), context, route, disclosure, token });
            Ok(None)
        }
    }
}

pub(crate) async fn caller(
    app: &App,
    token: &str,
    permission: Permission,
    parts: &Parts,
    visit: Visit,
) -> Result<Caller> {
    if Integration::looks_like(token) {
        app.commands.streams().authenticate_integration(token).await?;
        return Err(forbidden("This route is for staff. An API key or an OAuth token reads /api/events."));
    }
    let who = app.commands.authenticate(token).await?;
    require(&who, permission)?;
    Ok(Caller { app: app.clone(), context: who.context(visit), who, visit, route: route_of(parts) })
}

/// Whose feed a token reads, and whether with personal fields.
pub(crate) async fn feed_rights(app: &App, token: &str, visit: Visit) -> Result<(Context, Disclosure)> {
    if !Integration::looks_like(token) {
        let who = app.commands.authenticate(token).await?;
        return require(&who, Permission::Audit).map(|()| (who.context(visit), Disclosure::Shown));
    }
    if app.settings.frozen_at.is_some() {
        return Err(forbidden("A replay serves no integration, because it cannot know which have been revoked since."));
    }
    let integration = app.commands.streams().authenticate_integration(token).await.map_err(|error| match error {
        CommandError::Refused(refusal @ Refusal::Unauthenticated) => {
            Problem::new(StatusCode::UNAUTHORIZED, refusal.code(), "This key or token is wrong, revoked or expired.")
        }
        other => other.into(),
    })?;
    if !integration.scopes.contains(&Scope::ReadEvents) {
        return Err(forbidden(format_args!("This needs the scope {}.", Scope::ReadEvents)));
    }
    let disclosure = Disclosure::shown_if(integration.scopes.contains(&Scope::ReadPersonalData));
    Ok((integration.context(visit), disclosure))
}

pub(crate) fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    authorization(headers, "bearer")
}

pub(crate) fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (given, credentials) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

pub(crate) fn require(who: &SignedIn, permission: Permission) -> Result<()> {
    if who.role.may(permission) {
        return Ok(());
    }
    let roles: Vec<String> = permission.roles().iter().map(ToString::to_string).collect();
    Err(forbidden(format_args!("Your role may not do this. Ask someone who is {}.", roles.join(" or "))))
}

fn forbidden(detail: impl ToString) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", detail)
}

fn route_of(parts: &Parts) -> String {
    format!("{} {}", parts.method, parts.extensions.get().map_or("", MatchedPath::as_str))
}

fn check_metrics_token(app: &App, given: Option<&str>) -> Result<()> {
    // Comparing keyed hashes keeps the time taken from telling how much of a guess is right.
    let hash = |token: &str| app.commands.streams().vault().keyed_id::<Uuid>("metrics token", &[token.as_bytes()]);
    match (app.settings.metrics_token.as_deref(), given) {
        (Some(expected), Some(given)) if hash(expected) == hash(given) => Ok(()),
        _ => {
            let detail = "Metrics need the bearer token that the server was given as --metrics-token.";
            Err(Problem::new(StatusCode::UNAUTHORIZED, Refusal::Unauthenticated.code(), detail))
        }
    }
}
