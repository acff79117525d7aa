//! What the operator has decided for the whole platform.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::Only;
use crate::{Aggregate, Decision, Event, Record};

#[derive(Debug, Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = PlatformSettings)]
pub struct Policy {
    /// Whether anybody may register a hospital, which then waits for the operator.
    pub self_registration: bool,
}

events! {
    pub enum PolicyEvent {
        /// Whether hospitals may register themselves.
        SelfRegistrationSet { enabled: bool },
    }
}

impl Event for PolicyEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

impl Aggregate for Policy {
    const CATEGORY: &'static str = "policy";
    type Id = Only;
    type Event = PolicyEvent;

    fn evolve(&mut self, PolicyEvent::SelfRegistrationSet { enabled }: &PolicyEvent) {
        self.self_registration = *enabled;
    }
}

pub fn set(policy: &Policy, wanted: &Policy) -> Decision<PolicyEvent> {
    let enabled = wanted.self_registration;
    Ok(Vec::from_iter((policy.self_registration != enabled).then_some(PolicyEvent::SelfRegistrationSet { enabled })))
}
