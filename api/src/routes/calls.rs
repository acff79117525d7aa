use axum::Json;
use axum::http::StatusCode;
use careline_commands::Effect;
use careline_domain::calls::CallReport;
use careline_domain::input::CallId;
use careline_domain::staff::Permission::{ReadCalls, WorkTheLine};
use careline_projections::calls::{CallFilter, CallView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use super::status_of;
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params, parse};
use crate::problem::{Problem, Result};
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadCalls, routes!(list_calls))
        .allow(ReadCalls, routes!(get_call))
        .allow(WorkTheLine, routes!(record_disposition))
}

/// List calls, newest first.
#[utoipa::path(get, path = "/api/calls", tag = "Calls", params(CallFilter, Paging),
    responses((status = 200, description = "A page of calls.", body = Page<CallView>)))]
async fn list_calls(
    caller: Caller,
    Params(filter): Params<CallFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<CallView>>> {
    caller.show(caller.models().await?.calls(&filter, caller.region(), &paging).await?)
}

/// Get a call.
#[utoipa::path(get, path = "/api/calls/{callId}", tag = "Calls", params(("callId" = CallId, Path), When),
    responses((status = 200, description = "The call.", body = CallView)))]
async fn get_call(caller: Caller, InPath(id): InPath<CallId>, Params(when): Params<When>) -> Result<Json<CallView>> {
    caller.show(caller.models_at(&when, id.clone()).await?.call(&id).await?)
}

/// Record how a call went, or correct the record.
///
/// It moves the lead's status and last contact, and schedules the follow-up. `DO_NOT_CALL`
/// blacklists the number. A correction keeps whatever it leaves out, and never lifts a block.
#[utoipa::path(post, path = "/api/calls/{callId}/disposition", tag = "Calls", params(("callId" = CallId, Path)),
    request_body = CallReport, responses(
        (status = 201, description = "The call, with its first disposition.", body = CallView),
        (status = 200, description = "The call, which had one already.", body = CallView),
        (status = 409, description = "`CALL_MISMATCH`: the call is recorded with another number or lead. Or `ERASED`."),
    ),
)]
async fn record_disposition(
    caller: Caller,
    InPath(id): InPath<String>,
    Body(report): Body<CallReport>,
) -> Result<(StatusCode, Json<CallView>)> {
    let id = parse("callId", &id)?;
    let effect = caller.commands().dispose(&caller.context, &id, &report).await?;
    let call = caller.saved().await?.call(&id).await?;
    // A repeat shows notes that somebody else may have written, and the provider may have added a recording.
    let is_own = effect == Effect::Created && call.recording_url.is_none();
    let call = if is_own { Json(caller.echo(call)) } else { caller.show(call).map_err(Problem::after_saving)? };
    Ok((status_of(effect), call))
}
