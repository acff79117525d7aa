//! The operator's routes, and a hospital's way to register itself. None of them shows a patient.

use axum::http::StatusCode;
use careline_domain::identity::Permission::Operate;
use careline_domain::identity::members::Verification;
use careline_domain::ids::{TenantId, UserId};
use careline_domain::input::{Email, Name};
use careline_domain::platform::hospitals::{Grounds, HospitalStatus, NewHospital};
use careline_domain::platform::policy::Policy;
use careline_projections::identity::staff::UserView;
use careline_projections::platform::hospitals::{HospitalFilter, HospitalView};
use careline_projections::{HospitalModels, Page, Paging};
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, Guest};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::identity::invitations::SentInvitation;
use crate::routing::Routes;

const WRONG_STATUS: &str = "`WRONG_STATUS`.";

pub(super) fn add(all: Routes) -> Routes {
    let operators = [
        routes!(get_platform_settings),
        routes!(set_platform_settings),
        routes!(get_restore),
        routes!(release_restore),
        routes!(list_hospitals),
        routes!(get_hospital),
        routes!(set_hospital_terms),
        routes!(activate_hospital),
        routes!(reject_hospital),
        routes!(suspend_hospital),
        routes!(deactivate_hospital),
        routes!(invite_first_admin),
        routes!(list_clinicians),
        routes!(verify_clinician),
    ];
    operators
        .into_iter()
        .fold(all.public(routes!(register_hospital)), |all, route| all.allow_without_key(Operate, route))
}

#[derive(Serialize, ToSchema)]
struct Registered {
    id: TenantId,
    slug: String,
    status: HospitalStatus,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RestoreStatus {
    /// Whether calls, mail, webhooks, integrations and shared links wait to be released.
    held: bool,
    /// `null` if the log has never been restored.
    restored_at: Option<DateTime<Utc>>,
    /// Whether a server found events missing, and no `careline restore` had been run.
    noticed: bool,
}

/// See whether anything is held after a restore.
#[utoipa::path(get, path = "/api/platform/restore", tag = "Platform",
    responses((status = 200, description = "The last restore.", body = RestoreStatus)))]
async fn get_restore(caller: Caller) -> Result<Json<RestoreStatus>> {
    let installation = caller.commands().streams().installation().await?;
    let last = installation.last_restore();
    let restored_at = last.map(|it| it.at);
    let noticed = last.is_some_and(|it| it.noticed);
    Ok(Json(RestoreStatus { held: installation.is_held(), restored_at, noticed }))
}

/// Let calls, mail, webhooks, integrations and shared links go on after a restore.
#[utoipa::path(post, path = "/api/platform/restore/release", tag = "Platform",
    responses((status = 200, description = "Nothing is held.", body = RestoreStatus)))]
async fn release_restore(caller: Caller) -> Result<Json<RestoreStatus>> {
    caller.commands().streams().release(&caller.context).await?;
    caller.commands().platform().follow_release().await?;
    get_restore(caller).await
}

#[derive(Serialize, ToSchema)]
struct Activated {
    #[serde(flatten)]
    hospital: HospitalView,
    /// The applicant's, if the hospital has just been admitted.
    invitation: Option<SentInvitation>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct HospitalTerms {
    /// Whether its doctors and technicians must be verified before they can sign in.
    verify_clinicians: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct FirstAdmin {
    email: Email,
    name: Name,
}

/// Register a hospital, which then waits for the operator.
///
/// Once it is admitted, its admin is sent an invitation.
#[utoipa::path(post, path = "/api/registrations", tag = "Platform", request_body = NewHospital, responses(
    (status = 201, description = "It is `PENDING`.", body = Registered),
    (status = 403, description = "`REGISTRATION_CLOSED`."),
    (status = 409, description = "`SLUG_TAKEN`."),
))]
async fn register_hospital(
    Guest { app, request_info }: Guest,
    Body(new): Body<NewHospital>,
) -> Result<(StatusCode, Json<Registered>)> {
    let id = app.commands.platform().register_hospital(&new, request_info).await?;
    Ok((StatusCode::CREATED, Json(Registered { id, slug: new.slug.into(), status: HospitalStatus::Pending })))
}

/// Get the platform's settings.
#[utoipa::path(get, path = "/api/platform/settings", tag = "Platform",
    responses((status = 200, description = "The settings.", body = Policy)))]
async fn get_platform_settings(caller: Caller) -> Result<Json<Policy>> {
    Ok(Json(caller.commands().streams().policy().await?))
}

/// Change the platform's settings.
#[utoipa::path(put, path = "/api/platform/settings", tag = "Platform", request_body = Policy,
    responses((status = 200, description = "The settings.", body = Policy)))]
async fn set_platform_settings(caller: Caller, Body(policy): Body<Policy>) -> Result<Json<Policy>> {
    caller.commands().streams().set_policy(&caller.context, &policy).await?;
    Ok(Json(policy))
}

/// List the hospitals, oldest first.
#[utoipa::path(get, path = "/api/platform/hospitals", tag = "Platform", params(HospitalFilter, Paging),
    responses((status = 200, description = "A page of hospitals.", body = Page<HospitalView>)))]
async fn list_hospitals(
    caller: Caller,
    Params(filter): Params<HospitalFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<HospitalView>>> {
    Ok(Json(caller.commands().models().platform().await?.hospitals(&filter, &paging).await?))
}

/// Get a hospital.
#[utoipa::path(get, path = "/api/platform/hospitals/{id}", tag = "Platform",
    responses((status = 200, description = "The hospital.", body = HospitalView)))]
async fn get_hospital(caller: Caller, InPath(id): InPath<TenantId>) -> Result<Json<HospitalView>> {
    view(&caller, id).await.map(Json)
}

/// Say whether a hospital's clinicians must be verified.
#[utoipa::path(patch, path = "/api/platform/hospitals/{id}", tag = "Platform", request_body = HospitalTerms,
    responses((status = 200, description = "The hospital.", body = HospitalView)))]
async fn set_hospital_terms(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Body(terms): Body<HospitalTerms>,
) -> Result<Json<HospitalView>> {
    caller.commands().streams().require_verification(&caller.context, id, terms.verify_clinicians).await?;
    view(&caller, id).await.map(Json).map_err(Problem::after_saving)
}

/// Admit a hospital that has registered, or bring one back.
#[utoipa::path(post, path = "/api/platform/hospitals/{id}/activate", tag = "Platform",
    responses((status = 200, description = "The hospital.", body = Activated)))]
async fn activate_hospital(caller: Caller, InPath(id): InPath<TenantId>) -> Result<Json<Activated>> {
    let invitation = match caller
        .commands()
        .platform()
        .set_hospital_status(&caller.context, id, HospitalStatus::Active, None)
        .await?
    {
        Some(invited) => Some(SentInvitation::of(&caller.app, id, invited).await?),
        None => None,
    };
    Ok(Json(Activated { hospital: view(&caller, id).await.map_err(Problem::after_saving)?, invitation }))
}

/// Turn a registration down, with a reason.
#[utoipa::path(post, path = "/api/platform/hospitals/{id}/reject", tag = "Platform", request_body = Grounds, responses(
    (status = 200, description = "The hospital.", body = HospitalView),
    (status = 409, description = WRONG_STATUS),
))]
async fn reject_hospital(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Body(why): Body<Grounds>,
) -> Result<Json<HospitalView>> {
    shut(&caller, id, HospitalStatus::Rejected, &why).await
}

/// Suspend a hospital. Its logins, keys, webhooks and widget stop, and its data stays.
#[utoipa::path(post, path = "/api/platform/hospitals/{id}/suspend", tag = "Platform", request_body = Grounds, responses(
    (status = 200, description = "The hospital.", body = HospitalView),
    (status = 409, description = WRONG_STATUS),
))]
async fn suspend_hospital(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Body(why): Body<Grounds>,
) -> Result<Json<HospitalView>> {
    shut(&caller, id, HospitalStatus::Suspended, &why).await
}

/// Deactivate a hospital that has left. It is as if suspended, and the public no longer sees its theme.
#[utoipa::path(post, path = "/api/platform/hospitals/{id}/deactivate", tag = "Platform", request_body = Grounds,
    responses(
        (status = 200, description = "The hospital.", body = HospitalView),
        (status = 409, description = WRONG_STATUS),
    ),
)]
async fn deactivate_hospital(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Body(why): Body<Grounds>,
) -> Result<Json<HospitalView>> {
    shut(&caller, id, HospitalStatus::Deactivated, &why).await
}

/// Invite the admin of a hospital that has none yet, in the place of any earlier invitation.
#[utoipa::path(post, path = "/api/platform/hospitals/{id}/invitations", tag = "Platform", request_body = FirstAdmin,
    responses(
        (status = 201, description = "The new invitation.", body = SentInvitation),
        (status = 409, description = "`HAS_AN_ADMIN`."),
    ),
)]
async fn invite_first_admin(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Body(admin): Body<FirstAdmin>,
) -> Result<(StatusCode, Json<SentInvitation>)> {
    let invited = caller.commands().platform().invite_first_admin(&caller.context, id, admin.email, admin.name).await?;
    Ok((StatusCode::CREATED, Json(SentInvitation::of(&caller.app, id, invited).await?)))
}

/// List a hospital's doctors and technicians.
#[utoipa::path(get, path = "/api/platform/hospitals/{id}/clinicians", tag = "Platform", params(Paging),
    responses((status = 200, description = "A page of users.", body = Page<UserView>)))]
async fn list_clinicians(
    caller: Caller,
    InPath(id): InPath<TenantId>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<UserView>>> {
    Ok(Json(models_of(&caller, id).await?.clinicians(&paging).await?))
}

/// Verify a clinician, or take that back.
#[utoipa::path(put, path = "/api/platform/hospitals/{id}/clinicians/{userId}", tag = "Platform",
    request_body = Verification, responses((status = 200, description = "The user.", body = UserView)))]
async fn verify_clinician(
    caller: Caller,
    InPath((id, user)): InPath<(TenantId, UserId)>,
    Body(verification): Body<Verification>,
) -> Result<Json<UserView>> {
    caller.commands().streams().verify_clinician(&caller.context, id, user, &verification).await?;
    Ok(Json(models_of(&caller, id).await.map_err(Problem::after_saving)?.user(user).await?))
}

async fn shut(caller: &Caller, id: TenantId, status: HospitalStatus, why: &Grounds) -> Result<Json<HospitalView>> {
    caller.commands().platform().set_hospital_status(&caller.context, id, status, Some(why)).await?;
    view(caller, id).await.map(Json).map_err(Problem::after_saving)
}

async fn view(caller: &Caller, id: TenantId) -> Result<HospitalView> {
    Ok(caller.commands().models().platform().await?.hospital(id).await?)
}

async fn models_of(caller: &Caller, id: TenantId) -> Result<HospitalModels> {
    view(caller, id).await?;
    Ok(caller.commands().models().hospital_so_far(id)?)
}
