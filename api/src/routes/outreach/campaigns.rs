use axum::response::Response;
use careline_domain::identity::Permission::{Audit, ReadLeads, RunCampaigns};
use careline_domain::ids::CampaignId;
use careline_domain::outreach::campaigns::{CampaignEdit, NewCampaign};
use careline_projections::outreach::campaigns::{CampaignFilter, CampaignView};
use careline_projections::{Page, Paging};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::compliance::history::history;
use crate::routes::created;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadLeads, routes!(list_campaigns))
        .allow(ReadLeads, routes!(get_campaign))
        .allow(RunCampaigns, routes!(create_campaign))
        .allow(RunCampaigns, routes!(edit_campaign))
        .allow(Audit, routes!(get_campaign_history))
}

/// List campaigns, newest first.
#[utoipa::path(get, path = "/api/campaigns", tag = "Campaigns", params(CampaignFilter, Paging),
    responses((status = 200, description = "A page of campaigns.", body = Page<CampaignView>)))]
async fn list_campaigns(
    caller: Caller,
    Params(filter): Params<CampaignFilter>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<CampaignView>>> {
    Ok(Json(caller.models().await?.campaigns(&filter, &paging).await?))
}

/// Get a campaign, with its lead count and funnel.
#[utoipa::path(get, path = "/api/campaigns/{id}", tag = "Campaigns", params(When),
    responses((status = 200, description = "The campaign.", body = CampaignView)))]
async fn get_campaign(
    caller: Caller,
    InPath(id): InPath<CampaignId>,
    Params(when): Params<When>,
) -> Result<Json<CampaignView>> {
    Ok(Json(caller.models_at(&when, id).await?.campaign(id).await?))
}

/// Create a campaign.
#[utoipa::path(post, path = "/api/campaigns", tag = "Campaigns", request_body = NewCampaign,
    responses((status = 201, description = "The new campaign.", body = CampaignView)))]
async fn create_campaign(caller: Caller, Body(new): Body<NewCampaign>) -> Result<Response> {
    let id = caller.commands().outreach().create_campaign(&caller.context, &new).await?;
    Ok(created("/api/campaigns", id, caller.saved().await?.campaign(id).await?))
}

/// Rename, pause, resume or complete a campaign.
#[utoipa::path(patch, path = "/api/campaigns/{id}", tag = "Campaigns", request_body = CampaignEdit,
    responses((status = 200, description = "The campaign.", body = CampaignView)))]
async fn edit_campaign(
    caller: Caller,
    InPath(id): InPath<CampaignId>,
    Body(edit): Body<CampaignEdit>,
) -> Result<Json<CampaignView>> {
    caller.commands().outreach().edit_campaign(&caller.context, id, &edit).await?;
    Ok(Json(caller.saved().await?.campaign(id).await?))
}

history!(get_campaign_history(CampaignId) at "/api/campaigns/{id}/history", "Get a campaign's history.");
