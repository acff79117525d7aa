//! Reviewing self-registrations.

pub mod public;

use careline_domain::identity::Permission::{Audit, ReadTheDesk, WorkTheDesk};
use careline_domain::ids::SelfRegistrationId;
use careline_domain::patients::PatientEdit;
use careline_domain::patients::self_registration::review::{CorrectionsWanted, NewApproval, Rejection};
use careline_projections::patients::Match;
use careline_projections::patients::self_registration::{SelfRegistrationFilter, SelfRegistrationView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routing::Routes;

const ONE: &str = "The self-registration.";
const REVIEWED: &str = "`ALREADY_REVIEWED` or `ERASED`.";

type Id = InPath<SelfRegistrationId>;
type Shown = Result<Json<SelfRegistrationView>>;

pub(super) fn add(all: Routes) -> Routes {
    public::add(all)
        .allow(ReadTheDesk, routes!(list_self_registrations))
        .allow(ReadTheDesk, routes!(get_self_registration))
        .allow(ReadTheDesk, routes!(match_self_registration))
        .allow(WorkTheDesk, routes!(correct_self_registration))
        .allow(WorkTheDesk, routes!(approve_self_registration))
        .allow(WorkTheDesk, routes!(return_self_registration))
        .allow(WorkTheDesk, routes!(reject_self_registration))
        .allow(Audit, routes!(get_self_registration_history))
}

/// List self-registrations, newest first.
#[utoipa::path(get, path = "/api/self-registrations", tag = "Self-registration", params(SelfRegistrationFilter, Paging),
    responses((status = 200, description = "A page of them.", body = Page<SelfRegistrationView>)))]
async fn list_self_registrations(
    caller: Caller,
    Params(filter): Params<SelfRegistrationFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<SelfRegistrationView>>> {
    caller.show(caller.models().await?.self_registrations(&filter, &paging).await?)
}

/// Get a self-registration.
#[utoipa::path(get, path = "/api/self-registrations/{id}", tag = "Self-registration", params(When),
    responses((status = 200, description = ONE, body = SelfRegistrationView)))]
async fn get_self_registration(caller: Caller, InPath(id): Id, Params(when): Params<When>) -> Shown {
    caller.show(caller.models_at(&when, id).await?.self_registration(id).await?)
}

/// Run the duplicate check on a self-registration.
#[utoipa::path(get, path = "/api/self-registrations/{id}/matches", tag = "Self-registration",
    responses((status = 200, description = "Up to ten patients, the likeliest first.", body = Page<Match>)))]
async fn match_self_registration(caller: Caller, InPath(id): Id) -> Result<Json<Page<Match>>> {
    let models = caller.models().await?;
    caller.show(models.matches(&models.self_registration(id).await?.details(), Some(id.into())).await?)
}

/// Correct a self-registration at the desk. It is `PENDING` afterwards.
#[utoipa::path(patch, path = "/api/self-registrations/{id}", tag = "Self-registration", request_body = PatientEdit, responses(
    (status = 200, description = ONE, body = SelfRegistrationView),
    (status = 409, description = REVIEWED),
))]
async fn correct_self_registration(caller: Caller, InPath(id): Id, Body(edit): Body<PatientEdit>) -> Shown {
    caller.commands().patients().correct_self_registration(&caller.context, id, &edit).await?;
    as_saved(&caller, id).await
}

/// Approve a self-registration, as a new patient or as one who is known. They are told their hospital number.
#[utoipa::path(post, path = "/api/self-registrations/{id}/approve", tag = "Self-registration", request_body = NewApproval, responses(
    (status = 200, description = ONE, body = SelfRegistrationView),
    (status = 409, description = "`POSSIBLE_DUPLICATE`, `NATIONAL_ID_TAKEN`, `ALREADY_REVIEWED` or `ERASED`."),
))]
async fn approve_self_registration(caller: Caller, InPath(id): Id, Body(new): Body<NewApproval>) -> Shown {
    caller.commands().patients().approve_self_registration(&caller.context, id, &new).await?;
    as_saved(&caller, id).await
}

/// Ask for corrections. The patient gets the message, and a link that works for seven days.
#[utoipa::path(post, path = "/api/self-registrations/{id}/return", tag = "Self-registration", request_body = CorrectionsWanted, responses(
    (status = 200, description = ONE, body = SelfRegistrationView),
    (status = 409, description = REVIEWED),
))]
async fn return_self_registration(caller: Caller, InPath(id): Id, Body(wanted): Body<CorrectionsWanted>) -> Shown {
    caller.commands().patients().ask_for_corrections(&caller.context, id, &wanted).await?;
    as_saved(&caller, id).await
}

/// Turn a self-registration down. The patient is told.
#[utoipa::path(post, path = "/api/self-registrations/{id}/reject", tag = "Self-registration", request_body = Rejection, responses(
    (status = 200, description = ONE, body = SelfRegistrationView),
    (status = 409, description = REVIEWED),
))]
async fn reject_self_registration(caller: Caller, InPath(id): Id, Body(why): Body<Rejection>) -> Shown {
    caller.commands().patients().reject_self_registration(&caller.context, id, &why).await?;
    as_saved(&caller, id).await
}

async fn as_saved(caller: &Caller, id: SelfRegistrationId) -> Shown {
    caller.show(caller.saved().await?.self_registration(id).await?).map_err(Problem::after_saving)
}

history!(
    get_self_registration_history(SelfRegistrationId) at "/api/self-registrations/{id}/history",
    "Get a self-registration's history."
);
