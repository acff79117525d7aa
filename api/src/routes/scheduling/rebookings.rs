//! Moving and cancelling many appointments at once.

use axum::response::Response;
use careline_domain::identity::Permission::{Book, ReadPatients};
use careline_domain::ids::RebookingId;
use careline_domain::scheduling::rebooking::NewRebooking;
use careline_projections::Page;
use careline_projections::scheduling::proposals::{Proposal, ProposalFilter};
use careline_projections::scheduling::rebookings::RebookingView;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Book, routes!(list_proposals)).allow(Book, routes!(rebook)).allow(ReadPatients, routes!(get_rebooking))
}

/// Propose slots for the stranded appointments, soonest first. It holds none of them.
#[utoipa::path(get, path = "/api/rebooking-proposals", tag = "Appointments", params(ProposalFilter),
    responses((status = 200, description = "One for each of the first 1,000.", body = Page<Proposal>)))]
async fn list_proposals(caller: Caller, Params(filter): Params<ProposalFilter>) -> Result<Json<Page<Proposal>>> {
    caller.show(caller.models().await?.proposals(&filter, caller.app.now()).await?)
}

/// Move and cancel up to 1,000 appointments, each with its own result.
///
/// Once the request is stored, it is finished even if the server crashes. Until then `finishedAt` is `null`.
#[utoipa::path(post, path = "/api/rebookings", tag = "Appointments", request_body = NewRebooking,
    responses((status = 201, description = "What came of each.", body = RebookingView)))]
async fn rebook(caller: Caller, Body(new): Body<NewRebooking>) -> Result<Response> {
    let id = caller.commands().scheduling().rebook(&caller.context, &new).await?;
    let shown = caller.show(caller.saved().await?.rebooking(id).await?).map_err(Problem::after_saving)?;
    Ok(created("/api/rebookings", id, shown.0))
}

/// Get the results of a rebooking.
#[utoipa::path(get, path = "/api/rebookings/{id}", tag = "Appointments",
    responses((status = 200, description = "What came of each.", body = RebookingView)))]
async fn get_rebooking(caller: Caller, InPath(id): InPath<RebookingId>) -> Result<Json<RebookingView>> {
    caller.show(caller.models().await?.rebooking(id).await?)
}
