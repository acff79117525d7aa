//! Accounts, staff, sessions and API credentials.

pub(crate) mod account;
pub(crate) mod credentials;
pub(crate) mod invitations;
pub(crate) mod link_pages;
pub(crate) mod oauth;
pub mod sign_in;
pub(crate) mod sso;
pub(crate) mod users;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[
        account::add,
        credentials::add,
        invitations::add,
        link_pages::add,
        oauth::add,
        sign_in::add,
        sso::add,
        users::add,
    ])
}
