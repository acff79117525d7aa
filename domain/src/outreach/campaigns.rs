//! A campaign: where a batch of leads came from.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::ids::CampaignId;
use crate::input::{Name, replaced};
use crate::{Aggregate, Decision, Event, Record, Refusal};

choices! {
    pub enum Platform { Facebook, Google, Instagram, Manual }
}

choices! {
    #[derive(Default)]
    pub enum CampaignStatus { #[default] Active, Paused, Completed }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCampaign {
    name: Name,
    platform: Platform,
    #[serde(default)]
    status: CampaignStatus,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CampaignEdit {
    name: Option<Name>,
    platform: Option<Platform>,
    status: Option<CampaignStatus>,
}

events! {
    pub enum CampaignEvent {
        /// A campaign was created.
        CampaignCreated {
            campaign_id: CampaignId,
            name: String,
            platform: Platform,
            status: CampaignStatus,
        },
        /// Its name or platform changed.
        CampaignEdited { campaign_id: CampaignId, name: String, platform: Platform },
        /// It was paused, resumed or completed.
        CampaignStatusChanged { campaign_id: CampaignId, status: CampaignStatus },
    }
}

impl Event for CampaignEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::CampaignCreated { campaign_id, .. }
        | Self::CampaignEdited { campaign_id, .. }
        | Self::CampaignStatusChanged { campaign_id, .. }) = self;
        Record::only(*campaign_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Campaign {
    description: Option<(String, Platform)>,
    status: CampaignStatus,
}

impl Campaign {
    fn description(&self) -> Result<&(String, Platform), Refusal> {
        self.description.as_ref().ok_or(Refusal::NotFound("campaign"))
    }

    /// The campaign's platform, provided that it still takes leads.
    pub fn taking_leads(&self) -> Result<Platform, Refusal> {
        let (_, platform) = self.description()?;
        if self.status == CampaignStatus::Completed {
            return Err(Refusal::CampaignCompleted);
        }
        Ok(*platform)
    }
}

impl Aggregate for Campaign {
    const CATEGORY: &'static str = "campaign";
    type Id = CampaignId;
    type Event = CampaignEvent;

    fn evolve(&mut self, event: &CampaignEvent) {
        match event {
            CampaignEvent::CampaignCreated { name, platform, status, .. } => {
                self.description = Some((name.clone(), *platform));
                self.status = *status;
            }
            CampaignEvent::CampaignEdited { name, platform, .. } => {
                self.description = Some((name.clone(), *platform));
            }
            CampaignEvent::CampaignStatusChanged { status, .. } => self.status = *status,
        }
    }
}

pub fn create(campaign_id: CampaignId, new: &NewCampaign) -> Decision<CampaignEvent> {
    Ok(vec![CampaignEvent::CampaignCreated {
        campaign_id,
        name: new.name.to_string(),
        platform: new.platform,
        status: new.status,
    }])
}

pub fn edit(campaign: &Campaign, campaign_id: CampaignId, edit: &CampaignEdit) -> Decision<CampaignEvent> {
    let (old_name, old_platform) = campaign.description()?;
    let name = replaced(&edit.name, old_name);
    let platform = edit.platform.unwrap_or(*old_platform);

    let mut events = Vec::new();
    if (&name, &platform) != (old_name, old_platform) {
        events.push(CampaignEvent::CampaignEdited { campaign_id, name, platform });
    }
    if let Some(status) = edit.status.filter(|status| *status != campaign.status) {
        events.push(CampaignEvent::CampaignStatusChanged { campaign_id, status });
    }
    Ok(events)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::{Given, id, request};

    #[test]
    fn only_a_completed_campaign_refuses_leads() {
        let mut campaign = Campaign::default();
        assert_eq!(campaign.taking_leads(), Err(Refusal::NotFound("campaign")));

        let new = request(json!({"name": "Camp", "platform": "GOOGLE", "status": "PAUSED"}));
        campaign.apply(|_| create(id(1), &new));
        assert_eq!(campaign.taking_leads(), Ok(Platform::Google));

        let complete = request(json!({"name": "Camp", "status": "COMPLETED"}));
        assert_eq!(campaign.apply(|c| edit(c, id(1), &complete)).len(), 1);
        assert_eq!(campaign.taking_leads(), Err(Refusal::CampaignCompleted));
        assert_eq!(edit(&campaign, id(1), &complete), Ok(vec![]));
    }
}
