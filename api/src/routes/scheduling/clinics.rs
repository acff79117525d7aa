use axum::response::Response;
use careline_domain::identity::Permission::{Audit, ReadDirectory, Supervise};
use careline_domain::ids::ClinicId;
use careline_domain::scheduling::clinics::{ClinicEdit, NewClinic};
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadDirectory, routes!(list_clinics))
        .allow(ReadDirectory, routes!(get_clinic))
        .allow(Supervise, routes!(open_clinic))
        .allow(Supervise, routes!(edit_clinic))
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

history!(get_clinic_history(ClinicId) at "/api/clinics/{id}/history", "Get a clinic's history.");
