//! A doctor's right to see a patient who is not under their care.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::Role;
use crate::identity::members::Staff;
use crate::ids::{GrantId, PatientId, UserId};
use crate::input::{HospitalNumber, Reason, within};
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

/// Also the longest that a doctor can give themselves.
const USUAL_HOURS: u32 = 24;
const MOST_HOURS: u32 = 366 * 24;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewGrant {
    /// Needed unless there is a `hospitalNumber`.
    pub patient_id: Option<PatientId>,
    pub hospital_number: Option<HospitalNumber>,
    /// The doctor's login. A doctor leaves it out.
    user_id: Option<UserId>,
    /// Defaults to 24, which is also the most that a doctor can give themselves.
    #[schema(minimum = 1, maximum = 8784)]
    hours: Option<u32>,
    reason: Reason,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct GrantedAccess {
    pub grant_id: GrantId,
    pub user_id: UserId,
    pub patient_id: PatientId,
    pub until: DateTime<Utc>,
    pub reason: Personal<String>,
    /// Whether the doctor gave it to themselves.
    pub is_own: bool,
}

events! {
    pub enum GrantEvent {
        /// A doctor may see a patient's records and studies for a time.
        AccessGranted(GrantedAccess),
        /// That ended early.
        AccessRevoked { grant_id: GrantId },
    }
}

impl Event for GrantEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::AccessGranted(access) => vec![access.grant_id.into(), access.patient_id.into()],
            Self::AccessRevoked { grant_id } => Record::only(*grant_id),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Grant {
    id: Option<GrantId>,
    is_revoked: bool,
}

impl Aggregate for Grant {
    const CATEGORY: &'static str = "grant";
    type Id = GrantId;
    type Event = GrantEvent;

    fn evolve(&mut self, event: &GrantEvent) {
        match event {
            GrantEvent::AccessGranted(access) => self.id = Some(access.grant_id),
            GrantEvent::AccessRevoked { .. } => self.is_revoked = true,
        }
    }
}

pub fn grant(
    grant_id: GrantId,
    new: &NewGrant,
    patient_id: PatientId,
    by: UserId,
    staff: &Staff,
    now: DateTime<Utc>,
) -> Decision<GrantEvent> {
    let user_id = new.user_id.unwrap_or(by);
    let is_own = user_id == by;
    if !is_own && staff.member(by)?.role == Role::Doctor {
        return Err(Refusal::invalid("userId", "a doctor can give access only to themselves"));
    }
    if staff.member(user_id).map_err(|refusal| refusal.named_by("userId"))?.role != Role::Doctor {
        return Err(Refusal::invalid("userId", "choose a user whose role is DOCTOR; no other needs a grant"));
    }
    let hours = new.hours.unwrap_or(USUAL_HOURS);
    within("hours", hours, 1..=if is_own { USUAL_HOURS } else { MOST_HOURS })?;
    let until = now + TimeDelta::hours(hours.into());
    let reason = Personal::new(patient_id, new.reason.to_string());
    Ok(vec![GrantEvent::AccessGranted(GrantedAccess { grant_id, user_id, patient_id, until, reason, is_own })])
}

pub fn revoke(grant: &Grant) -> Decision<GrantEvent> {
    let grant_id = grant.id.ok_or(Refusal::NotFound("access grant"))?;
    Ok(Vec::from_iter((!grant.is_revoked).then_some(GrantEvent::AccessRevoked { grant_id })))
}
