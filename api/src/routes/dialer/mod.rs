//! The outbound dialer. Its routes speak Breeze Buddy's snake_case.

mod blacklist;
mod health;
pub mod hooks;
mod leads;
mod shown;
mod templates;
mod voice;

use careline_domain::identity::Permission::{ReadCalls, RunDialer};
use careline_domain::identity::credentials::Scope::{ManageDialer, QueueCalls};

use crate::routing::{Rights, Routes};

const READ: Rights = Rights::new(ReadCalls, QueueCalls);
const CALL: Rights = Rights::new(RunDialer, QueueCalls);
const OVERSEE: Rights = Rights::new(ReadCalls, ManageDialer);
const MANAGE: Rights = Rights::new(RunDialer, ManageDialer);

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[blacklist::add, health::add, hooks::add, leads::add, templates::add, voice::add])
}
