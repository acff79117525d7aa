//! Telling a page whether it is out of date. The answer holds nothing of the events, so any member of staff may ask.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use careline_commands::CommandError;
use careline_domain::catalogue::EventType;

use crate::error::Result;
use crate::page::Query;
use crate::{Portal, session};

/// Every page shows the theme, and depends on its reader's role.
const ALWAYS_WATCHED: [&str; 2] = ["theme", "staff"];

/// `watch` names kinds of stream, and `seen` how many events the page has behind it.
pub(crate) async fn poll(State(portal): State<Portal>, request: Parts) -> Result<Response> {
    let token = session::token_in(&portal, &request.headers).unwrap_or_default();
    let who = match portal.commands.identity().authenticate(token).await {
        Err(CommandError::Refused(_)) => return Ok(StatusCode::UNAUTHORIZED.into_response()),
        who => who?,
    };
    let query = Query::of(&request);
    let watched = Vec::from_iter(query.get("watch").split(' ').chain(ALWAYS_WATCHED));
    let types = Vec::from_iter(EventType::all().filter(|it| watched.contains(&it.category)).map(|it| it.name));
    let journal = portal.commands.models().journal_so_far(who.hospital.id)?;
    let seen: u32 = query.get("seen").parse().unwrap_or_default();
    Ok(Json(journal.has_after(seen.into(), &types).await?).into_response())
}
