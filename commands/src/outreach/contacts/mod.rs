//! Leads and the blacklist.

mod blacklist;
mod do_not_call;
mod leads;

use careline_domain::ids::{ContactId, TenantId};
use careline_domain::outreach::contacts::Contact;
use careline_domain::phone::Phone;
use careline_macros::boxed;

pub use do_not_call::BlockedFile;

use crate::{Result, Streams};

#[boxed]
impl Streams {
    /// For each number, whether the platform blocks it. The log is asked, never a read model, and
    /// if it cannot answer then neither can the command.
    pub(crate) async fn on_platform_list(&self, phones: &[&Phone]) -> Result<Vec<bool>> {
        let ids: Vec<ContactId> =
            phones.iter().map(|phone| self.vault().contact_id(TenantId::PLATFORM, phone)).collect();
        let contacts = self.load_each::<Contact>(TenantId::PLATFORM, &ids).await?;
        Ok(contacts.iter().map(|contact| contact.is_blocked()).collect())
    }

    pub(crate) async fn is_on_platform_list(&self, phone: &Phone) -> Result<bool> {
        Ok(self.on_platform_list(&[phone]).await?.contains(&true))
    }
}
