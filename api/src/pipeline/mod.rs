//! The way from the socket to a handler: trace, authorise, read the body, wait, run once.

mod access;
mod body;
mod idempotency;
mod observe;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::HeaderValue;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tracing::Instrument;

pub(crate) use access::bearer_token;
pub(crate) use body::UploadBudget;
pub(crate) use observe::observe;

use crate::App;
use crate::extract::{Trace, parse};
use crate::problem::{Problem, Result};
use crate::routing::{Rule, Takes};

pub(crate) async fn admit(
    State((app, rule)): State<(App, Rule)>,
    Extension(trace): Extension<Trace>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let mut body = body::Unread::new(&parts, body);
    let caller = access::check(&app, rule.access, &parts.headers, trace).await?;
    let bytes = body.read(&parts, rule.takes, &app.uploads).await?;
    wait_as_asked(&app, &parts).await?;

    if parts.method.is_safe() || rule.takes == Takes::FileToInspect {
        caller.map(|caller| parts.extensions.insert(caller));
        return Ok(next.run(Request::from_parts(parts, bytes.into())).await);
    }
    if !rule.takes.honours_key() {
        parts.headers.remove(idempotency::HEADER);
    }
    // A task of its own, so that a client that hangs up cannot cut a command short.
    let command = tokio::spawn(idempotency::run_once(caller, parts, bytes, next).in_current_span());
    let mut response = command.await.map_err(Problem::internal)?.into_response();
    let position = HeaderValue::try_from(app.commands.streams().position().to_string()).map_err(Problem::internal)?;
    response.headers_mut().insert("careline-position", position);
    Ok(response)
}

async fn wait_as_asked(app: &App, parts: &Parts) -> Result<()> {
    if let Some(after) = parts.headers.get("careline-after") {
        let position = parse("Careline-After", &String::from_utf8_lossy(after.as_bytes()))?;
        app.commands.models().wait_for(position).await?;
    }
    Ok(())
}
