use axum::response::Response;
use careline_domain::identity::Permission::{Audit, EditLeads, ReadLeads, RunCampaigns};
use careline_domain::ids::LeadId;
use careline_domain::outreach::contacts::leads::{Assignment, LeadEdit, NewLead};
use careline_projections::outreach::contacts::enquiries::{EnquiryFilter, EnquiryView};
use careline_projections::outreach::contacts::leads::{FollowUpFilter, LeadFilter, LeadView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadLeads, routes!(list_leads))
        .allow(ReadLeads, routes!(get_lead))
        .allow(ReadLeads, routes!(list_follow_ups))
        .allow(ReadLeads, routes!(list_enquiries))
        .allow(EditLeads, routes!(create_lead))
        .allow(EditLeads, routes!(edit_lead))
        .allow(RunCampaigns, routes!(assign_lead))
        .allow(Audit, routes!(get_lead_history))
}

/// List or search leads, newest first.
#[utoipa::path(get, path = "/api/leads", tag = "Leads", params(LeadFilter, Paging),
    responses((status = 200, description = "A page of leads.", body = Page<LeadView>)))]
async fn list_leads(
    caller: Caller,
    Params(filter): Params<LeadFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<LeadView>>> {
    let mut page = caller.models().await?.leads(&filter, caller.region(), caller.now(), &paging).await?;
    caller.commands().streams().mark_blacklisted(&mut page.items).await?;
    caller.show(page)
}

/// Get a lead.
#[utoipa::path(get, path = "/api/leads/{id}", tag = "Leads", params(When),
    responses((status = 200, description = "The lead.", body = LeadView)))]
async fn get_lead(caller: Caller, InPath(id): InPath<LeadId>, Params(when): Params<When>) -> Result<Json<LeadView>> {
    let Some(past) = caller.past(&when).await? else { return caller.show(shown(&caller, id).await?) };
    let mut lead = past.of(&id.into()).await?.lead(id).await?;
    if let Some(phone) = lead.phone.clone() {
        lead.blacklisted = past.check_blacklist(phone).await?.blacklisted;
    }
    caller.show(lead)
}

/// List the leads that are owed a call, soonest first.
///
/// Blacklisted numbers are left out, so a page may hold fewer than `limit`.
#[utoipa::path(get, path = "/api/follow-ups", tag = "Leads", params(FollowUpFilter, Paging),
    responses((status = 200, description = "A page of leads.", body = Page<LeadView>)))]
async fn list_follow_ups(
    caller: Caller,
    Params(filter): Params<FollowUpFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<LeadView>>> {
    let mut page = caller.models().await?.follow_ups(&filter, caller.now(), &paging).await?;
    caller.commands().streams().mark_blacklisted(&mut page.items).await?;
    page.items.retain(|lead| !lead.blacklisted);
    caller.show(page)
}

/// Create a lead.
#[utoipa::path(post, path = "/api/leads", tag = "Leads", request_body = NewLead, responses(
    (status = 201, description = "The new lead.", body = LeadView),
    (status = 403, description = "`BLACKLISTED`, or the caller's role may not do this."),
    (status = 409, description = "`DUPLICATE_LEAD`, `CAMPAIGN_COMPLETED` or `ERASED`."),
))]
async fn create_lead(caller: Caller, Body(new): Body<NewLead>) -> Result<Response> {
    let id = caller.commands().outreach().create_lead(&caller.context, &new).await?;
    Ok(created("/api/leads", id, caller.echo(shown(&caller, id).await.map_err(Problem::after_saving)?)))
}

/// Edit a lead.
///
/// A field that is left out stays as it is, and `null` clears an optional one.
#[utoipa::path(patch, path = "/api/leads/{id}", tag = "Leads", request_body = LeadEdit, responses(
    (status = 200, description = "The lead.", body = LeadView),
    (status = 403, description = "`BLACKLISTED`, or the caller's role may not do this."),
    (status = 409, description = "`DUPLICATE_LEAD`, `CAMPAIGN_COMPLETED`, `BEING_MOVED` or `ERASED`."),
))]
async fn edit_lead(caller: Caller, InPath(id): InPath<LeadId>, Body(edit): Body<LeadEdit>) -> Result<Json<LeadView>> {
    caller.commands().outreach().edit_lead(&caller.context, id, &edit).await?;
    shown(&caller, id).await.and_then(|lead| caller.show(lead)).map_err(Problem::after_saving)
}

/// Give a lead to a member of staff, or to nobody.
#[utoipa::path(post, path = "/api/leads/{id}/assign", tag = "Leads", request_body = Assignment, responses(
    (status = 200, description = "The lead.", body = LeadView),
    (status = 409, description = "`BEING_MOVED` or `ERASED`."),
))]
async fn assign_lead(
    caller: Caller,
    InPath(id): InPath<LeadId>,
    Body(assignment): Body<Assignment>,
) -> Result<Json<LeadView>> {
    caller.commands().outreach().assign_lead(&caller.context, id, assignment.assigned_to).await?;
    shown(&caller, id).await.and_then(|lead| caller.show(lead)).map_err(Problem::after_saving)
}

async fn shown(caller: &Caller, id: LeadId) -> Result<LeadView> {
    let mut lead = caller.models().await?.lead(id).await?;
    caller.commands().streams().mark_blacklisted(std::slice::from_mut(&mut lead)).await?;
    Ok(lead)
}

/// List enquiries, newest first: from the website, and files' rows for numbers that were leads already.
#[utoipa::path(get, path = "/api/enquiries", tag = "Leads", params(EnquiryFilter, Paging),
    responses((status = 200, description = "A page of enquiries.", body = Page<EnquiryView>)))]
async fn list_enquiries(
    caller: Caller,
    Params(filter): Params<EnquiryFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<EnquiryView>>> {
    caller.show(caller.models().await?.enquiries(&filter, caller.zone(), &paging).await?)
}

history!(get_lead_history(LeadId) at "/api/leads/{id}/history", "Get a lead's history.");
