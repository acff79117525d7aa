//! Routes about the server itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{Html, IntoResponse, Response};
use careline_commands::{JobKind, JobSummary, JobView};
use careline_domain::identity::Permission::Operate;
use careline_eventlog::{DataFolder, StoreError};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::App;
use crate::caller::Caller;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::{Access, BodyKind, Routes};
use crate::spec::Library;

const MOST_JOBS_SHOWN: usize = 200;
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(check_liveness))
        .public(routes!(check_readiness))
        .public(routes!(get_openapi))
        .public(routes!(get_reference))
        .allow_without_key(Operate, routes!(get_jobs))
        .with(Access::MetricsToken, BodyKind::Json, routes!(get_metrics))
}

#[derive(Serialize, ToSchema)]
struct Healthy {
    /// Always `UP`.
    status: &'static str,
}

/// See whether the process is running.
#[utoipa::path(get, path = "/health/live", tag = "Operations",
    responses((status = 200, description = "It is.", body = Healthy)))]
async fn check_liveness() -> Json<Healthy> {
    Json(Healthy { status: "UP" })
}

/// See whether this server should be sent requests.
///
/// It should if the log is whole and takes writes, the key vault answers, the disk has room, the read models have caught
/// up since the start and serve some hospital, and it is not shutting down. Otherwise `detail` says which fails.
#[utoipa::path(get, path = "/health/ready", tag = "Operations",
    responses((status = 200, description = "It should.", body = Healthy)))]
async fn check_readiness(State(app): State<App>) -> Result<Json<Healthy>> {
    if app.closing.is_cancelled() {
        return Err(Problem::unavailable("The server is shutting down."));
    }
    let store = app.commands.models().store();
    let health = app.commands.models().health().await;
    if store.log().known_damage().is_some() {
        return Err(Problem::unavailable("The log is damaged or deleted. Restore it from a backup."));
    }
    let unready = |detail| {
        move |error: StoreError| {
            tracing::warn!(%error, "this node is not ready");
            Problem::unavailable(detail)
        }
    };
    let health = health?;
    store.vault().ping().await.map_err(unready("The key vault cannot be used."))?;
    app.settings.folder.iter().try_for_each(DataFolder::require_free_space).map_err(unready("The disk is full."))?;
    if store.refuses_writes() {
        return Err(Problem::unavailable("The log takes no writes."));
    }
    if !health.ready {
        return Err(Problem::unavailable("The read models have not caught up with the log."));
    }
    Ok(Json(Healthy { status: "UP" }))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct JobsOverview {
    /// For each kind of job, how many are in each state.
    pub kinds: BTreeMap<JobKind, JobSummary>,
    /// Up to 200 of those that fail or wait for their turn: the failing ones first, and then the oldest.
    pub held_up: Vec<JobView>,
}

/// See which background jobs are waiting or failing.
///
/// Every node knows of every job. Which are running, and why a step failed within a node, is the answering node's own.
#[utoipa::path(get, path = "/api/platform/jobs", tag = "Platform",
    responses((status = 200, description = "The jobs.", body = JobsOverview)))]
async fn get_jobs(caller: Caller) -> Json<JobsOverview> {
    let jobs = caller.commands().jobs();
    let now = caller.commands().streams().now();
    Json(JobsOverview { kinds: jobs.summaries(now), held_up: jobs.held_up(now, MOST_JOBS_SHOWN) })
}

/// Get metrics for Prometheus.
#[utoipa::path(get, path = "/metrics", tag = "Operations",
    responses((status = 200, description = "The metrics.", body = String, content_type = "application/openmetrics-text")))]
async fn get_metrics(State(app): State<App>) -> Result<Response> {
    let health = app.commands.models().health().await.inspect_err(|error| tracing::warn!(%error, "the log is down"));
    app.metrics.note_jobs(app.commands.jobs().summaries(app.commands.streams().now()));
    Ok((
        [(CONTENT_TYPE, OPEN_METRICS)],
        app.metrics.render(health.ok(), app.commands.models().store()).map_err(Problem::internal)?,
    )
        .into_response())
}

/// Get this description as OpenAPI 3.1.
#[utoipa::path(get, path = "/openapi.json", tag = "Operations",
    responses((status = 200, description = "The document.", body = Object)))]
async fn get_openapi(Extension(library): Extension<Arc<Library>>) -> Result<Response> {
    Ok(([(CONTENT_TYPE, "application/json")], library.documents()?.json.clone()).into_response())
}

/// Get this description as a page.
#[utoipa::path(get, path = "/docs", tag = "Operations",
    responses((status = 200, description = "The page.", body = String, content_type = "text/html")))]
async fn get_reference(Extension(library): Extension<Arc<Library>>) -> Result<Response> {
    Ok((
        [(CONTENT_SECURITY_POLICY, crate::routes::identity::link_pages::POLICY)],
        Html(library.documents()?.page.clone()),
    )
        .into_response())
}
