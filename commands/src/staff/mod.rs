//! Users, and signing in and out.

mod passwords;
mod sessions;

use careline_domain::Personal;
use careline_domain::ids::{AccountId, Only, TenantId, UserId};
use careline_domain::staff::accounts::{self, Account, AccountEvent, Identity, NewUser, Registration};
use careline_domain::staff::members::{self, Staff};
use careline_eventlog::Recorded;

pub use passwords::generate_password;
pub use sessions::{Credentials, SignedIn};

use crate::{Context, Result, Streams};

impl Streams {
    /// The account comes first, because its stream is what keeps an address unique.
    pub async fn create_user(&self, context: &Context, new: NewUser) -> Result<UserId> {
        let (account, user_id) = (self.account_id(&new.email), context.record_id());
        let registration = Registration {
            user_id,
            identity: Personal::new(user_id, Identity { email: new.email.into(), name: new.name.into() }),
            password_hash: Personal::new(user_id, passwords::hash(new.password.into()).await?),
            tenant_id: context.tenant,
            role: new.role,
        };
        let platform = context.in_tenant(TenantId::PLATFORM);
        for event in
            self.execute::<Account>(&platform, &account, |it, _| accounts::register(it, &registration)).await?.events
        {
            self.after_registration(&event).await?;
        }
        Ok(user_id)
    }

    pub(crate) async fn after_registration(&self, cause: &Recorded<AccountEvent>) -> Result<()> {
        let AccountEvent::AccountRegistered(account) = &cause.event;
        let context = Context::after(cause).in_tenant(account.tenant_id);
        self.execute::<Staff>(&context, &Only, |staff, _| members::add(staff, account)).await.map(drop)
    }

    pub(crate) fn account_id(&self, email: &str) -> AccountId {
        self.vault().keyed_id("account", &[email.trim().to_lowercase().as_bytes()])
    }
}
