//! A doctor's private iCalendar feed. Its address is its only credential.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::members::{Staff, StaffEvent};
use crate::ids::UserId;
use crate::{Decision, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewCalendarFeed {
    /// Whether each entry has its patient's name. Whoever keeps the calendar can then read them.
    #[serde(default)]
    pub shows_names: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CalendarFeed {
    /// A keyed hash of the secret in its address.
    pub digest: Uuid,
    /// How often the log had been restored. It works only until the next time, so no restore undoes its revocation.
    pub restores: u32,
    pub shows_names: bool,
}

/// It takes the place of any that they have.
pub fn issue(staff: &Staff, user_id: UserId, feed: CalendarFeed) -> Decision<StaffEvent> {
    staff.member(user_id)?.doctor.ok_or(Refusal::NotTiedToADoctor)?;
    Ok(vec![StaffEvent::CalendarFeedIssued { user_id, feed }])
}

pub fn revoke(staff: &Staff, user_id: UserId) -> Decision<StaffEvent> {
    Ok(Vec::from_iter(staff.member(user_id)?.feed.map(|_| StaffEvent::CalendarFeedRevoked { user_id })))
}
