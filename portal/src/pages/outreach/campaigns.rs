//! Campaigns.

use careline_api::routes::call_desk::reports::Report;
use careline_domain::ids::CampaignId;
use careline_domain::outreach::campaigns::{CampaignStatus, Platform};
use careline_domain::outreach::contacts::LeadStatus;
use careline_projections::call_desk::reports::CampaignFunnel;
use careline_projections::identity::staff::UserView;
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::outreach::imports::ImportView;

use crate::charts::{self, Bar};
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/campaigns", get(campaigns)).route("/campaigns/{id}", get(campaign))
}

#[derive(Template)]
#[template(path = "outreach/campaigns.html")]
struct CampaignsPage {
    page: Page,
    campaigns: Listing<CampaignView>,
}

async fn campaigns(page: Page) -> Shown {
    render(&CampaignsPage { campaigns: page.list("/api/campaigns", &["status"]).await?, page })
}

#[derive(Template)]
#[template(path = "outreach/campaign.html")]
struct CampaignPage {
    page: Page,
    campaign: CampaignView,
    imports: Listing<ImportView>,
    users: Vec<UserView>,
    stages: Vec<Bar>,
}

async fn campaign(page: Page, Id(id): Id<CampaignId>) -> Shown {
    let campaign: CampaignView = page.get(&format!("/api/campaigns/{id}")).await?;
    let report: Option<Report<CampaignFunnel>> = page.get_if(Can::ReadReports, "/api/reports/campaigns").await?;
    let funnel = report.iter().flat_map(|report| &report.items).find(|row| row.campaign_id == campaign.id);
    render(&CampaignPage {
        imports: page.list(&format!("/api/imports?campaignId={id}"), &[]).await?,
        users: page.everybody().await?,
        stages: funnel.map(stages).unwrap_or_default(),
        campaign,
        page,
    })
}

/// Where a campaign's leads stand now.
fn standing(campaign: &CampaignView) -> Vec<Bar> {
    let count = |status: &LeadStatus| (status.label(), campaign.funnel.get(status).copied().unwrap_or_default().into());
    charts::bars(LeadStatus::VARIANTS.iter().map(count).collect())
}

/// How far they have got.
fn stages(funnel: &CampaignFunnel) -> Vec<Bar> {
    let stages = [
        ("Leads", funnel.leads),
        ("Called", funnel.called),
        ("Reached", funnel.reached),
        ("Booked", funnel.booked),
        ("Attended", funnel.attended),
    ];
    charts::bars(stages.map(|(stage, count)| (stage.into(), count.into())).into())
}
