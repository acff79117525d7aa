//! Whom to call next.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Supervise, WorkTheLine};
use careline_domain::ids::ContactId;
use careline_projections::call_desk::worklist::{WorkFilter, WorkItem};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{InPath, Params};
use crate::pipeline::require;
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(WorkTheLine, routes!(list_work))
        .allow(WorkTheLine, routes!(claim_next_work))
        .allow(WorkTheLine, routes!(claim_work))
        .allow(WorkTheLine, routes!(release_work))
}

/// List the user's work: missed calls, appointments to rebook, follow-ups that are due, and new leads.
///
/// Blocked numbers are left out, so a page may hold fewer than `limit`.
#[utoipa::path(get, path = "/api/worklist", tag = "Call desk", params(WorkFilter, Paging),
    responses((status = 200, description = "A page of items.", body = Page<WorkItem>)))]
async fn list_work(
    caller: Caller,
    Params(filter): Params<WorkFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<WorkItem>>> {
    if filter.all {
        require(&caller.who, Supervise)?;
    }
    caller.show(caller.commands().call_desk().worklist(&caller.context, caller.who.user, &filter, &paging).await?)
}

/// Claim the first item that is free. A user who has one already is given that again.
#[utoipa::path(post, path = "/api/worklist/next", tag = "Call desk", params(WorkFilter), responses(
    (status = 200, description = "The item, which is the user's until its disposition or `claimedUntil`.", body = WorkItem),
    (status = 204, description = "There is nothing to do."),
))]
async fn claim_next_work(caller: Caller, Params(filter): Params<WorkFilter>) -> Result<Response> {
    if filter.all {
        return Err(Refusal::invalid("all", "nobody is handed what is another's").into());
    }
    match caller.commands().call_desk().next_work(&caller.context, caller.who.user, &filter).await? {
        Some(item) => Ok(caller.show(item)?.into_response()),
        None => Ok(StatusCode::NO_CONTENT.into_response()),
    }
}

/// Claim an item, or keep it for longer. Any other that the user has is put back.
#[utoipa::path(post, path = "/api/worklist/{id}/claim", tag = "Call desk", responses(
    (status = 200, description = "The item.", body = WorkItem),
    (status = 409, description = "`ALREADY_CLAIMED`."),
))]
async fn claim_work(caller: Caller, InPath(id): InPath<ContactId>) -> Result<Json<WorkItem>> {
    caller.show(caller.commands().call_desk().claim_work(&caller.context, caller.who.user, id).await?)
}

/// Put an item back. A supervisor may do that with anybody's.
#[utoipa::path(delete, path = "/api/worklist/{id}/claim", tag = "Call desk", responses(
    (status = 204, description = "It is nobody's."),
    (status = 409, description = "`ALREADY_CLAIMED`: it is another agent's."),
))]
async fn release_work(caller: Caller, InPath(id): InPath<ContactId>) -> Result<StatusCode> {
    let only_own = (!caller.who.role.may(Supervise)).then_some(caller.who.user);
    caller.commands().call_desk().release_work(&caller.context, id, only_own).await?;
    Ok(StatusCode::NO_CONTENT)
}
