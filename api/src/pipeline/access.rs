//! Who is asking, and whether they may.

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, StatusCode};
use careline_domain::Refusal;
use careline_domain::staff::Permission;
use uuid::Uuid;

use crate::App;
use crate::extract::{Caller, Trace};
use crate::problem::{Problem, Result};
use crate::routing::Access;

pub(super) async fn check(app: &App, access: Access, headers: &HeaderMap, trace: Trace) -> Result<Option<Caller>> {
    match access {
        Access::Anyone => Ok(None),
        Access::MetricsToken => check_metrics_token(app, bearer_token(headers)).map(|()| None),
        Access::Staff(permission) => {
            let token = bearer_token(headers).ok_or(Refusal::Unauthenticated)?;
            let who = app.commands.streams().authenticate(token).await?;
            if !who.role.may(permission) {
                return Err(forbidden(permission));
            }
            Ok(Some(Caller { app: app.clone(), context: who.context(trace.address, trace.id), who }))
        }
    }
}

pub(crate) fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn forbidden(permission: Permission) -> Problem {
    let roles: Vec<String> = permission.roles().iter().map(ToString::to_string).collect();
    let detail = format!("Your role may not do this. Ask someone who is {}.", roles.join(" or "));
    Problem::new(StatusCode::FORBIDDEN, "FORBIDDEN", detail)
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
