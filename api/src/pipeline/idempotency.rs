//! `Idempotency-Key`: a repeat of a write gets the first outcome.

use axum::extract::Request;
use axum::http::header::{CONTENT_TYPE, ETAG, LOCATION, RETRY_AFTER};
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use careline_commands::EarlierAnswer;
use careline_domain::Refusal;
use careline_domain::requests::StoredReply;

use super::access::Admitted;
use crate::App;
use crate::problem::{Problem, Result};

pub(super) const HEADER: &str = "Idempotency-Key";
const LONGEST_KEY: usize = 255;

pub(super) async fn run_once(
    app: App,
    caller: Option<Admitted>,
    mut parts: Parts,
    body: Bytes,
    next: Next,
) -> Result<Response> {
    let Some(caller) = caller else { return Ok(next.run(Request::from_parts(parts, body.into())).await) };
    let streams = app.commands.streams();
    let context = &caller.context();
    let (Some(key), Some(owner)) = (parts.headers.get(HEADER), context.actor_id()) else {
        caller.hand_over(&mut parts, None);
        return Ok(next.run(Request::from_parts(parts, body.into())).await);
    };
    if !(1..=LONGEST_KEY).contains(&key.len()) {
        return Err(Refusal::invalid(HEADER, format_args!("it must have 1 to {LONGEST_KEY} characters")).into());
    }
    // An integration's keys are its own, as a user's are.
    let id = streams.request_id(owner.into(), key.as_bytes());
    let address = parts.uri.path_and_query().map_or("", |address| address.as_str());
    let content = [parts.method.as_str().as_bytes(), address.as_bytes(), &body];
    if let Some(EarlierAnswer { answer: mut first, shown }) = streams.receive_request(context, id, &content).await? {
        caller.note_read(shown)?;
        first.headers.push(("idempotency-replayed".into(), "true".into()));
        return respond(first);
    }

    let shown = caller.shown();
    caller.hand_over(&mut parts, Some(id));
    let response = next.run(Request::from_parts(parts, body.into())).await;
    // "Try again" is no outcome.
    if response.status().is_server_error() || response.headers().contains_key(RETRY_AFTER) {
        return Ok(response);
    }
    respond(streams.answer_request(context, id, answer_in(response).await?, &shown.records()).await?)
}

async fn answer_in(response: Response) -> Result<StoredReply> {
    let (parts, body) = response.into_parts();
    let kept = |name| Some((format!("{name}"), parts.headers.get(name)?.to_str().ok()?.to_owned()));
    let body = axum::body::to_bytes(body, usize::MAX).await.map_err(Problem::internal)?;
    Ok(StoredReply {
        status: parts.status.as_u16(),
        headers: [CONTENT_TYPE, ETAG, LOCATION].into_iter().filter_map(kept).collect(),
        body: String::from_utf8(body.into()).map_err(Problem::internal)?,
    })
}

fn respond(StoredReply { status, headers, body }: StoredReply) -> Result<Response> {
    let response =
        headers.into_iter().fold(Response::builder().status(status), |it, (name, value)| it.header(name, value));
    response.body(body.into()).map_err(Problem::internal)
}
