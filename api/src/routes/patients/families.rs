use axum::http::StatusCode;
use axum::response::Response;
use careline_domain::identity::Permission::{Audit, Book, ReadPatients};
use careline_domain::ids::{FamilyId, PatientId};
use careline_domain::patients::families::{Kinship, NewFamily};
use careline_projections::Page;
use careline_projections::patients::families::FamilyView;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_families))
        .allow(ReadPatients, routes!(get_family))
        .allow(Book, routes!(form_family))
        .allow(Book, routes!(set_family_member))
        .allow(Book, routes!(remove_family_member))
        .allow(Audit, routes!(get_family_history))
}

/// List the families that a patient is in.
#[utoipa::path(get, path = "/api/patients/{id}/families", tag = "Patients",
    responses((status = 200, description = "All of them.", body = Page<FamilyView>)))]
async fn list_families(caller: Caller, InPath(id): InPath<PatientId>) -> Result<Json<Page<FamilyView>>> {
    let models = caller.models().await?;
    let mut families = Vec::new();
    for family in models.families_of(&models.same_person(models.patient(id).await?.id).await?).await? {
        families.push(models.family(family).await?);
    }
    caller.show(Page::whole(families))
}

/// Get a family.
#[utoipa::path(get, path = "/api/families/{id}", tag = "Patients", params(When),
    responses((status = 200, description = "The family.", body = FamilyView)))]
async fn get_family(
    caller: Caller,
    InPath(id): InPath<FamilyId>,
    Params(when): Params<When>,
) -> Result<Json<FamilyView>> {
    caller.show(caller.models_at(&when, id).await?.family(id).await?)
}

/// Make a family.
#[utoipa::path(post, path = "/api/families", tag = "Patients", request_body = NewFamily,
    responses((status = 201, description = "The new family.", body = FamilyView)))]
async fn form_family(caller: Caller, Body(new): Body<NewFamily>) -> Result<Response> {
    let id = caller.commands().patients().form_family(&caller.context, &new).await?;
    Ok(created("/api/families", id, as_saved(&caller, id).await?.0))
}

/// Add a member, change their place, or make them the primary contact.
#[utoipa::path(post, path = "/api/families/{id}/members", tag = "Patients", request_body = Kinship,
    responses((status = 200, description = "The family.", body = FamilyView)))]
async fn set_family_member(
    caller: Caller,
    InPath(id): InPath<FamilyId>,
    Body(kinship): Body<Kinship>,
) -> Result<Json<FamilyView>> {
    caller.commands().patients().set_family_member(&caller.context, id, &kinship).await?;
    as_saved(&caller, id).await
}

/// Take a member out. The family ends with its last.
#[utoipa::path(delete, path = "/api/families/{id}/members/{patientId}", tag = "Patients", responses(
    (status = 204, description = "They are out."),
    (status = 409, description = "`PRIMARY_CONTACT`."),
))]
async fn remove_family_member(
    caller: Caller,
    InPath((id, patient)): InPath<(FamilyId, PatientId)>,
) -> Result<StatusCode> {
    caller.commands().patients().remove_family_member(&caller.context, id, patient).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn as_saved(caller: &Caller, id: FamilyId) -> Result<Json<FamilyView>> {
    caller.show(caller.saved().await?.family(id).await?).map_err(Problem::after_saving)
}

history!(get_family_history(FamilyId) at "/api/families/{id}/history", "Get a family's history.");
