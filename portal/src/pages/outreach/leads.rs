//! Leads.

use careline_domain::identity::Role;
use careline_domain::ids::LeadId;
use careline_domain::outreach::contacts::LeadStatus;
use careline_projections::call_desk::callers::TimelineEntry;
use careline_projections::compliance::ConsentView;
use careline_projections::identity::staff::UserView;
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::outreach::contacts::leads::LeadView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/leads", get(leads)).route("/leads/{id}", get(lead))
}

#[derive(Template)]
#[template(path = "outreach/leads.html")]
struct LeadsPage {
    page: Page,
    leads: Listing<LeadView>,
    campaigns: Vec<CampaignView>,
    users: Vec<UserView>,
}

async fn leads(page: Page) -> Shown {
    render(&LeadsPage {
        leads: page.list("/api/leads", &["q", "status", "campaignId", "assignedTo", "priority", "overdue"]).await?,
        campaigns: page.all("/api/campaigns").await?,
        users: page.everybody().await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "outreach/lead.html")]
struct LeadPage {
    page: Page,
    lead: LeadView,
    campaigns: Vec<CampaignView>,
    users: Vec<UserView>,
    timeline: Option<Listing<TimelineEntry>>,
    consents: Option<Listing<ConsentView>>,
}

async fn lead(page: Page, Id(id): Id<LeadId>) -> Shown {
    let lead: LeadView = page.get(&format!("/api/leads/{id}")).await?;
    let timeline = match lead.erased {
        true => None,
        false => page.first_if(Can::ReadCalls, &format!("/api/timeline?leadId={id}")).await?,
    };
    let consents = match &lead.phone {
        Some(phone) => {
            page.first_if(Can::ReadPatients, &format!("/api/privacy/consents?phone={}", encoded(phone))).await?
        }
        None => None,
    };
    let campaigns = page.all("/api/campaigns").await?;
    let users = page.everybody().await?;
    render(&LeadPage { page, lead, campaigns, users, timeline, consents })
}
