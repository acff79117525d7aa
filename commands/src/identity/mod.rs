//! Users, and signing in and out.

mod calendar_feeds;
pub(crate) mod credentials;
mod factors;
mod guesses;
mod hashing;
mod invitations;
mod members;
mod memberships;
mod operators;
mod passwords;
mod sessions;
mod sign_in;
mod sso;
mod tokens;

use std::sync::Arc;

use careline_domain::identity::accounts::Account;
use careline_domain::ids::{AccountId, TenantId};
use careline_macros::boxed;

pub use calendar_feeds::OpenCalendarFeed;
pub use factors::{Enrolment, FactorRemoval, FactorRequest};
pub(crate) use guesses::Guesses;
pub use hashing::generate_password;
pub use invitations::{Acceptance, Invited, OpenInvitation};
pub use memberships::Membership;
pub use passwords::{PasswordChange, ResetLink};
pub use sessions::{Login, SignedIn};
pub use sign_in::Credentials;
pub use sso::SsoReturn;

use crate::{Result, Streams};

service!(IdentityService, identity);

#[boxed]
impl Streams {
    // Only ASCII is folded: Unicode's rules would take the Kelvin sign for a k, and so one mailbox for another.
    pub(crate) fn account_id(&self, email: &str) -> AccountId {
        self.vault().keyed_id("account", &[email.trim().to_ascii_lowercase().as_bytes()])
    }

    pub(crate) async fn account(&self, id: AccountId) -> Result<Arc<Account>> {
        self.load(TenantId::PLATFORM, &id).await
    }
}
