use careline_domain::ids::CampaignId;
use careline_domain::outreach::campaigns::{self, Campaign, CampaignEdit, NewCampaign, Platform};
use careline_macros::boxed;

use super::OutreachService;
use crate::{Context, Result};

#[boxed]
impl OutreachService {
    pub async fn create_campaign(&self, context: &Context, new: &NewCampaign) -> Result<CampaignId> {
        let id = context.record_id();
        self.streams.execute::<Campaign>(context, &id, |_, _| campaigns::create(id, new)).await?;
        Ok(id)
    }

    pub async fn edit_campaign(&self, context: &Context, id: CampaignId, edit: &CampaignEdit) -> Result<()> {
        self.streams.execute::<Campaign>(context, &id, |it, _| campaigns::edit(it, id, edit)).await.map(drop)
    }

    /// The campaign's platform, provided that it takes leads.
    pub(crate) async fn open_campaign(&self, context: &Context, id: CampaignId) -> Result<Platform> {
        Ok(self.streams.load::<Campaign>(context.tenant, &id).await?.taking_leads()?)
    }
}
