//! Checking in, and visits.

use axum::response::{IntoResponse, Response};
use careline_commands::Effect;
use careline_domain::front_desk::visits::VisitCover;
use careline_domain::front_desk::visits::check_in::{CheckIn, Referral};
use careline_domain::identity::Permission::{Audit, ReadPatients, WorkTheDesk, WorkTheQueue};
use careline_domain::ids::VisitId;
use careline_projections::front_desk::visits::{VisitFilter, VisitView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_visits))
        .allow(ReadPatients, routes!(get_visit))
        .allow(WorkTheDesk, routes!(check_in))
        .allow(WorkTheQueue, routes!(refer))
        .allow(WorkTheDesk, routes!(choose_cover))
        .allow(WorkTheDesk, routes!(end_visit))
        .allow(Audit, routes!(get_visit_history))
}

/// List visits, newest first.
#[utoipa::path(get, path = "/api/visits", tag = "Visits", params(VisitFilter, Paging),
    responses((status = 200, description = "A page of visits.", body = Page<VisitView>)))]
async fn list_visits(
    caller: Caller,
    Params(filter): Params<VisitFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<VisitView>>> {
    caller.show(caller.models().await?.visits(&filter, &paging).await?)
}

/// Get a visit, with its tickets.
#[utoipa::path(get, path = "/api/visits/{id}", tag = "Visits", params(When),
    responses((status = 200, description = "The visit.", body = VisitView)))]
async fn get_visit(caller: Caller, InPath(id): InPath<VisitId>, Params(when): Params<When>) -> Result<Json<VisitView>> {
    caller.show(caller.models_at(&when, id).await?.visit(id).await?)
}

/// Check a patient in, for an appointment or as a walk-in.
#[utoipa::path(post, path = "/api/visits", tag = "Visits", request_body = CheckIn, responses(
    (status = 201, description = "The new visit.", body = VisitView),
    (status = 200, description = "The visit that they had open there today, with the new tickets.", body = VisitView),
    (status = 409, description = "`ALREADY_CHECKED_IN`, `NOT_TODAY`, `APPOINTMENT_FINAL`, `NOT_ELIGIBLE`, `CHECK_NEEDS` or `ERASED`."),
))]
async fn check_in(caller: Caller, Body(request): Body<CheckIn>) -> Result<Response> {
    let (id, effect) = caller.commands().front_desk().check_in(&caller.context, &request).await?;
    let visit = as_saved(&caller, id).await?;
    Ok(if effect == Effect::Created { created("/api/visits", id, visit.0) } else { visit.into_response() })
}

/// Send a patient on to a further department.
#[utoipa::path(post, path = "/api/visits/{id}/tickets", tag = "Visits", request_body = Referral, responses(
    (status = 200, description = "The visit.", body = VisitView),
    (status = 409, description = "`ALREADY_CHECKED_IN` or `VISIT_OVER`."),
))]
async fn refer(caller: Caller, InPath(id): InPath<VisitId>, Body(referral): Body<Referral>) -> Result<Json<VisitView>> {
    caller.commands().front_desk().refer(&caller.context, id, &referral).await?;
    as_saved(&caller, id).await
}

/// Say which of the patient's schemes pay for a visit. With none, the patient does.
#[utoipa::path(put, path = "/api/visits/{id}/cover", tag = "Visits", request_body = VisitCover, responses(
    (status = 200, description = "The visit.", body = VisitView),
    (status = 409, description = "`NOT_ELIGIBLE`, `CHECK_NEEDS`, `SCHEME_HAS_PAID` or `ERASED`."),
))]
async fn choose_cover(
    caller: Caller,
    InPath(id): InPath<VisitId>,
    Body(cover): Body<VisitCover>,
) -> Result<Json<VisitView>> {
    caller.commands().front_desk().choose_visit_cover(&caller.context, id, &cover).await?;
    as_saved(&caller, id).await
}

/// End a visit, which cancels its open tickets.
#[utoipa::path(post, path = "/api/visits/{id}/end", tag = "Visits",
    responses((status = 200, description = "It is `COMPLETED` if any ticket was, and else `CANCELLED`.", body = VisitView)))]
async fn end_visit(caller: Caller, InPath(id): InPath<VisitId>) -> Result<Json<VisitView>> {
    caller.commands().front_desk().end_visit(&caller.context, id).await?;
    as_saved(&caller, id).await
}

async fn as_saved(caller: &Caller, id: VisitId) -> Result<Json<VisitView>> {
    caller.show(caller.saved().await?.visit(id).await?).map_err(Problem::after_saving)
}

history!(get_visit_history(VisitId) at "/api/visits/{id}/history", "Get the history of a visit and its tickets.");
