//! A hospital's settings, and the state of its set-up.

use careline_domain::ids::Only;
use careline_domain::input::WebAddress;
use careline_domain::platform::config::{self, Config, ConfigEdit, Section};
use careline_domain::platform::setup::{Setup, SetupEvent};
use careline_domain::settings::SectionName;
use careline_macros::boxed;

use super::PlatformService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

#[boxed]
impl PlatformService {
    pub async fn configure<S: Section>(&self, context: &Context, edit: &ConfigEdit) -> Result<()> {
        let hospital = self.streams.hospital(context.tenant).await?;
        let current = self.streams.load::<Config>(context.tenant, &Only).await?;
        let before = current.masked::<S>();
        let after = current.edited::<S>(edit, hospital.region)?;
        for (field, address) in after.addresses().into_iter().filter(|it| !before.addresses().contains(it)) {
            if let Ok(url) = address.parse::<WebAddress>() {
                self.check_address(field, &url).await?;
            }
        }
        if let Some(id) = after.campaign().filter(|id| before.campaign() != Some(*id)) {
            self.outreach()
                .open_campaign(context, id)
                .await
                .map_err(|error| CommandError::named_by(error, "campaignId"))?;
        }
        for (place, lookup) in after.lookups().into_iter().filter(|it| !before.lookups().contains(it)) {
            lookup.check_against(&*self.streams.load(context.tenant, &Only).await?, &place)?;
            if let Some(origin) = lookup.request.origin().and_then(|origin| origin.as_str().parse().ok()) {
                self.check_address(&format!("{place}.request.url"), &origin).await?;
            }
        }
        self.dialer().check_reminder(context, after.reminder().filter(|it| before.reminder() != Some(*it))).await?;
        self.streams.execute::<Config>(context, &Only, |it, _| config::configure::<S>(it, edit, &hospital)).await?;
        if after.reminder().is_some() {
            leave_if_unfinished(self.dialer().remind_the_rest(&context.without_key()).await);
        }
        if S::NAME == SectionName::Telephony {
            leave_if_unfinished(self.call_desk().hurry_telephony_jobs(context, None, None).await);
        }
        Ok(())
    }

    /// No rule hangs on these events. The read model only spares the log one that would change nothing.
    pub async fn change_setup(&self, context: &Context, event: SetupEvent) -> Result<()> {
        if !self.read_models(context).await?.setup_state().await?.reflects(&event) {
            self.streams.execute::<Setup>(context, &Only, |_, _| Ok(vec![event.clone()])).await?;
        }
        Ok(())
    }
}
