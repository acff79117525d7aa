use axum::Json;
use axum::response::Response;
use careline_domain::ids::PatientId;
use careline_domain::patients::{NewPatient, PatientEdit};
use careline_domain::staff::Permission::{Book, ReadPatients};
use careline_projections::patients::{PatientFilter, PatientView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use super::created;
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(list_patients))
        .allow(ReadPatients, routes!(get_patient))
        .allow(Book, routes!(register_patient))
        .allow(Book, routes!(edit_patient))
}

/// List or search patients, newest first.
#[utoipa::path(get, path = "/api/patients", tag = "Patients", params(PatientFilter, Paging),
    responses((status = 200, description = "A page of patients.", body = Page<PatientView>)))]
async fn list_patients(
    caller: Caller,
    Params(filter): Params<PatientFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<PatientView>>> {
    caller.show(caller.models().await?.patients(&filter, caller.region(), &paging).await?)
}

/// Get a patient.
#[utoipa::path(get, path = "/api/patients/{id}", tag = "Patients", params(When),
    responses((status = 200, description = "The patient.", body = PatientView)))]
async fn get_patient(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Params(when): Params<When>,
) -> Result<Json<PatientView>> {
    caller.show(caller.models_at(&when, id).await?.patient(id).await?)
}

/// Register a patient.
///
/// Relatives may share a phone number.
#[utoipa::path(post, path = "/api/patients", tag = "Patients", request_body = NewPatient,
    responses((status = 201, description = "The new patient.", body = PatientView)))]
async fn register_patient(caller: Caller, Body(new): Body<NewPatient>) -> Result<Response> {
    let id = caller.commands().register_patient(&caller.context, &new).await?;
    Ok(created("/api/patients", id, caller.saved().await?.patient(id).await?))
}

/// Edit a patient.
#[utoipa::path(patch, path = "/api/patients/{id}", tag = "Patients", request_body = PatientEdit,
    responses((status = 200, description = "The patient.", body = PatientView)))]
async fn edit_patient(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(edit): Body<PatientEdit>,
) -> Result<Json<PatientView>> {
    caller.commands().edit_patient(&caller.context, id, &edit).await?;
    caller.show(caller.saved().await?.patient(id).await?).map_err(Problem::after_saving)
}
