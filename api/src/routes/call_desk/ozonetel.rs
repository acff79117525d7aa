//! The phone, through Ozonetel.

use axum::http::StatusCode;
use careline_commands::{AgentStatus, Effect};
use careline_domain::call_desk::calls::{DeskReport, DialRequest};
use careline_domain::call_desk::seats::AvailabilityChange;
use careline_domain::identity::Permission::{Administer, ReadCalls, Supervise, WorkTheLine};
use careline_domain::ids::ErrandId;
use careline_domain::input::{CallId, Slug};
use careline_projections::call_desk::telephony_jobs::{ErrandView, WrapUpFilter};
use careline_projections::{Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::calls::{CallDetail, as_disposed};
use crate::caller::{Caller, Guest};
use crate::extract::{Body, InPath, Params, Upload};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::status_of;
use crate::routing::Routes;

const NOT_SEATED: &str = "`NO_SEAT`, or the caller's role may not do this.";
const REFUSED: &str = "`NO_TELEPHONY`, or `PROVIDER_REFUSED` with Ozonetel's reason.";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(WorkTheLine, routes!(dial))
        .allow(WorkTheLine, routes!(dispose))
        .allow(WorkTheLine, routes!(get_agent_state))
        .allow(WorkTheLine, routes!(set_agent_state))
        .allow(WorkTheLine, routes!(force_ready))
        .allow(ReadCalls, routes!(list_wrap_ups))
        .allow(WorkTheLine, routes!(retry_wrap_up))
        .allow(Supervise, routes!(give_up_wrap_up))
        .allow(Administer, routes!(get_call_hook))
        .allow_without_key(Administer, routes!(rotate_call_hook))
        .public(routes!(end_call))
}

#[derive(Serialize, ToSchema)]
struct Dialed {
    /// The call's id.
    ucid: CallId,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Disposed {
    #[serde(flatten)]
    call: CallDetail,
    /// Whether Ozonetel has ended the wrap-up. `null` if no seat is known to be in one.
    wrap_up: Option<ErrandView>,
}

#[derive(Serialize, ToSchema)]
pub struct CallHook {
    /// It is a secret. Enter it as each campaign's "URL to push".
    pub url: String,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the form, which the connector reads")]
struct CallbackForm {
    /// The call, as JSON.
    data: String,
}

/// Ring a number from the user's seat.
#[utoipa::path(post, path = "/api/ozonetel/dial", tag = "Call desk", request_body = DialRequest, responses(
    (status = 200, description = "Ozonetel is placing the call.", body = Dialed),
    (status = 403, description = "`BLACKLISTED`, `NO_SEAT`, or the caller's role may not do this."),
    (status = 409, description = "`NO_TELEPHONY`, `NO_CAMPAIGN`, `ERASED`, or `PROVIDER_REFUSED`, as during a wrap-up."),
    (status = 503, description = "Also `PROVIDER_UNAVAILABLE`: no call was placed. Or `DIAL_UNCONFIRMED`: one may have been."),
))]
async fn dial(caller: Caller, Body(dial): Body<DialRequest>) -> Result<Json<Dialed>> {
    Ok(Json(Dialed { ucid: caller.commands().call_desk().dial(&caller.who, &caller.context, &dial).await? }))
}

/// Record how a call went, and end its wrap-up.
///
/// The disposition is stored first. Ozonetel is then told until it agrees, and `wrapUp` says how that stands.
#[utoipa::path(post, path = "/api/ozonetel/dispose", tag = "Call desk", request_body = DeskReport, responses(
    (status = 201, description = "The call, with its first disposition.", body = Disposed),
    (status = 200, description = "The call, which had one already.", body = Disposed),
    (status = 409, description = "`CALL_MISMATCH`: the call is recorded with another number or lead. Or `ERASED`, which still ends the wrap-up."),
))]
async fn dispose(caller: Caller, Body(report): Body<DeskReport>) -> Result<(StatusCode, Json<Disposed>)> {
    let (effect, errand) = caller.commands().call_desk().dispose_at_desk(&caller.who, &caller.context, &report).await?;
    let models = caller.saved().await?;
    let call = as_disposed(&caller, &report.ucid, Effect::Existed).await?;
    let wrap_up = match errand {
        Some(id) => models.wrap_up(id).await?,
        None => None,
    };
    Ok((status_of(effect), Json(Disposed { call, wrap_up })))
}

/// Ask Ozonetel what state the user is in.
#[utoipa::path(get, path = "/api/ozonetel/agent-state", tag = "Call desk", responses(
    (status = 200, description = "The state. It is `UNKNOWN` while Ozonetel does not answer.", body = AgentStatus),
    (status = 403, description = NOT_SEATED),
    (status = 409, description = "`NO_TELEPHONY`."),
))]
async fn get_agent_state(caller: Caller) -> Result<Json<AgentStatus>> {
    Ok(Json(caller.commands().call_desk().agent_status(&caller.who).await?))
}

/// Pause, or be ready for calls again.
#[utoipa::path(post, path = "/api/ozonetel/agent-state", tag = "Call desk", request_body = AvailabilityChange, responses(
    (status = 200, description = "The state.", body = AgentStatus),
    (status = 403, description = NOT_SEATED),
    (status = 409, description = REFUSED),
))]
async fn set_agent_state(caller: Caller, Body(change): Body<AvailabilityChange>) -> Result<Json<AgentStatus>> {
    caller.commands().call_desk().set_availability(&caller.who, &caller.context, &change).await?;
    get_agent_state(caller).await
}

/// Get out of a state that is stuck, by logging out of Ozonetel and in again.
#[utoipa::path(post, path = "/api/ozonetel/force-ready", tag = "Call desk", responses(
    (status = 200, description = "The state.", body = AgentStatus),
    (status = 403, description = NOT_SEATED),
    (status = 409, description = REFUSED),
))]
async fn force_ready(caller: Caller) -> Result<Json<AgentStatus>> {
    caller.commands().call_desk().force_ready(&caller.who, &caller.context).await?;
    get_agent_state(caller).await
}

/// List the wrap-ups that Ozonetel has yet to end, oldest first, each with the reason.
#[utoipa::path(get, path = "/api/ozonetel/wrap-ups", tag = "Call desk", params(WrapUpFilter, Paging),
    responses((status = 200, description = "A page of wrap-ups.", body = Page<ErrandView>)))]
async fn list_wrap_ups(
    caller: Caller,
    Params(filter): Params<WrapUpFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<ErrandView>>> {
    Ok(Json(caller.models().await?.wrap_ups(&filter, &paging).await?))
}

/// Try a wrap-up again now, also one that was given up.
#[utoipa::path(post, path = "/api/ozonetel/wrap-ups/{id}/retry", tag = "Call desk",
    responses((status = 200, description = "The wrap-up, after that try or three seconds.", body = ErrandView)))]
async fn retry_wrap_up(caller: Caller, InPath(id): InPath<ErrandId>) -> Result<Json<ErrandView>> {
    let found = async || {
        Ok::<_, Problem>(
            caller.models().await?.wrap_up(id).await?.ok_or(careline_domain::Refusal::NotFound("wrap-up"))?,
        )
    };
    found().await?;
    caller.commands().call_desk().retry_wrap_up(&caller.context, id).await?;
    found().await.map(Json)
}

/// Stop trying to end a wrap-up, as for a call that Ozonetel does not know. The disposition stays.
#[utoipa::path(delete, path = "/api/ozonetel/wrap-ups/{id}", tag = "Call desk",
    responses((status = 204, description = "It is not tried again.")))]
async fn give_up_wrap_up(caller: Caller, InPath(id): InPath<ErrandId>) -> Result<StatusCode> {
    caller.commands().call_desk().give_up_wrap_up(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Get the address to which Ozonetel reports each call's end.
#[utoipa::path(get, path = "/api/ozonetel/webhook", tag = "Call desk",
    responses((status = 200, description = "The address.", body = CallHook)))]
async fn get_call_hook(caller: Caller) -> Result<Json<CallHook>> {
    Ok(Json(CallHook { url: caller.commands().call_desk().call_hook(&caller.who).await? }))
}

/// Replace that address. The old one stops working at once.
#[utoipa::path(post, path = "/api/ozonetel/webhook/rotate", tag = "Call desk",
    responses((status = 200, description = "The new address.", body = CallHook)))]
async fn rotate_call_hook(caller: Caller) -> Result<Json<CallHook>> {
    caller.commands().call_desk().rotate_call_hook(&caller.context).await?;
    get_call_hook(caller).await
}

/// Take Ozonetel's report of a call's end. A repeat changes nothing.
#[utoipa::path(post, path = "/api/ozonetel/webhook/{slug}/{secret}", tag = "Call desk",
    params(("slug" = Slug, Path), ("secret" = String, Path)),
    request_body(content = CallbackForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 200, description = "It is stored.")))]
async fn end_call(
    Guest { app, request_info }: Guest,
    InPath((slug, secret)): InPath<(Slug, String)>,
    Upload(body): Upload,
) -> Result<()> {
    Ok(app.commands.call_desk().end_call(&slug, &secret, &body, request_info).await?)
}
