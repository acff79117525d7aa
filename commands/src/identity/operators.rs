//! The platform's operators. Only the command line makes and removes them.

use careline_domain::identity::accounts::{Account, Identity, Joiner};
use careline_domain::identity::members::Staff;
use careline_domain::identity::passwords::NewPassword;
use careline_domain::identity::{Role, accounts, members};
use careline_domain::ids::{Only, TenantId};
use careline_domain::input::{Email, Name, Password};
use careline_domain::{Personal, Refusal};
use careline_eventlog::new_id;
use careline_macros::boxed;

use super::hashing;
use crate::{Context, Effect, Result, Streams};

#[boxed]
impl Streams {
    /// An account that exists gets the new password too, because a hospital's admin may know its old one.
    /// Says whether there was one.
    pub async fn add_operator(&self, email: Email, name: Name, password: &Password) -> Result<Effect> {
        let id = self.account_id(&email);
        let context = Context::operator(TenantId::PLATFORM);
        let before = self.account(id).await?;
        if let Ok(user) = before.user()
            && self.role_of(context.tenant, user).await?.is_some()
        {
            return Err(Refusal::AlreadyAMember.into());
        }
        let joiner = Joiner {
            user_id: new_id(),
            identity: Identity { email: email.into(), name: name.into() },
            tenant_id: context.tenant,
            proven_in: Some(before.epoch()),
            password: Some(NewPassword { hash: hashing::hash(password).await?, is_private: false }),
        };
        let user = self.execute::<Account>(&context, &id, |it, _| accounts::join(it, &joiner)).await?.state.user()?;
        let identity = Personal::new(user, joiner.identity);
        self.execute::<Staff>(&context, &Only, |it, _| members::add(it, user, Role::Operator, &identity)).await?;
        Ok(if before.exists() { Effect::Existed } else { Effect::Created })
    }

    pub async fn remove_operator(&self, email: &Email) -> Result<()> {
        let user = self.account(self.account_id(email)).await?.user()?;
        self.role_of(TenantId::PLATFORM, user).await?.ok_or(Refusal::NotFound("operator"))?;
        self.remove_user(&Context::operator(TenantId::PLATFORM), user).await
    }
}
