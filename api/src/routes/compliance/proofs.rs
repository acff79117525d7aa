//! Checkpoints, and proofs against them.

use axum::http::StatusCode;
use careline_commands::CommandError;
use careline_domain::compliance::checkpoints::Checkpoint;
use careline_domain::identity::Permission::Audit;
use careline_projections::journal::Journal;
use careline_projections::{Page, Paging};
use careline_replays::proofs::{self, ConsistencyProof, InclusionProof};
use careline_replays::{ReplayError, verify};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use tokio::time::Duration;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::Params;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::status_of;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(list_checkpoints))
        .allow(Audit, routes!(take_checkpoint))
        .allow(Audit, routes!(verify_history))
        .allow(Audit, routes!(prove_inclusion))
        .allow(Audit, routes!(prove_consistency))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct EventInTree {
    /// The event's `number`.
    number: u64,
    /// A checkpoint's `size`.
    size: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct TwoTrees {
    /// The `size` of the earlier checkpoint.
    from: u64,
    /// The `size` of the later one.
    to: u64,
}

/// List the signed checkpoints, newest first.
#[utoipa::path(get, path = "/api/audit/checkpoints", tag = "Audit", params(Paging),
    responses((status = 200, description = "A page of checkpoints.", body = Page<Checkpoint>)))]
async fn list_checkpoints(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<Checkpoint>>> {
    Ok(Json(caller.models().await?.checkpoints(&paging).await?))
}

/// Have the history signed as it now stands.
///
/// Keep the answer outside the hospital's reach. It is the file for `careline verify --checkpoint`.
#[utoipa::path(post, path = "/api/audit/checkpoints", tag = "Audit",
    responses(
        (status = 201, description = "The new checkpoint.", body = Checkpoint),
        (status = 200, description = "The latest checkpoint, since which nothing has happened.", body = Checkpoint),
    ))]
async fn take_checkpoint(caller: Caller) -> Result<(StatusCode, Json<Checkpoint>)> {
    caller.commands().streams().flush_accesses().await?;
    let (checkpoint, effect) = caller.commands().compliance().sign_history(&caller.context).await?;
    Ok((status_of(effect), Json(checkpoint)))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = HistoryVerdict)]
pub struct VerificationSummary {
    pub sound: bool,
    /// The first thing that is wrong.
    pub finding: Option<String>,
    pub checked_at: DateTime<Utc>,
}

const WAIT_FOR_A_TURN: Duration = Duration::from_secs(20);

/// Check this hospital's history, as `careline verify` does.
///
/// It reads the whole log, so it takes as long. It is the server's own word: a bundle can be checked without trusting that.
#[utoipa::path(get, path = "/api/audit/verification", tag = "Audit",
    responses((status = 200, description = "The verdict.", body = VerificationSummary)))]
async fn verify_history(caller: Caller) -> Result<Json<VerificationSummary>> {
    let Caller { app, context, .. } = caller;
    let runtime = tokio::runtime::Handle::current();
    let folder = app.settings.folder.clone().ok_or_else(|| Problem::unavailable("This server keeps no evidence."))?;
    let turn = app.verifying.acquire_within(context.tenant(), 1, WAIT_FOR_A_TURN).await;
    let turn =
        turn.ok_or_else(|| Problem::unavailable("Another verification is running. Try again when it has ended."))?;
    let verifying = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        let store = app.commands.models().store();
        let pass = verify::require_sound(store, &folder, Some(context.tenant()), |_, _| ());
        runtime.block_on(app.closing.run_until_cancelled(pass))
    });
    let finding = match verifying.await.map_err(Problem::internal)? {
        None => return Err(Problem::unavailable("The server is stopping.")),
        Some(Ok(())) => None,
        Some(Err(ReplayError::Tampered(finding))) => Some(finding),
        Some(Err(ReplayError::Store(error))) => return Err(CommandError::from(error).into()),
        Some(Err(error)) => return Err(Problem::internal(error)),
    };
    Ok(Json(VerificationSummary { sound: finding.is_none(), finding, checked_at: careline_eventlog::now() }))
}

/// Prove that an event is in the history that a checkpoint signed.
#[utoipa::path(get, path = "/api/audit/proofs/inclusion", tag = "Audit", params(EventInTree),
    responses((status = 200, description = "The proof of RFC 9162, section 2.1.3.", body = InclusionProof)))]
async fn prove_inclusion(caller: Caller, Params(it): Params<EventInTree>) -> Result<Json<InclusionProof>> {
    Ok(Json(proofs::inclusion(&journal(&caller).await?, it.number, it.size).await?))
}

/// Prove that a later checkpoint only adds to an earlier one.
#[utoipa::path(get, path = "/api/audit/proofs/consistency", tag = "Audit", params(TwoTrees),
    responses((status = 200, description = "The proof of RFC 9162, section 2.1.4.", body = ConsistencyProof)))]
async fn prove_consistency(caller: Caller, Params(it): Params<TwoTrees>) -> Result<Json<ConsistencyProof>> {
    Ok(Json(proofs::consistency(&journal(&caller).await?, it.from, it.to).await?))
}

async fn journal(caller: &Caller) -> Result<Journal> {
    Ok(caller.commands().models().journal(caller.context.tenant()).await?)
}
