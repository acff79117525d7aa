//! A hospital's staff. They share one stream, because rules about them span people.

use std::collections::HashMap;

use super::Role;
use super::accounts::{Identity, Registration};
use crate::ids::{Only, UserId};
use crate::{Aggregate, Decision, Event, Personal, Process, Record};

events! {
    pub enum StaffEvent {
        /// A user joined the hospital's staff.
        MemberAdded { user_id: UserId, role: Role, identity: Personal<Identity> },
    }
}

impl Event for StaffEvent {
    fn about(&self) -> Vec<Record> {
        let Self::MemberAdded { user_id, .. } = self;
        Record::only(*user_id)
    }

    fn process(&self) -> Option<Process> {
        Some(Process::Closes)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Staff {
    roles: HashMap<UserId, Role>,
}

impl Staff {
    pub fn role_of(&self, user: UserId) -> Option<Role> {
        self.roles.get(&user).copied()
    }
}

impl Aggregate for Staff {
    const CATEGORY: &'static str = "staff";
    type Id = Only;
    type Event = StaffEvent;

    fn evolve(&mut self, event: &StaffEvent) {
        let StaffEvent::MemberAdded { user_id, role, .. } = event;
        self.roles.insert(*user_id, *role);
    }
}

pub fn add(staff: &Staff, account: &Registration) -> Decision<StaffEvent> {
    if staff.roles.contains_key(&account.user_id) {
        return Ok(vec![]);
    }
    Ok(vec![StaffEvent::MemberAdded {
        user_id: account.user_id,
        role: account.role,
        identity: account.identity.clone(),
    }])
}
