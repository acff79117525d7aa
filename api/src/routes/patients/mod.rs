//! The registry.

mod families;
mod identity;
mod photos;
pub mod self_registration;
mod shown;

use axum::response::Response;
use careline_domain::identity::Permission::{Audit, Book, ReadPatients};
use careline_domain::ids::PatientId;
use careline_domain::input::Line;
use careline_domain::patients::{NewEmergency, NewPatient, PatientEdit};
use careline_projections::patients::{PatientFilter, PatientHit, PatientView};
use careline_projections::{Page, Paging};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::created;
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routing::Routes;
use crate::warnings::Warning;

const USUAL_FINDS: u32 = 20;

pub(super) fn add(all: Routes) -> Routes {
    let all = all
        .allow(ReadPatients, routes!(list_patients))
        .allow(ReadPatients, routes!(search_patients))
        .allow(ReadPatients, routes!(get_patient))
        .allow(Book, routes!(register_patient))
        .allow(Book, routes!(register_emergency))
        .allow(Book, routes!(edit_patient));
    all.with_each(&[families::add, identity::add, photos::add, self_registration::add])
        .allow(Audit, routes!(get_patient_history))
}

#[derive(Serialize, ToSchema)]
struct EditedPatient {
    #[serde(flatten)]
    patient: PatientView,
    /// Left out if there are none.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<Warning>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Typed {
    /// A name in any script or order, a hospital number, a national id or a phone.
    q: Line,
    /// Defaults to 20. No more than 100 are given.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<u32>,
}

/// List or search patients, newest first.
///
/// Those who are erased or merged into another are left out.
#[utoipa::path(get, path = "/api/patients", tag = "Patients", params(PatientFilter, Paging),
    responses((status = 200, description = "A page of patients.", body = Page<PatientView>)))]
async fn list_patients(
    caller: Caller,
    Params(filter): Params<PatientFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<PatientView>>> {
    caller.show(caller.models().await?.patients(&filter, caller.region(), caller.zone(), &paging).await?)
}

/// Find patients by a name that may be misspelled, or in another script.
#[utoipa::path(get, path = "/api/patients/search", tag = "Patients", params(Typed),
    responses((status = 200, description = "The best fits first.", body = Page<PatientHit>)))]
async fn search_patients(caller: Caller, Params(Typed { q, limit }): Params<Typed>) -> Result<Json<Page<PatientHit>>> {
    caller.show(caller.models().await?.find_patients(&q, caller.region(), limit.unwrap_or(USUAL_FINDS)).await?)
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

/// Register a patient, after the duplicate check.
///
/// Relatives may share a phone number. The lead with their number and name, and its appointments, become theirs.
#[utoipa::path(post, path = "/api/patients", tag = "Patients", request_body = NewPatient, responses(
    (status = 201, description = "The new patient.", body = PatientView),
    (status = 409, description = "`POSSIBLE_DUPLICATE`, `NATIONAL_ID_TAKEN` or `HOSPITAL_NUMBER_TAKEN`."),
))]
async fn register_patient(caller: Caller, Body(new): Body<NewPatient>) -> Result<Response> {
    let id = caller.commands().patients().register_patient(&caller.context, &new).await?;
    Ok(created("/api/patients", id, caller.echo(caller.saved().await?.patient(id).await?)))
}

/// Register somebody in an emergency, under a temporary number.
#[utoipa::path(post, path = "/api/patients/emergency", tag = "Patients", request_body = NewEmergency,
    responses((status = 201, description = "The new patient.", body = PatientView)))]
async fn register_emergency(caller: Caller, Body(new): Body<NewEmergency>) -> Result<Response> {
    let id = caller.commands().patients().register_emergency(&caller.context, &new).await?;
    Ok(created("/api/patients", id, caller.echo(caller.saved().await?.patient(id).await?)))
}

/// Edit a patient.
#[utoipa::path(patch, path = "/api/patients/{id}", tag = "Patients", request_body = PatientEdit, responses(
    (status = 200, description = "The patient.", body = EditedPatient),
    (status = 409, description = "`NATIONAL_ID_TAKEN`, `PATIENT_MERGED` or `ERASED`."),
))]
async fn edit_patient(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(edit): Body<PatientEdit>,
) -> Result<Json<EditedPatient>> {
    let old_phone = if edit.phone.is_some() { caller.models().await?.patient(id).await?.phone } else { None };
    caller.commands().patients().edit_patient(&caller.context, id, &edit).await?;
    let Json(patient) = as_saved(&caller, id).await?;
    let mut warnings = Vec::new();
    if let Some(old) = old_phone.filter(|old| patient.phone.as_ref() != Some(old))
        && caller.saved().await?.households(&[&old]).await?.at(&old).iter().any(|it| it.id != id)
    {
        let detail =
            format!("Another patient still has the old number, {old}. Correct theirs too if it is out of use.");
        warnings.push(Warning::new("OLD_NUMBER_SHARED", detail));
    }
    Ok(Json(EditedPatient { patient, warnings }))
}

async fn as_saved(caller: &Caller, id: PatientId) -> Result<Json<PatientView>> {
    caller.show(caller.saved().await?.patient(id).await?).map_err(Problem::after_saving)
}

history!(get_patient_history(PatientId) at "/api/patients/{id}/history", "Get a patient's history.");
