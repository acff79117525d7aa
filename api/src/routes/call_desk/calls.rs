use axum::http::StatusCode;
use careline_commands::{Effect, Mismatch};
use careline_domain::call_desk::calls::CallReport;
use careline_domain::identity::Permission::{ReadCalls, WorkTheLine};
use careline_domain::input::CallId;
use careline_projections::call_desk::calls::{CallFilter, CallView};
use careline_projections::{Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params, parse};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::status_of;
use crate::routing::Routes;
use crate::warnings::Warning;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadCalls, routes!(list_calls))
        .allow(ReadCalls, routes!(get_call))
        .allow(WorkTheLine, routes!(record_disposition))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct CallDetail {
    #[serde(flatten)]
    pub call: CallView,
    /// Whether the number was on the hospital's or the platform's blacklist at `startedAt`.
    pub blocked_at_start: bool,
    /// Only in the reply to a disposition, and left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

/// List calls, newest first.
#[utoipa::path(get, path = "/api/calls", tag = "Calls", params(CallFilter, Paging),
    responses((status = 200, description = "A page of calls.", body = Page<CallDetail>)))]
async fn list_calls(
    caller: Caller,
    Params(filter): Params<CallFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<CallDetail>>> {
    let Json(page) =
        caller.show(caller.models().await?.calls(&filter, caller.region(), caller.zone(), &paging).await?)?;
    let blocked = caller.commands().call_desk().blocked_at_start(&caller.context, &page.items).await?;
    let detail = |(call, blocked_at_start)| CallDetail { call, blocked_at_start, warnings: Vec::new() };
    Ok(Json(Page { items: page.items.into_iter().zip(blocked).map(detail).collect(), next: page.next }))
}

/// Get a call.
#[utoipa::path(get, path = "/api/calls/{callId}", tag = "Calls", params(("callId" = CallId, Path), When),
    responses((status = 200, description = "The call.", body = CallDetail)))]
async fn get_call(caller: Caller, InPath(id): InPath<CallId>, Params(when): Params<When>) -> Result<Json<CallDetail>> {
    let Json(call) = caller.show(caller.models_at(&when, id.clone()).await?.call(&id).await?)?;
    Ok(Json(detail_of(&caller, call).await?))
}

async fn detail_of(caller: &Caller, call: CallView) -> Result<CallDetail> {
    let blocked = caller.commands().call_desk().blocked_at_start(&caller.context, std::slice::from_ref(&call)).await?;
    Ok(CallDetail { call, blocked_at_start: blocked.contains(&true), warnings: Vec::new() })
}

/// Record how a call went, or correct the record.
///
/// It moves the lead's status and last contact, and schedules the follow-up. `DO_NOT_CALL`
/// blacklists the number. A correction keeps whatever it leaves out, and never lifts a block. Each agent
/// on a call has a disposition of their own.
#[utoipa::path(post, path = "/api/calls/{callId}/disposition", tag = "Calls", params(("callId" = CallId, Path)),
    request_body = CallReport, responses(
        (status = 201, description = "The call, with its first disposition.", body = CallDetail),
        (status = 200, description = "The call, which had one already.", body = CallDetail),
        (status = 409, description = "`CALL_MISMATCH`: the call is recorded with another number or lead. Or `ERASED`."),
    ),
)]
async fn record_disposition(
    caller: Caller,
    InPath(id): InPath<String>,
    Body(report): Body<CallReport>,
) -> Result<(StatusCode, Json<CallDetail>)> {
    let id = parse("callId", &id)?;
    let effect = caller.commands().call_desk().dispose(&caller.context, &id, &report).await?;
    Ok((status_of(effect), Json(as_disposed(&caller, &id, effect).await?)))
}

pub(super) async fn as_disposed(caller: &Caller, id: &CallId, effect: Effect) -> Result<CallDetail> {
    let reply = async {
        let call = caller.models().await?.call(id).await?;
        // A repeat shows notes that somebody else may have written, and the provider may have added a recording.
        let is_own = effect == Effect::Created && call.id == *id && call.recording_url.is_none();
        let call = if is_own { caller.echo(call) } else { caller.show(call)?.0 };
        let mismatches = caller.commands().call_desk().mismatches_of(&caller.context, &call).await?;
        let warnings = mismatches.into_iter().map(warning_of).collect();
        Ok(CallDetail { warnings, ..detail_of(caller, call).await? })
    };
    reply.await.map_err(Problem::after_saving)
}

fn warning_of(mismatch: Mismatch) -> Warning {
    match mismatch {
        Mismatch::NoBooking => Warning::new(
            "NO_BOOKING",
            "No appointment was booked during this call. Book it, or change the disposition.",
        ),
        Mismatch::StillBlocked => {
            Warning::new("STILL_BLOCKED", "The number stays blocked. An admin can lift that on the blacklist.")
        }
        Mismatch::StillRefusesMarketing => Warning::new(
            "STILL_REFUSES_MARKETING",
            "Their refusal of marketing stays. Record their consent to lift it.",
        ),
    }
}
