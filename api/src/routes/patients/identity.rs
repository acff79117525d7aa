//! Who is who: the duplicate check, merges, and the review after an emergency.

use careline_domain::identity::Permission::{Book, ReadPatients, Supervise};
use careline_domain::ids::PatientId;
use careline_domain::input::Remark;
use careline_domain::patients::NewPatient;
use careline_domain::patients::merging::NewMerge;
use careline_projections::Page;
use careline_projections::patients::{Match, PatientView};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::as_saved;
use crate::caller::Caller;
use crate::extract::{Body, InPath};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::Why;
use crate::routing::Routes;

const MATCHES: &str = "Up to ten patients, the likeliest first.";

pub(super) fn add(all: Routes) -> Routes {
    all.allow_without_key(Book, routes!(match_details))
        .allow(ReadPatients, routes!(match_patient))
        .allow(Book, routes!(make_permanent))
        .allow(Supervise, routes!(merge_patients))
        .allow(Supervise, routes!(undo_merge))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Permanence {
    /// Why this is not one of the patients whom the duplicate check finds.
    override_reason: Option<Remark>,
}

/// Run the duplicate check on somebody who is about to be registered. It changes nothing.
#[utoipa::path(post, path = "/api/patients/matches", tag = "Patients", request_body = NewPatient,
    responses((status = 200, description = MATCHES, body = Page<Match>)))]
async fn match_details(caller: Caller, Body(new): Body<NewPatient>) -> Result<Json<Page<Match>>> {
    let details = new.read(caller.region(), caller.app.now())?;
    caller.show(caller.models().await?.matches(&details, None).await?)
}

/// List the patients who may be the same person as this one.
#[utoipa::path(get, path = "/api/patients/{id}/matches", tag = "Patients",
    responses((status = 200, description = MATCHES, body = Page<Match>)))]
async fn match_patient(caller: Caller, InPath(id): InPath<PatientId>) -> Result<Json<Page<Match>>> {
    let models = caller.models().await?;
    caller.show(models.matches(&models.patient(id).await?.details(), Some(id)).await?)
}

/// Give a patient who has a temporary number, or none, a permanent one, after the duplicate check.
#[utoipa::path(post, path = "/api/patients/{id}/make-permanent", tag = "Patients", request_body = Permanence, responses(
    (status = 200, description = "The patient.", body = PatientView),
    (status = 409, description = "`POSSIBLE_DUPLICATE`, `PATIENT_MERGED` or `ERASED`."),
))]
async fn make_permanent(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(body): Body<Permanence>,
) -> Result<Json<PatientView>> {
    caller.commands().patients().make_permanent(&caller.context, id, &body.override_reason).await?;
    as_saved(&caller, id).await
}

/// Merge a duplicate into this patient.
///
/// All of its records are shown as this patient's from then on. Its details fill this patient's blanks, and replace those in `take`.
#[utoipa::path(post, path = "/api/patients/{id}/merge", tag = "Patients", request_body = NewMerge, responses(
    (status = 200, description = "The patient who stays.", body = PatientView),
    (status = 409, description = "`DIFFERENT_NATIONAL_IDS`, `TEMPORARY_SURVIVOR`, `PATIENT_MERGED`, `MERGE_DECLINED` or `ERASED`."),
))]
async fn merge_patients(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(new): Body<NewMerge>,
) -> Result<Json<PatientView>> {
    caller.commands().patients().merge_patients(&caller.context, id, &new).await?;
    as_saved(&caller, id).await
}

/// Undo the merge of this patient into another.
///
/// It gets back the records that were made for it, and the other gives back the details that it took. Records that were made
/// for the other meanwhile stay there.
#[utoipa::path(post, path = "/api/patients/{id}/unmerge", tag = "Patients", request_body = Why, responses(
    (status = 200, description = "The patient.", body = PatientView),
    (status = 409, description = "`NATIONAL_ID_TAKEN`: the other has been given its id. Or `ERASED`."),
))]
async fn undo_merge(caller: Caller, InPath(id): InPath<PatientId>, Body(why): Body<Why>) -> Result<Json<PatientView>> {
    caller.commands().patients().undo_merge(&caller.context, id, &why.reason).await?;
    as_saved(&caller, id).await
}
