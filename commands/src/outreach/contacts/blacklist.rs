use careline_domain::ids::TenantId;
use careline_domain::input::{Remark, filled};
use careline_domain::outreach::contacts::blacklist::{BlockDetails, BlockSource};
use careline_domain::outreach::contacts::{Contact, blacklist};
use careline_domain::phone::Phone;
use careline_macros::boxed;
use careline_projections::outreach::contacts::blacklist::BlacklistCheck;
use careline_projections::outreach::contacts::leads::LeadView;

use crate::outreach::OutreachService;
use crate::{Context, Effect, Result, Streams};

#[boxed]
impl Streams {
    /// Blocks a number on the list of the context's tenant, which may be the platform.
    pub async fn block(&self, context: &Context, phone: Phone, reason: &Option<Remark>) -> Result<Effect> {
        let id = self.vault().contact_id(context.tenant, &phone);
        let details = BlockDetails { phone, reason: filled(reason) };
        let outcome = self
            .execute::<Contact>(context, &id, |it, _| blacklist::block(it, id, BlockSource::Manual, &details))
            .await?;
        Ok(if outcome.events.is_empty() { Effect::Existed } else { Effect::Created })
    }

    /// Marks the leads that are on the platform's list, which a hospital's read models cannot see.
    pub async fn mark_blacklisted(&self, leads: &mut [LeadView]) -> Result<()> {
        let phones: Vec<&Phone> = leads.iter().filter_map(|lead| lead.phone.as_ref()).collect();
        let listed = self.on_platform_list(&phones).await?;
        for (lead, listed) in leads.iter_mut().filter(|lead| lead.phone.is_some()).zip(listed) {
            lead.blacklisted |= listed;
        }
        Ok(())
    }

    pub async fn unblock(&self, context: &Context, phone: &Phone) -> Result<()> {
        let id = self.vault().contact_id(context.tenant, phone);
        let on_platform_list = self.is_on_platform_list(phone).await?;
        self.execute::<Contact>(context, &id, |it, _| blacklist::unblock(it, id, on_platform_list)).await.map(drop)
    }
}

#[boxed]
impl OutreachService {
    /// It lives here because only the vault can tell which stream is a number's.
    pub async fn check_blacklist(&self, context: &Context, phone: Phone) -> Result<BlacklistCheck> {
        let [ours, platforms] =
            [context.tenant, TenantId::PLATFORM].map(|tenant| self.streams.vault().contact_id(tenant, &phone));
        let platforms = self.models.platform().await?.blacklist_entries(platforms).await?;
        Ok(BlacklistCheck::new(phone, platforms, self.read_models(context).await?.blacklist_entries(ours).await?))
    }
}
