//! Doctors' access to patients who are not under their care.

use axum::http::StatusCode;
use careline_domain::compliance::grants::NewGrant;
use careline_domain::identity::Permission::{GrantAccess, ReadGrants};
use careline_domain::ids::GrantId;
use careline_projections::compliance::grants::{GrantFilter, GrantView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadGrants, routes!(list_grants))
        .allow(GrantAccess, routes!(grant_access))
        .allow(GrantAccess, routes!(revoke_access))
}

/// List access grants, newest first. A doctor gets only their own.
#[utoipa::path(get, path = "/api/access-grants", tag = "Privacy", params(GrantFilter, Paging),
    responses((status = 200, description = "A page of grants.", body = Page<GrantView>)))]
async fn list_grants(
    caller: Caller,
    Params(filter): Params<GrantFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<GrantView>>> {
    caller.show(caller.models().await?.grants(&filter, &paging).await?)
}

/// Let a doctor see a patient who is not under their care.
///
/// A doctor can give this to themselves, and the audit trail then flags it.
#[utoipa::path(post, path = "/api/access-grants", tag = "Privacy", request_body = NewGrant, responses(
    (status = 201, description = "The grant.", body = GrantView),
    (status = 409, description = "`ERASED`."),
))]
async fn grant_access(caller: Caller, Body(new): Body<NewGrant>) -> Result<(StatusCode, Json<GrantView>)> {
    let id = caller.commands().compliance().grant_access(&caller.context, caller.who.user, &new).await?;
    Ok((StatusCode::CREATED, caller.show(caller.saved().await?.grant(id).await?).map_err(Problem::after_saving)?))
}

/// End a grant early.
#[utoipa::path(delete, path = "/api/access-grants/{id}", tag = "Privacy",
    responses((status = 204, description = "It has ended.")))]
async fn revoke_access(caller: Caller, InPath(id): InPath<GrantId>) -> Result<StatusCode> {
    caller.models().await?.grant(id).await?;
    caller.commands().compliance().revoke_access(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}
