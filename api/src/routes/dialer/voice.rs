//! The voice agent: calls with a task, the playground, and the socket that carries a call's audio.

use std::time::Duration;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use careline_commands::{MediaSocket, Rehearsed};
use careline_domain::dialer::voice::playground::PlaygroundTurn;
use careline_domain::dialer::voice::task::NewTaskCall;
use careline_macros::boxed;
use careline_projections::dialer::view::DialView;
use futures::SinkExt;
use tokio::time::timeout;
use utoipa_axum::routes;

use super::{CALL, MANAGE};
use crate::caller::{Client, Guest};
use crate::extract::{Body, InPath};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::created;
use crate::routing::{Access, BodyKind, Routes};

/// Exotel's largest piece of audio is 100,000 bytes.
const LARGEST_MESSAGE: usize = 256 * 1024;
/// The default takes 128 KiB for each socket, and fills it with zeros on each read.
const READ_BUFFER: usize = 4 * 1024;
const SEND_PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn add(all: Routes) -> Routes {
    all.share(CALL, routes!(queue_task_call))
        .with(Access::Shared(MANAGE.permission, MANAGE.scope), BodyKind::JsonWithoutKey, routes!(try_flow))
        .with(Access::Anyone, BodyKind::Callback, routes!(open_media_stream))
}

/// Queue a call with a task, which needs no template.
///
/// It is a lead of the template `task_call`, which is made for the first such call. What it collects is in the lead's
/// `metaData.values`.
#[utoipa::path(post, path = "/api/dialer/call", tag = "Dialer", request_body = NewTaskCall, responses(
    (status = 201, description = "The lead.", body = DialView),
    (status = 403, description = "`BLACKLISTED`, or the caller may not do this."),
    (status = 409, description = "`NO_DIALER_PROVIDER`, or `NO_FLOW` if a template of that name has none."),
))]
async fn queue_task_call(client: Client, Body(new): Body<NewTaskCall>) -> Result<Response> {
    let id = client.commands().dialer().queue_task(&client.context, &new).await?;
    let mut lead = client.saved().await?.dial(id).await?;
    client.commands().dialer().explain_waits(&client.context, std::slice::from_mut(&mut lead)).await?;
    Ok(created("/api/dialer/leads", id, client.show(lead)?.0))
}

/// Try a template's flow by typing, a turn at a time.
///
/// The model and the free slots are real. The patient is made up, and nothing is stored, booked or sent.
#[utoipa::path(post, path = "/api/dialer/playground", tag = "Dialer", request_body = PlaygroundTurn, responses(
    (status = 200, description = "The conversation so far.", body = Rehearsed),
    (status = 404, description = "There is no such template."),
    (status = 409, description = "`NO_FLOW` or `NO_MODEL`."),
    (status = 503, description = "Also `MODEL_FAILED`, with the reason."),
))]
async fn try_flow(client: Client, Body(turn): Body<PlaygroundTurn>) -> Result<Json<Rehearsed>> {
    Ok(Json(client.commands().dialer().rehearse(&client.context, &turn).await?))
}

/// Carry a call's audio, over a WebSocket.
///
/// The dialer gives the provider this address when a conversation is to begin. Twilio and Plivo must also sign the request.
#[utoipa::path(get, path = "/hooks/media/{ticket}", tag = "Dialer", params(("ticket" = String, Path)), responses(
    (status = 101, description = "The provider's own messages follow."),
    (status = 403, description = "`BAD_SIGNATURE`."),
    (status = 404, description = "The ticket is not one that this installation gave out."),
    (status = 409, description = "`NO_STREAM_EXPECTED`."),
    (status = 426, description = "The request is not for a WebSocket."),
))]
async fn open_media_stream(
    guest: Guest,
    InPath(ticket): InPath<String>,
    headers: HeaderMap,
    upgrade: std::result::Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response> {
    let stream = guest.app.commands.dialer().admit_stream(&ticket, &headers).await?;
    let advice = "This address takes only a WebSocket. A proxy in front of it must pass the Upgrade header on.";
    let upgrade = upgrade.map_err(|_| Problem::new(StatusCode::UPGRADE_REQUIRED, "UPGRADE_REQUIRED", advice))?;
    let upgrade =
        upgrade.read_buffer_size(READ_BUFFER).max_message_size(LARGEST_MESSAGE).max_frame_size(LARGEST_MESSAGE);
    let upgrade = upgrade.on_failed_upgrade(|error| tracing::warn!(%error, "a media stream did not open"));
    Ok(upgrade.on_upgrade(async |socket| {
        let mut socket = Socket(socket);
        stream.converse(&mut socket).await;
        socket.close().await;
    }))
}

struct Socket(WebSocket);

#[boxed]
impl Socket {
    /// Unread audio would make the closing a reset, which could lose the provider our last messages.
    async fn close(mut self) {
        let closing = async { while self.0.close().await.is_ok() && self.receive().await.is_some() {} };
        if timeout(SEND_PATIENCE, closing).await.is_err() {
            tracing::debug!("a provider did not close its media stream");
        }
    }
}

impl MediaSocket for Socket {
    async fn receive(&mut self) -> Option<String> {
        loop {
            match self.0.recv().await?.inspect_err(|error| tracing::debug!(%error, "a media stream broke")).ok()? {
                Message::Text(text) => return Some(text.as_str().into()),
                Message::Close(_) => return None,
                _ => {}
            }
        }
    }

    async fn send(&mut self, messages: Vec<String>) -> bool {
        let mut messages = futures::stream::iter(messages.into_iter().map(|text| Ok(Message::Text(text.into()))));
        matches!(timeout(SEND_PATIENCE, self.0.send_all(&mut messages)).await, Ok(Ok(())))
    }
}
