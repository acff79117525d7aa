use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::identity::Permission::{Audit, ReadDirectory, Supervise};
use careline_domain::ids::{ClinicId, ClosureId};
use careline_domain::scheduling::clinics::{ClinicEdit, NewClinic};
use careline_domain::scheduling::closures::NewClosure;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::closures::{ClosureDetail, ClosureView};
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
    all.allow(ReadDirectory, routes!(list_clinics))
        .allow(ReadDirectory, routes!(get_clinic))
        .allow(Supervise, routes!(open_clinic))
        .allow(Supervise, routes!(edit_clinic))
        .allow(ReadDirectory, routes!(list_closures))
        .allow(Supervise, routes!(add_closure))
        .allow(Supervise, routes!(remove_closure))
        .allow(Audit, routes!(get_clinic_history))
}

/// List clinics.
#[utoipa::path(get, path = "/api/clinics", tag = "Clinics", params(Paging),
    responses((status = 200, description = "A page of clinics.", body = Page<ClinicView>)))]
async fn list_clinics(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<ClinicView>>> {
    Ok(Json(caller.models().await?.clinics(&paging).await?))
}

/// Get a clinic.
#[utoipa::path(get, path = "/api/clinics/{id}", tag = "Clinics", params(When),
    responses((status = 200, description = "The clinic.", body = ClinicView)))]
async fn get_clinic(
    caller: Caller,
    InPath(id): InPath<ClinicId>,
    Params(when): Params<When>,
) -> Result<Json<ClinicView>> {
    Ok(Json(caller.models_at(&when, id).await?.clinic(id).await?))
}

/// Add a clinic.
///
/// Its time zone cannot be changed later.
#[utoipa::path(post, path = "/api/clinics", tag = "Clinics", request_body = NewClinic,
    responses((status = 201, description = "The new clinic.", body = ClinicView)))]
async fn open_clinic(caller: Caller, Body(new): Body<NewClinic>) -> Result<Response> {
    let id = caller.commands().scheduling().open_clinic(&caller.context, &new).await?;
    Ok(created("/api/clinics", id, caller.saved().await?.clinic(id).await?))
}

/// Edit a clinic.
#[utoipa::path(patch, path = "/api/clinics/{id}", tag = "Clinics", request_body = ClinicEdit,
    responses((status = 200, description = "The clinic.", body = ClinicView)))]
async fn edit_clinic(
    caller: Caller,
    InPath(id): InPath<ClinicId>,
    Body(edit): Body<ClinicEdit>,
) -> Result<Json<ClinicView>> {
    caller.commands().scheduling().edit_clinic(&caller.context, id, &edit).await?;
    Ok(Json(caller.saved().await?.clinic(id).await?))
}

/// List a clinic's closures, soonest first.
#[utoipa::path(get, path = "/api/clinics/{id}/closures", tag = "Clinics",
    responses((status = 200, description = "All of them.", body = Page<ClosureView>)))]
async fn list_closures(caller: Caller, InPath(id): InPath<ClinicId>) -> Result<Json<Page<ClosureView>>> {
    Ok(Json(Page::whole(caller.models().await?.clinic(id).await?.closures)))
}

/// Close a clinic for every doctor, also for those who are added later.
///
/// No appointment is dropped. Those that fall in it are stranded, as they are by leave.
#[utoipa::path(post, path = "/api/clinics/{id}/closures", tag = "Clinics", request_body = NewClosure,
    responses((status = 201, description = "The closure.", body = ClosureDetail)))]
async fn add_closure(
    caller: Caller,
    InPath(id): InPath<ClinicId>,
    Body(new): Body<NewClosure>,
) -> Result<(StatusCode, Json<ClosureDetail>)> {
    let closure = caller.commands().scheduling().add_closure(&caller.context, id, &new).await?;
    let shown = caller.show(caller.saved().await?.closure_like(&closure).await?).map_err(Problem::after_saving)?;
    Ok((StatusCode::CREATED, shown))
}

/// Take a closure back.
#[utoipa::path(delete, path = "/api/clinics/{id}/closures/{closureId}", tag = "Clinics",
    responses((status = 204, description = "The closure is removed.")))]
async fn remove_closure(caller: Caller, InPath((id, closure)): InPath<(ClinicId, ClosureId)>) -> Result<StatusCode> {
    caller.commands().scheduling().remove_closure(&caller.context, id, closure).await?;
    Ok(StatusCode::NO_CONTENT)
}

history!(get_clinic_history(ClinicId) at "/api/clinics/{id}/history", "Get a clinic's history.");
