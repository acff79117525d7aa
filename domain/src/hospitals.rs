//! A hospital: the tenant that every other record belongs to.

use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ids::{AccountId, Only, TenantId};
use crate::phone::Region;
use crate::{Aggregate, Decision, Event, Process, Record, Refusal};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HospitalProfile {
    pub id: TenantId,
    pub slug: String,
    pub name: String,
    #[schemars(with = "String")]
    pub time_zone: Tz,
    /// Where a phone number without a country code is taken to be.
    pub region: Region,
    pub first_admin: AccountId,
}

events! {
    pub enum HospitalEvent {
        /// The hospital was set up. It is the hospital's first event.
        HospitalOnboarded(HospitalProfile),
    }
}

impl Event for HospitalEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }

    fn process(&self) -> Option<Process> {
        Some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Hospital {
    profile: Option<HospitalProfile>,
}

impl Hospital {
    pub fn profile(&self) -> Result<&HospitalProfile, Refusal> {
        self.profile.as_ref().ok_or(Refusal::NotFound("hospital"))
    }
}

impl Aggregate for Hospital {
    const CATEGORY: &'static str = "hospital";
    type Id = Only;
    type Event = HospitalEvent;

    fn evolve(&mut self, event: &HospitalEvent) {
        let HospitalEvent::HospitalOnboarded(profile) = event;
        self.profile = Some(profile.clone());
    }
}

/// A tenant's id derives from its slug, so this one stream keeps slugs unique. The very same
/// profile is accepted again, which lets an interrupted onboarding be run to its end.
pub fn onboard(hospital: &Hospital, profile: &HospitalProfile) -> Decision<HospitalEvent> {
    match &hospital.profile {
        None => Ok(vec![HospitalEvent::HospitalOnboarded(profile.clone())]),
        Some(existing) if existing == profile => Ok(vec![]),
        Some(_) => Err(Refusal::SlugTaken),
    }
}
