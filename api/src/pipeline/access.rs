//! Who is asking, and whether they may.

use axum::extract::MatchedPath;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use careline_commands::{CommandError, Context, Integration, RequestInfo, SignedIn};
use careline_domain::identity::Permission;
use careline_domain::identity::credentials::Scope;
use careline_domain::ids::RequestId;
use careline_domain::{Disclosure, Record, Refusal};
use careline_projections::identity::reach::Reach;
use uuid::Uuid;

use crate::App;
use crate::caller::{Caller, Client, Shown, Subscriber};
use crate::problem::{Problem, Result};
use crate::routing::Access;

/// These are open to somebody whose hospital is not.
const WAYS_OUT: [&str; 2] = ["POST /auth/logout", "POST /auth/switch"];

/// Whoever has been let in, and may write.
pub(super) enum Admitted {
    Staff(Box<Caller>),
    Shared(Box<Client>),
}

impl Admitted {
    pub(super) fn context(&self) -> Context {
        match self {
            Self::Staff(caller) => caller.context,
            Self::Shared(client) => client.context,
        }
    }

    pub(super) fn shown(&self) -> Shown {
        match self {
            Self::Staff(caller) => caller.shown.clone(),
            Self::Shared(client) => client.shown.clone(),
        }
    }

    pub(super) fn note_read(&self, records: Vec<Record>) -> Result<()> {
        match self {
            Self::Staff(caller) => caller.note_read(records),
            Self::Shared(client) => client.note_read(records),
        }
    }

    /// Leaves them among the request's extensions, for the handler.
    pub(super) fn hand_over(self, parts: &mut Parts, key: Option<RequestId>) {
        let context = key.map_or(self.context(), |key| self.context().with_key(key));
        match self {
            Self::Staff(caller) => drop(parts.extensions.insert(Caller { context, ..*caller })),
            Self::Shared(client) => drop(parts.extensions.insert(Client { context, ..*client })),
        }
    }
}

/// A feed's [`Subscriber`] is left among the request's extensions.
pub(super) async fn check(
    app: &App,
    access: Access,
    parts: &mut Parts,
    request_info: RequestInfo,
) -> Result<Option<Admitted>> {
    let token = || bearer_token(&parts.headers).ok_or(Refusal::Unauthenticated);
    match access {
        Access::Anyone => Ok(None),
        Access::MetricsToken => check_metrics_token(app, token().ok()).map(|()| None),
        Access::Staff(permission) => {
            Ok(Some(Admitted::Staff(caller(app, token()?, permission, parts, request_info).await?.into())))
        }
        Access::Shared(permission, scope) => {
            Ok(Some(Admitted::Shared(client(app, permission, scope, parts, request_info).await?.into())))
        }
        Access::Feed => {
            let token = token()?.to_owned();
            let route = route_of(parts);
            let (context, disclosure) = feed_rights(app, &token, request_info).await?;
            parts.extensions.insert(Subscriber { app: app.clone(), context, route, disclosure, token });
            Ok(None)
        }
    }
}

pub(crate) async fn client(
    app: &App,
    permission: Permission,
    scope: Scope,
    parts: &Parts,
    request_info: RequestInfo,
) -> Result<Client> {
    let token = bearer_token(&parts.headers).ok_or(Refusal::Unauthenticated)?;
    let (context, shown, reach) = if Integration::looks_like(token) {
        let integration = integration(app, token, scope).await?;
        (integration.context(request_info), Shown::to(integration.id), Reach::default())
    } else {
        let caller = caller(app, token, permission, parts, request_info).await?;
        (caller.context, caller.shown.clone(), caller.reach())
    };
    let region = app.commands.streams().hospital(context.tenant()).await?.region;
    Ok(Client { app: app.clone(), context, region, reach, route: route_of(parts), shown })
}

pub(crate) async fn caller(
    app: &App,
    token: &str,
    permission: Permission,
    parts: &Parts,
    request_info: RequestInfo,
) -> Result<Caller> {
    if Integration::looks_like(token) {
        app.commands.streams().authenticate_integration(token).await?;
        return Err(forbidden(
            "This route is for staff. An API key or an OAuth token is for the feeds, FHIR, DICOMweb, the dialer and devices.",
        ));
    }
    let route = route_of(parts);
    let who = if WAYS_OUT.contains(&route.as_str()) {
        app.commands.identity().authenticate_to_leave(token).await?
    } else {
        app.commands.identity().authenticate(token).await?
    };
    require(&who, permission)?;
    let context = who.context(request_info);
    let shown = Shown::to(who.login);
    let caller = Caller { app: app.clone(), context, who, request_info, route, shown };
    super::reach::check(&caller, parts).await.map(|()| caller)
}

/// Whose feed a token reads, and whether with personal fields.
pub(crate) async fn feed_rights(app: &App, token: &str, request_info: RequestInfo) -> Result<(Context, Disclosure)> {
    if !Integration::looks_like(token) {
        let who = app.commands.identity().authenticate(token).await?;
        return require(&who, Permission::Audit).map(|()| (who.context(request_info), Disclosure::Shown));
    }
    let integration = integration(app, token, Scope::ReadEvents).await?;
    Ok((integration.context(request_info), Disclosure::shown_if(integration.scopes.contains(&Scope::ReadPersonalData))))
}

async fn integration(app: &App, token: &str, scope: Scope) -> Result<Integration> {
    if app.settings.frozen_at.is_some() {
        return Err(forbidden("A replay serves no integration, because it cannot know which have been revoked since."));
    }
    let integration = app.commands.streams().authenticate_integration(token).await.map_err(|error| match error {
        CommandError::Refused(refusal @ Refusal::Unauthenticated) => {
            Problem::new(StatusCode::UNAUTHORIZED, refusal.code(), "This key or token is wrong, revoked or expired.")
        }
        other => other.into(),
    })?;
    if !integration.scopes.contains(&scope) {
        return Err(forbidden(format_args!("This needs the scope {scope}.")));
    }
    Ok(integration)
}

pub(crate) fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    authorization(headers, "bearer")
}

pub(crate) fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (given, credentials) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    given.eq_ignore_ascii_case(scheme).then(|| credentials.trim())
}

pub(crate) fn require(who: &SignedIn, permission: Permission) -> Result<()> {
    if who.role.may(permission) { Ok(()) } else { Err(forbidden(permission.denial())) }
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
