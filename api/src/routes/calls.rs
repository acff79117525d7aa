use axum::Json;
use axum::http::StatusCode;
use careline_domain::calls::CallReport;
use careline_domain::input::CallId;
use careline_domain::staff::Permission::{Read, WorkTheLine};
use careline_projections::calls::{CallFilter, CallView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use super::status_of;
use crate::extract::{Body, Caller, InPath, Params, parse};
use crate::problem::Result;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Read, routes!(list_calls)).allow(Read, routes!(get_call)).allow(WorkTheLine, routes!(record_disposition))
}

/// List calls, newest first.
#[utoipa::path(get, path = "/api/calls", tag = "Calls", params(CallFilter, Paging),
    responses((status = 200, description = "A page of calls.", body = Page<CallView>)))]
async fn list_calls(
    caller: Caller,
    Params(filter): Params<CallFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<CallView>>> {
    Ok(Json(caller.models().await?.calls(&filter, caller.region(), &paging).await?))
}

/// Get a call.
#[utoipa::path(get, path = "/api/calls/{callId}", tag = "Calls", params(("callId" = CallId, Path)),
    responses((status = 200, description = "The call.", body = CallView)))]
async fn get_call(caller: Caller, InPath(id): InPath<CallId>) -> Result<Json<CallView>> {
    Ok(Json(caller.models().await?.call(&id).await?))
}

/// Record how a call went, or correct the record.
///
/// It moves the lead's status and last contact, and schedules the follow-up. `DO_NOT_CALL`
/// blacklists the number. A correction keeps whatever it leaves out, and never lifts a block.
#[utoipa::path(post, path = "/api/calls/{callId}/disposition", tag = "Calls", params(("callId" = CallId, Path)),
    request_body = CallReport, responses(
        (status = 201, description = "The new call.", body = CallView),
        (status = 200, description = "The call, which was known already.", body = CallView),
        (status = 409, description = "`CALL_MISMATCH`: the call is recorded with another number or lead."),
    ),
)]
async fn record_disposition(
    caller: Caller,
    InPath(id): InPath<String>,
    Body(report): Body<CallReport>,
) -> Result<(StatusCode, Json<CallView>)> {
    let id = parse("callId", &id)?;
    let effect = caller.commands().dispose(&caller.context, &id, &report).await?;
    Ok((status_of(effect), Json(caller.saved().await?.call(&id).await?)))
}
