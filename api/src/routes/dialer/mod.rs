//! The outbound dialer. Its routes speak Breeze Buddy's snake_case.

mod blacklist;
mod health;
mod hooks;
mod leads;
mod shown;
mod templates;
mod voice;

use careline_domain::identity::Permission;
use careline_domain::identity::Permission::{ReadCalls, RunDialer};
use careline_domain::identity::credentials::Scope;
use careline_domain::identity::credentials::Scope::{ManageDialer, QueueCalls};

use crate::routing::Routes;

/// What a member of staff needs, and what an integration does.
type Rights = (Permission, Scope);

const READ: Rights = (ReadCalls, QueueCalls);
const CALL: Rights = (RunDialer, QueueCalls);
const OVERSEE: Rights = (ReadCalls, ManageDialer);
const MANAGE: Rights = (RunDialer, ManageDialer);

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[blacklist::add, health::add, hooks::add, leads::add, templates::add, voice::add])
}
