//! Patients' schemes, and checks with outside services.

use careline_domain::front_desk::cover::NewMembership;
use careline_domain::front_desk::cover::checks::{ManualVerification, NewCheck};
use careline_domain::identity::Permission::{ReadDirectory, ReadPatients, ReadTheDesk, Supervise, WorkTheDesk};
use careline_domain::ids::PatientId;
use careline_domain::platform::config::Cover;
use careline_projections::front_desk::cover::{CheckView, CoverView};
use careline_projections::{Page, Paging};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

const COVER: &str = "The patient's cover.";

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadDirectory, routes!(list_schemes))
        .allow(ReadPatients, routes!(get_cover))
        .allow(WorkTheDesk, routes!(enrol_in_scheme))
        .allow(WorkTheDesk, routes!(withdraw_from_scheme))
        .allow(WorkTheDesk, routes!(check_cover))
        .allow(Supervise, routes!(vouch_for_cover))
        .allow(ReadTheDesk, routes!(list_checks_to_attend))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Schemes {
    pub items: Vec<SchemeName>,
    /// Always `null`.
    #[schema(required)]
    pub next: Option<String>,
    /// Whether `CIVIL_REGISTRY` can be asked.
    pub has_civil_registry: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SchemeName {
    pub code: String,
    pub name: String,
    pub has_lookup: bool,
}

/// List the hospital's schemes.
#[utoipa::path(get, path = "/api/schemes", tag = "Cover", responses((status = 200, description = "All of them.", body = Schemes)))]
async fn list_schemes(caller: Caller) -> Result<Json<Schemes>> {
    let Cover { schemes, civil_registry, .. } = caller.models().await?.config().await?;
    let items =
        schemes.into_iter().map(|it| SchemeName { code: it.code, name: it.name, has_lookup: it.lookup.is_some() });
    Ok(Json(Schemes { items: items.collect(), next: None, has_civil_registry: civil_registry.is_some() }))
}

/// Get a patient's schemes, and the latest check of each.
#[utoipa::path(get, path = "/api/patients/{id}/cover", tag = "Cover", params(When),
    responses((status = 200, description = COVER, body = CoverView)))]
async fn get_cover(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Params(when): Params<When>,
) -> Result<Json<CoverView>> {
    let models = match caller.past(&when).await? {
        Some(past) => past.of_person(id).await?,
        None => caller.models().await?,
    };
    caller.show(models.cover(models.patient(id).await?.id).await?)
}

/// Give a patient a scheme, or change the one that they have.
#[utoipa::path(post, path = "/api/patients/{id}/cover", tag = "Cover", request_body = NewMembership,
    responses((status = 200, description = COVER, body = CoverView)))]
async fn enrol_in_scheme(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(new): Body<NewMembership>,
) -> Result<Json<CoverView>> {
    caller.commands().front_desk().enrol_in_scheme(&caller.context, id, &new).await?;
    caller.show(caller.saved().await?.cover(id).await?).map_err(Problem::after_saving)
}

/// Take a scheme from a patient.
#[utoipa::path(delete, path = "/api/patients/{id}/cover/{scheme}", tag = "Cover", params(("scheme" = String, Path)),
    responses((status = 200, description = COVER, body = CoverView)))]
async fn withdraw_from_scheme(
    caller: Caller,
    InPath((id, scheme)): InPath<(PatientId, String)>,
) -> Result<Json<CoverView>> {
    caller.commands().front_desk().withdraw_from_scheme(&caller.context, id, &scheme).await?;
    caller.show(caller.saved().await?.cover(id).await?).map_err(Problem::after_saving)
}

/// Check a patient with a scheme, or with the civil registry.
///
/// An answer under four hours old is given without asking again.
#[utoipa::path(post, path = "/api/patients/{id}/checks", tag = "Cover", request_body = NewCheck, responses(
    (status = 200, description = "The check. If the service is down, `outage` and `source` say so.", body = CheckView),
    (status = 409, description = "`NO_LOOKUP`, `CHECK_NEEDS` or `ERASED`."),
))]
async fn check_cover(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(new): Body<NewCheck>,
) -> Result<Json<CheckView>> {
    let (id, service) = caller.commands().front_desk().check_cover(&caller.context, id, &new).await?;
    as_saved(&caller, id, service).await
}

/// Verify by hand, for a service that is down or a scheme that has none.
#[utoipa::path(post, path = "/api/patients/{id}/checks/by-hand", tag = "Cover", request_body = ManualVerification, responses(
    (status = 200, description = "The check.", body = CheckView),
    (status = 409, description = "`SERVICE_ANSWERS`, `CHECK_NEEDS` or `ERASED`."),
))]
async fn vouch_for_cover(
    caller: Caller,
    InPath(id): InPath<PatientId>,
    Body(word): Body<ManualVerification>,
) -> Result<Json<CheckView>> {
    let (id, service) = caller.commands().front_desk().vouch_for_cover(&caller.context, id, &word).await?;
    as_saved(&caller, id, service).await
}

/// List the checks whose service is down, or has contradicted what stood in for it.
#[utoipa::path(get, path = "/api/checks", tag = "Cover", params(Paging),
    responses((status = 200, description = "A page of checks, the latest to change first.", body = Page<CheckView>)))]
async fn list_checks_to_attend(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<CheckView>>> {
    caller.show(caller.models().await?.checks_to_attend(&paging).await?)
}

async fn as_saved(caller: &Caller, id: PatientId, service: String) -> Result<Json<CheckView>> {
    caller.show(caller.saved().await?.cover_check(id, &service).await?).map_err(Problem::after_saving)
}
