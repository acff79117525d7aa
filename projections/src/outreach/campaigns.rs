//! Campaigns, with their funnels.

use std::collections::{BTreeMap, BTreeSet};

use careline_domain::ids::CampaignId;
use careline_domain::outreach::campaigns::{CampaignEvent, CampaignStatus, Platform};
use careline_domain::outreach::contacts::LeadStatus;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use strum::VariantArray;
use utoipa::IntoParams;

use crate::sql::{SortOrder, insert_all};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT *,
    (SELECT sum(leads) FROM funnels WHERE campaign_id = id) AS lead_count,
    (SELECT json_group_object(funnels.status, leads) FROM funnels WHERE campaign_id = id) AS funnel
    FROM campaigns WHERE true";

view! {
    #[schema(as = Campaign)]
    pub struct CampaignView {
        pub id: CampaignId,
        pub name: String,
        pub platform: Platform,
        pub status: CampaignStatus,
        pub lead_count: u32,
        /// How many of the leads have each status.
        pub funnel: BTreeMap<LeadStatus, u32>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct CampaignFilter {
    status: Option<CampaignStatus>,
    platform: Option<Platform>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<CampaignEvent>) -> Result<(), ReadError> {
    let statement = match recorded.event {
        CampaignEvent::CampaignCreated { campaign_id, name, platform, status } => {
            let stages = LeadStatus::VARIANTS.iter().map(|stage| values![campaign_id, stage, 0_u32]);
            insert_all(db, "INSERT INTO funnels", stages.collect()).await?;
            let insert = "INSERT INTO campaigns (id, name, platform, status, created_at) VALUES (?, ?, ?, ?, ?)";
            sql!(insert, campaign_id, name, platform, status, recorded.envelope.time)
        }
        CampaignEvent::CampaignEdited { campaign_id, name, platform } => {
            sql!("UPDATE campaigns SET name = ?, platform = ? WHERE id = ?", name, platform, campaign_id)
        }
        CampaignEvent::CampaignStatusChanged { campaign_id, status } => {
            sql!("UPDATE campaigns SET status = ? WHERE id = ?", status, campaign_id)
        }
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn campaign(&self, id: CampaignId) -> Result<CampaignView, ReadError> {
        sql!(SELECT).and("id = ?", Some(id)).one(&self.db, "campaign").await
    }

    pub async fn completed_campaigns(&self) -> Result<BTreeSet<CampaignId>, ReadError> {
        let select = sql!("SELECT id FROM campaigns WHERE status = ?", CampaignStatus::Completed);
        Ok(select.column(&self.db, "id").await?.into_iter().collect())
    }

    pub async fn campaigns(&self, filter: &CampaignFilter, paging: &Paging) -> Result<Page<CampaignView>, ReadError> {
        let query = sql!(SELECT).and("status = ?", filter.status).and("platform = ?", filter.platform);
        query.page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }
}
