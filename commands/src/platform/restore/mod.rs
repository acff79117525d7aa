//! After a restore: recording it, holding whatever would reach outside, and letting that go again.

mod reapply;

use std::sync::Arc;

use careline_domain::ids::{Only, TenantId};
use careline_domain::outreach::contacts::leads;
use careline_domain::platform::installation::{self, Installation, InstallationEvent, Restore};
use careline_eventlog::{LostKeys, RestoreMark};
use careline_macros::boxed;

pub use reapply::Reapplied;

use super::PlatformService;
use crate::{CommandError, Context, Result, Streams, blocking};

#[boxed]
impl Streams {
    /// A release bites at once, and a hold within a moment.
    pub async fn installation(&self) -> Result<Arc<Installation>> {
        let recent = self.recent::<Installation>(TenantId::PLATFORM, &Only).await?;
        if recent.is_held() { self.load(TenantId::PLATFORM, &Only).await } else { Ok(recent) }
    }

    pub(crate) async fn require_released(&self) -> Result<()> {
        Ok(self.installation().await?.require_released()?)
    }

    /// Says whether anything was held. Each hospital's trail hears of it from [`Commands::follow_release`].
    pub async fn release(&self, context: &Context) -> Result<bool> {
        let context = context.in_tenant(TenantId::PLATFORM);
        Ok(!self.execute(&context, &Only, |it, _| installation::release(it)).await?.events.is_empty())
    }

    /// A lead that cannot be read any more would hold its number for ever.
    pub async fn write_off(&self, lost: &LostKeys) -> Result<()> {
        self.store().write_off(lost).await?;
        for &(tenant, lead) in &lost.leads {
            self.tell_lead(&Context::operator(tenant), lead, &|contact| leads::erase(contact, lead.id)).await?;
        }
        for (&tenant, &count) in &lost.by_tenant {
            let written_off = |_: &Installation, _| Ok(vec![InstallationEvent::KeysWrittenOff { count }]);
            self.execute(&Context::operator(tenant), &Only, written_off).await?;
        }
        Ok(())
    }
}

#[boxed]
impl PlatformService {
    /// It ends every login and starts the hold.
    pub async fn record_restore(&self, mark: &RestoreMark) -> Result<()> {
        let noticed = mark.backup.is_none();
        let context = if noticed { Context::server(TenantId::PLATFORM) } else { Context::operator(TenantId::PLATFORM) };
        let decide = |it: &Installation, at| {
            installation::record_restore(it, Restore { id: mark.id, at, noticed }, mark.lost_at)
        };
        self.streams.execute(&context, &Only, decide).await?;
        self.models.until_current().await?;
        self.record_restore_in_trails().await
    }

    /// Says whether the hold is over. Each hospital's trail then shows that, and this node signs the new history.
    pub async fn follow_release(&self) -> Result<bool> {
        if self.streams.installation().await?.is_held() {
            return Ok(false);
        }
        self.record_restore_in_trails().await?;
        self.set_evidence_aside_if_released().await.map(|()| true)
    }

    /// This node's checkpoints of the lost history stop it from signing, until an operator has said that the loss was meant.
    pub(crate) async fn set_evidence_aside_if_released(&self) -> Result<()> {
        let Some(folder) = self.settings.checkpoint_folder.clone() else { return Ok(()) };
        if self.streams.installation().await?.is_held() {
            return Ok(());
        }
        let failed = |why| CommandError::Outage(format!("the folder of checkpoints: {why}"));
        blocking(move || RestoreMark::clear_if_held(&folder)).await?.map_err(failed)
    }

    /// Brings each hospital's trail level with what the platform's says of the last restore.
    async fn record_restore_in_trails(&self) -> Result<()> {
        let platforms = self.streams.load::<Installation>(TenantId::PLATFORM, &Only).await?;
        let Some(restore) = platforms.last_restore() else { return Ok(()) };
        for (tenant, _) in self.models.journal_lengths() {
            let decide = |own: &Installation, _| match platforms.is_held() {
                true => installation::record_restore(own, restore, None),
                false => installation::release(own),
            };
            if tenant != TenantId::PLATFORM {
                self.streams.execute(&Context::server(tenant), &Only, decide).await?;
            }
        }
        Ok(())
    }
}
