//! A waiting room's screen.

use std::time::Duration;

use axum::Extension;
use axum::http::request::Parts;
use axum::response::Response;
use axum::response::sse::Event;
use careline_commands::RequestInfo;
use careline_domain::Aggregate;
use careline_domain::catalogue::EventType;
use careline_domain::front_desk::visits::Queue;
use careline_domain::identity::Permission::ReadDirectory;
use careline_domain::identity::credentials::Scope;
use careline_domain::ids::ClinicId;
use careline_macros::boxed;
use careline_projections::front_desk::visits::Board;
use futures::{StreamExt, stream};
use tokio::time::Instant;
use utoipa_axum::routes;

use crate::caller::Client;
use crate::extract::InPath;
use crate::pipeline::client;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::{Rights, Routes};
use crate::sse::{self, LONGEST_SILENCE};

const LOOK_EVERY: Duration = Duration::from_millis(200);

pub(super) fn add(all: Routes) -> Routes {
    let rights = Rights::new(ReadDirectory, Scope::Display);
    all.share(rights, routes!(get_board)).share(rights, routes!(stream_board))
}

/// Get what a clinic's display shows: tickets, rooms and estimated waits, and no names.
#[utoipa::path(get, path = "/api/clinics/{id}/board", tag = "Visits",
    responses((status = 200, description = "The board.", body = Board)))]
async fn get_board(screen: Client, InPath(id): InPath<ClinicId>) -> Result<Json<Board>> {
    Ok(Json(screen.models().await?.board(id, screen.app.now()).await?))
}

/// Follow the same as server-sent events.
///
/// Each message's `data` is the whole board. One comes at once, after each change, and at least every 15 seconds.
#[utoipa::path(get, path = "/api/clinics/{id}/board/stream", tag = "Visits",
    responses((status = 200, description = "The stream.", body = String, content_type = "text/event-stream")))]
async fn stream_board(
    screen: Client,
    InPath(clinic): InPath<ClinicId>,
    Extension(request_info): Extension<RequestInfo>,
    request: Parts,
) -> Result<Response> {
    screen.models().await?;
    let mut watcher = Watcher { screen, clinic, request_info, request, seen: 0 };
    let first = watcher.message().await?;
    let later = stream::unfold(watcher, async |mut watcher| {
        // A failure has been logged, and the client's next attempt is told of it.
        let closing = watcher.screen.app.closing.clone();
        closing.run_until_cancelled(watcher.news()).await?.ok()?;
        Some((watcher.message().await.ok()?, watcher))
    });
    Ok(sse::reply(stream::iter([first]).chain(later)))
}

struct Watcher {
    screen: Client,
    clinic: ClinicId,
    request_info: RequestInfo,
    /// Its token is checked again for each message.
    request: Parts,
    /// How many of the hospital's events have been looked at.
    seen: u64,
}

#[boxed]
impl Watcher {
    async fn message(&mut self) -> Result<Event> {
        let app = &self.screen.app;
        let tenant = self.screen.context.tenant();
        client(app, ReadDirectory, Scope::Display, &self.request, self.request_info).await?;
        self.seen = *app.commands.models().journal_length(tenant)?.borrow();
        let board = app.commands.models().hospital_so_far(tenant)?.board(self.clinic, app.now()).await?;
        Event::default().json_data(board).map_err(Problem::internal)
    }

    /// Returns once any queue of the hospital has changed, or it is time for a message anyway, since
    /// waits change with the clock alone.
    async fn news(&mut self) -> Result<()> {
        let models = self.screen.app.commands.models();
        let tenant = self.screen.context.tenant();
        let started = Instant::now();
        let types = Vec::from_iter(EventType::all().filter(|it| it.category == Queue::CATEGORY).map(|it| it.name));
        while started.elapsed() < LONGEST_SILENCE {
            tokio::time::sleep(LOOK_EVERY).await;
            let length = *models.journal_length(tenant)?.borrow();
            if length > self.seen && models.journal_so_far(tenant)?.has_after(self.seen, &types).await? {
                break;
            }
            self.seen = length;
        }
        Ok(())
    }
}
