//! The Leads API.

use axum::body::Body as Streamed;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use careline_commands::{AbortRequest, Aborted};
use careline_domain::dialer::dial::orders::NewDial;
use careline_domain::identity::Permission::Audit;
use careline_domain::ids::DialId;
use careline_domain::input::CallId;
use careline_projections::dialer::dials::DialFilter;
use careline_projections::dialer::view::DialView;
use careline_projections::{Page, Paging};
use futures::TryStreamExt;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{CALL, OVERSEE, READ};
use crate::caller::Client;
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.share(CALL, routes!(queue_call))
        .share(OVERSEE, routes!(list_queued_calls))
        .share(READ, routes!(get_queued_call))
        .share(CALL, routes!(abort_calls))
        .share(CALL, routes!(report_call_again))
        .share(READ, routes!(get_call_recording))
        .allow(Audit, routes!(get_dial_history))
}

#[derive(Serialize, ToSchema)]
#[schema(as = QueuedLead)]
struct Queued {
    /// Always `queued`.
    status: &'static str,
    /// The lead's id.
    lead_call_tracker_id: DialId,
    /// The `request_id`.
    order_id: String,
    message: &'static str,
}

#[derive(Serialize, ToSchema)]
struct AbortedLeads {
    /// In the request's order.
    leads: Vec<Aborted>,
}

/// Queue a call.
#[utoipa::path(post, path = "/api/dialer/leads", tag = "Dialer", request_body = NewDial, responses(
    (status = 201, description = "It is queued.", body = Queued),
    (status = 403, description = "`BLACKLISTED`, or the caller may not do this."),
    (status = 404, description = "There is no such template."),
))]
async fn queue_call(client: Client, Body(new): Body<NewDial>) -> Result<Response> {
    let id = client.commands().dialer().queue_dial(&client.context, &new).await?;
    let message = "Call request added to queue for processing";
    let queued = Queued { status: "queued", lead_call_tracker_id: id, order_id: new.request_id.into(), message };
    client.shown.echo(vec![id.into()]);
    Ok(created("/api/dialer/leads", id, queued))
}

/// List the dialer's leads, newest first.
#[utoipa::path(get, path = "/api/dialer/leads", tag = "Dialer", params(DialFilter, Paging),
    responses((status = 200, description = "A page of leads.", body = Page<DialView>)))]
async fn list_queued_calls(
    client: Client,
    Params(filter): Params<DialFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<DialView>>> {
    let mut page = client.models().await?.dials(&filter, client.region, &paging).await?;
    client.commands().dialer().explain_waits(&client.context, &mut page.items).await?;
    client.show(page)
}

/// Get one of the dialer's leads.
#[utoipa::path(get, path = "/api/dialer/leads/{id}", tag = "Dialer",
    responses((status = 200, description = "The lead.", body = DialView)))]
async fn get_queued_call(client: Client, InPath(id): InPath<DialId>) -> Result<Json<DialView>> {
    let mut lead = client.models().await?.dial(id).await?;
    client.commands().dialer().explain_waits(&client.context, std::slice::from_mut(&mut lead)).await?;
    client.show(lead)
}

/// Abort calls that are waiting.
#[utoipa::path(post, path = "/api/dialer/lead/abort", tag = "Dialer", request_body = AbortRequest,
    responses((status = 200, description = "What became of each, found or not.", body = AbortedLeads)))]
async fn abort_calls(client: Client, Body(request): Body<AbortRequest>) -> Result<Json<AbortedLeads>> {
    Ok(Json(AbortedLeads { leads: client.commands().dialer().abort_dials(&client.context, &request).await? }))
}

/// Send a finished lead's report again.
#[utoipa::path(post, path = "/api/dialer/leads/{id}/report", tag = "Dialer", responses(
    (status = 202, description = "It will be sent, with a new `webhook-id`."),
    (status = 409, description = "`NOTHING_TO_REPORT` or `ERASED`."),
))]
async fn report_call_again(client: Client, InPath(id): InPath<DialId>) -> Result<StatusCode> {
    client.commands().dialer().report_dial_again(&client.context, id).await?;
    Ok(StatusCode::ACCEPTED)
}

/// Get a call's recording from its provider.
#[utoipa::path(get, path = "/api/dialer/leads/recording/{call_sid}", tag = "Dialer", params(("call_sid" = CallId, Path)), responses(
    (status = 200, description = "The audio.", content(("audio/mpeg"), ("audio/wav"))),
    (status = 503, description = "Also `RECORDING_UNAVAILABLE`, with the provider's reason."),
))]
async fn get_call_recording(client: Client, InPath(call): InPath<CallId>) -> Result<Response> {
    let (id, recording) = client.commands().dialer().dial_recording(&client.context, &call).await?;
    client.note_read(vec![id.into()])?;
    let (kind, ending) = if recording.is_wav { ("audio/wav", "wav") } else { ("audio/mpeg", "mp3") };
    let name = call.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let headers =
        [(CONTENT_TYPE, kind.into()), (CONTENT_DISPOSITION, format!("inline; filename=\"recording_{name}.{ending}\""))];
    let audio = recording.audio.inspect_err(|error| tracing::warn!(%error, "a recording broke off"));
    Ok((headers, Streamed::from_stream(audio)).into_response())
}

history!(get_dial_history(DialId) at "/api/dialer/leads/{id}/history", "Get the history of one of the dialer's leads.");
