use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Book, ReadPatients};
use careline_domain::ids::PatientId;
use careline_projections::patients::PatientView;
use utoipa_axum::routes;

use super::as_saved;
use crate::caller::Caller;
use crate::extract::{InPath, Upload};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::{Access, BodyKind, Routes};

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadPatients, routes!(get_photo))
        .with(Access::Staff(Book), BodyKind::Photo, routes!(set_photo))
        .allow(Book, routes!(remove_photo))
}

/// Get a patient's photo.
#[utoipa::path(get, path = "/api/patients/{id}/photo", tag = "Patients",
    responses((status = 200, description = "The photo.", content_type = "image/*")))]
async fn get_photo(caller: Caller, InPath(id): InPath<PatientId>) -> Result<Response> {
    let photo = caller.commands().patients().photo(&caller.context, id).await?.ok_or(Refusal::NotFound("photo"))?;
    caller.note_read(vec![id.into()])?;
    Ok(([(CONTENT_TYPE, photo.media_type)], BASE64_STANDARD.decode(photo.base64).map_err(Problem::internal)?)
        .into_response())
}

/// Set a patient's photo.
#[utoipa::path(put, path = "/api/patients/{id}/photo", tag = "Patients",
    responses((status = 200, description = "The patient.", body = PatientView)))]
async fn set_photo(caller: Caller, InPath(id): InPath<PatientId>, Upload(file): Upload) -> Result<Json<PatientView>> {
    caller.commands().patients().set_photo(&caller.context, id, Some(&file)).await?;
    as_saved(&caller, id).await
}

/// Take a patient's photo away. It stays in the log, sealed, until they are erased.
#[utoipa::path(delete, path = "/api/patients/{id}/photo", tag = "Patients",
    responses((status = 200, description = "The patient.", body = PatientView)))]
async fn remove_photo(caller: Caller, InPath(id): InPath<PatientId>) -> Result<Json<PatientView>> {
    caller.commands().patients().set_photo(&caller.context, id, None).await?;
    as_saved(&caller, id).await
}
