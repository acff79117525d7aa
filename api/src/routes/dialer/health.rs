//! Pausing the dialer.

use careline_commands::DialerHealth;
use careline_domain::dialer::health::{PauseRequest, TroubleReport};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;
use uuid::Uuid;

use super::{MANAGE, OVERSEE};
use crate::caller::Client;
use crate::extract::Body;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.share(OVERSEE, routes!(get_dialer_health))
        .share(MANAGE, routes!(pause_dialer))
        .share(MANAGE, routes!(resume_dialer))
        .share(MANAGE, routes!(report_trouble))
}

/// The pause that is in force, which may be an earlier one.
#[derive(Serialize, ToSchema)]
#[schema(as = DialerPause)]
struct Paused {
    /// Always `paused`.
    status: &'static str,
    rule: Option<String>,
    reason: Option<String>,
    paused_by: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DialerResumption)]
struct Resumed {
    /// Always `resumed`.
    status: &'static str,
    /// The id of the user or the API key.
    resumed_by: Option<Uuid>,
}

/// Get whether the dialer is paused, and how near each rule is to pausing it.
#[utoipa::path(get, path = "/api/dialer/health/service", tag = "Dialer",
    responses((status = 200, description = "The dialer's state.", body = DialerHealth)))]
async fn get_dialer_health(client: Client) -> Result<Json<DialerHealth>> {
    Ok(Json(client.commands().dialer().dialer_health(&client.context).await?))
}

/// Pause the dialer until somebody resumes it.
///
/// Calls that are under way go on, and new ones are still queued.
#[utoipa::path(post, path = "/api/dialer/health/pause", tag = "Dialer", request_body = PauseRequest,
    responses((status = 200, description = "It is paused.", body = Paused)))]
async fn pause_dialer(client: Client, Body(request): Body<PauseRequest>) -> Result<Json<Paused>> {
    client.commands().dialer().pause_dialer(&client.context, &request).await?;
    paused(&client).await
}

/// Report trouble that a monitor has seen.
///
/// It pauses the dialer as a rule would, and each further report starts the wait for health anew.
#[utoipa::path(post, path = "/api/dialer/health/alert", tag = "Dialer", request_body = TroubleReport,
    responses((status = 200, description = "It is paused.", body = Paused)))]
async fn report_trouble(client: Client, Body(report): Body<TroubleReport>) -> Result<Json<Paused>> {
    client.commands().dialer().report_trouble(&client.context, &report).await?;
    paused(&client).await
}

/// Resume the dialer.
#[utoipa::path(post, path = "/api/dialer/health/resume", tag = "Dialer",
    responses((status = 200, description = "It is not paused.", body = Resumed)))]
async fn resume_dialer(client: Client) -> Result<Json<Resumed>> {
    client.commands().dialer().resume_dialer(&client.context).await?;
    Ok(Json(Resumed { status: "resumed", resumed_by: client.context.actor_id() }))
}

async fn paused(client: &Client) -> Result<Json<Paused>> {
    let health = client.commands().dialer().dialer_health(&client.context).await;
    let DialerHealth { source_rule, pause_reason, paused_by, .. } =
        health.map_err(|error| Problem::from(error).after_saving())?;
    Ok(Json(Paused { status: "paused", rule: source_rule, reason: pause_reason, paused_by }))
}
