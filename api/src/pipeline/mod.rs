//! The way from the socket to a handler: trace, authorise, read the body, wait, run once.

mod access;
mod body;
mod browsers;
mod client;
mod conditional;
mod idempotency;
mod observe;
mod reach;
mod spool;
mod streamed;

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use careline_commands::RequestInfo;
use careline_domain::Refusal;
use careline_domain::identity::Permission;
use careline_domain::ids::TenantId;
use tracing::Instrument;

pub(crate) use access::{authorization, bearer_token, caller, client, feed_rights, require};
pub(crate) use body::UPLOADS;
pub(crate) use browsers::cors;
pub(crate) use client::{is_paced, pace};
pub(crate) use conditional::{Versioned, versioned};
pub(crate) use observe::observe;
pub(crate) use streamed::Streamed;

use crate::App;
use crate::extract::parse;
use crate::problem::{Problem, Result};
use crate::routing::{Access, BodyKind, Rule};

/// The only writes that a read-only server takes.
const WAYS_IN: [&str; 5] = ["/auth/login", "/auth/logout", "/auth/refresh", "/auth/switch", "/oauth/token"];

pub(crate) async fn admit(
    State((app, rule, declared)): State<(App, Rule, Arc<[String]>)>,
    Extension(request_info): Extension<RequestInfo>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let is_read = request.method().is_safe() || rule.takes.only_looks();
    let response = run(&app, rule, &declared, request_info, request, next).await.into_response();
    // Whatever the reply shows is in the trail before it leaves.
    match app.commands.streams().accesses_recorded(request_info.request).await {
        Ok(()) => Ok(response),
        Err(error) if !is_read && response.status().is_success() => Err(Problem::from(error).after_saving()),
        Err(error) => Err(error.into()),
    }
}

async fn run(
    app: &App,
    rule: Rule,
    declared: &[String],
    request_info: RequestInfo,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let mut body = body::Unread::new(&parts, body);
    let caller = access::check(app, rule.access, &mut parts, request_info).await?;
    check_query(&parts, rule, declared)?;
    let bytes = if rule.takes == BodyKind::Dicom {
        parts.extensions.insert(Streamed::new(body)?);
        Default::default()
    } else {
        let tenant = caller.as_ref().map_or(TenantId::PLATFORM, |caller| caller.context().tenant());
        body.read(&parts, rule.takes, app, tenant).await?
    };
    wait_as_asked(app, &parts).await?;

    if (parts.method.is_safe() && rule.takes != BodyKind::Callback) || rule.takes.only_looks() {
        caller.into_iter().for_each(|caller| caller.hand_over(&mut parts, None));
        return Ok(next.run(Request::from_parts(parts, bytes.into())).await);
    }
    if app.commands.is_read_only() && !WAYS_IN.contains(&parts.uri.path()) {
        return Err(Refusal::ReadOnly.into());
    }
    if !rule.takes.honours_key() {
        parts.headers.remove(idempotency::HEADER);
    }
    // A stranger could tell from the number of events whether a phone or an address was known.
    let is_told_position = caller.is_some();
    // A task of its own, so that a client that hangs up cannot cut a command short.
    let command = tokio::spawn(idempotency::run_once(app.clone(), caller, parts, bytes, next).in_current_span());
    let mut response = command.await.map_err(Problem::internal)?.into_response();
    if is_told_position {
        let position = app.commands.streams().position().max(app.commands.models().position());
        let position = HeaderValue::try_from(position.to_string()).map_err(Problem::internal)?;
        response.headers_mut().insert("careline-position", position);
    }
    Ok(response)
}

/// A parameter that is unknown is refused, or a whole list would pass for a filtered one. An empty one counts as left out,
/// unless that would mislead an auditor: with the present taken for the past, or all events for one person's.
fn check_query(parts: &Parts, rule: Rule, declared: &[String]) -> Result<()> {
    // Elsewhere a standard, a provider or a browser decides what is sent.
    let is_ours = parts.uri.path().starts_with("/api/") && rule.takes != BodyKind::Callback;
    for (name, value) in form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()) {
        let is_as_of = name.eq_ignore_ascii_case("asOf");
        let needs_a_value = is_as_of || (rule.access == Access::Staff(Permission::Audit) && name != "after");
        let why = match declared {
            _ if !is_ours && !is_as_of => continue,
            _ if value.is_empty() && !needs_a_value => continue,
            // A client may page through any list, and a short one is its own last page.
            _ if ["limit", "after"].contains(&name.as_ref()) => continue,
            [] => "this route takes no parameters".to_owned(),
            _ if !declared.iter().any(|it| *it == name) => format!("this route takes only {}", declared.join(", ")),
            _ if value.is_empty() => "it is empty".to_owned(),
            _ => continue,
        };
        return Err(Refusal::invalid(name, why).into());
    }
    Ok(())
}

async fn wait_as_asked(app: &App, parts: &Parts) -> Result<()> {
    if let Some(after) = parts.headers.get("careline-after") {
        let position = parse("Careline-After", &String::from_utf8_lossy(after.as_bytes()))?;
        app.commands.models().wait_for(position).await?;
    }
    Ok(())
}
