//! Which user has which seat. A seat is one agent id at the provider, and people on different shifts may share it.

use std::collections::{BTreeMap, HashMap};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::{Permission, Role};
use crate::ids::{Only, SeatId, UserId};
use crate::input::{Line, Name, filled};
use crate::settings::MASK;
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal, Secret};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewSeat {
    pub ozonetel_agent_id: Name,
    sip_extension: Name,
    /// Left out, or `********`, it stays as it is, unless the agent id changes.
    #[schema(value_type = Option<String>, format = Password)]
    sip_password: Option<Line>,
    /// The agent's password at Ozonetel, if it is not `sipPassword`. Blank means that it is.
    #[schema(value_type = Option<String>, format = Password)]
    ozonetel_password: Option<Line>,
    /// Defaults to the telephony settings' `defaultCampaign`.
    campaign_name: Option<Line>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct SeatDetails {
    pub ozonetel_agent_id: String,
    pub sip_extension: String,
    pub campaign_name: Option<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct SeatPasswords {
    pub sip: String,
    ozonetel: Option<String>,
}

impl SeatPasswords {
    pub fn at_ozonetel(&self) -> &str {
        self.ozonetel.as_ref().unwrap_or(&self.sip)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Assignment")]
pub struct SeatAssignment {
    pub user_id: UserId,
    pub seat_id: SeatId,
    /// An agent id is often a person's name.
    pub details: Personal<SeatDetails>,
    pub passwords: Secret<SeatPasswords>,
}

events! {
    pub enum SeatingEvent {
        /// A user's seat, whole, after a change.
        SeatAssigned(SeatAssignment),
        /// A user has no seat any more.
        SeatWithdrawn { user_id: UserId },
        /// The address to which the provider reports calls is another, and the old one is void.
        CallHookRotated { generation: u32 },
    }
}

impl Event for SeatingEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::SeatAssigned(SeatAssignment { user_id, .. }) | Self::SeatWithdrawn { user_id } => {
                Record::only(*user_id)
            }
            Self::CallHookRotated { .. } => Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Seating {
    by_user: BTreeMap<UserId, SeatAssignment>,
    /// Also of seats that are nobody's now: the provider may still have to be told something under their name.
    latest: HashMap<SeatId, SeatAssignment>,
    hook_generation: u32,
}

impl Seating {
    pub fn of_user(&self, user: UserId) -> Option<&SeatAssignment> {
        self.by_user.get(&user)
    }

    /// That of the user, if it is this seat, or else the last that was made of it.
    pub fn of_seat(&self, seat: SeatId, user: Option<UserId>) -> Option<&SeatAssignment> {
        user.and_then(|user| self.of_user(user)).filter(|it| it.seat_id == seat).or(self.latest.get(&seat))
    }

    pub fn users_of(&self, seat: SeatId) -> Vec<UserId> {
        self.by_user.values().filter(|it| it.seat_id == seat).map(|it| it.user_id).collect()
    }

    pub fn hook_generation(&self) -> u32 {
        self.hook_generation
    }
}

impl Aggregate for Seating {
    const CATEGORY: &'static str = "seating";
    type Id = Only;
    type Event = SeatingEvent;

    fn evolve(&mut self, event: &SeatingEvent) {
        match event {
            SeatingEvent::SeatAssigned(assignment) => {
                self.by_user.insert(assignment.user_id, assignment.clone());
                self.latest.insert(assignment.seat_id, assignment.clone());
            }
            SeatingEvent::SeatWithdrawn { user_id } => drop(self.by_user.remove(user_id)),
            SeatingEvent::CallHookRotated { generation } => self.hook_generation = *generation,
        }
    }
}

pub fn assign(
    seating: &Seating,
    user_id: UserId,
    role: Role,
    seat_id: SeatId,
    new: &NewSeat,
) -> Decision<SeatingEvent> {
    if !role.may(Permission::WorkTheLine) {
        return Err(Refusal::TakesNoCalls(role.to_string()));
    }
    // It is the user name of Basic authentication, and a transfer is reported as `a -> b`.
    if new.ozonetel_agent_id.contains([':', '>']) {
        return Err(Refusal::invalid("ozonetelAgentId", "it must hold no : or >"));
    }
    if !new.sip_extension.chars().all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c)) {
        return Err(Refusal::invalid("sipExtension", "it must be letters, digits or any of +-._"));
    }
    let mut others = seating.by_user.values().filter(|it| it.user_id != user_id && it.seat_id != seat_id);
    if others.any(|other| other.details.get().is_some_and(|it| it.sip_extension == *new.sip_extension)) {
        return Err(Refusal::ExtensionTaken);
    }
    let current = seating.of_user(user_id);
    let kept = current.filter(|it| it.seat_id == seat_id).map(|it| it.passwords.reveal()).transpose()?;
    let details = SeatDetails {
        ozonetel_agent_id: new.ozonetel_agent_id.to_string(),
        sip_extension: new.sip_extension.to_string(),
        campaign_name: filled(&new.campaign_name),
    };
    let details = Personal::new(user_id, details);
    let passwords = Secret::new(user_id, passwords(new, kept)?);
    let assignment = SeatAssignment { user_id, seat_id, details, passwords };
    Ok(Vec::from_iter((current != Some(&assignment)).then_some(SeatingEvent::SeatAssigned(assignment))))
}

fn passwords(new: &NewSeat, kept: Option<&SeatPasswords>) -> Result<SeatPasswords, Refusal> {
    let after = |given: &Option<Line>, kept: Option<&String>| match given.as_deref().map(String::as_str) {
        None | Some(MASK) => kept.cloned(),
        Some(_) => filled(given),
    };
    let sip = after(&new.sip_password, kept.map(|it| &it.sip));
    Ok(SeatPasswords {
        sip: sip.ok_or_else(|| Refusal::invalid("sipPassword", "a seat needs one; send the password itself"))?,
        ozonetel: after(&new.ozonetel_password, kept.and_then(|it| it.ozonetel.as_ref())),
    })
}

pub fn withdraw(seating: &Seating, user_id: UserId) -> Decision<SeatingEvent> {
    Ok(Vec::from_iter(seating.of_user(user_id).map(|_| SeatingEvent::SeatWithdrawn { user_id })))
}

pub fn rotate_hook(seating: &Seating) -> Decision<SeatingEvent> {
    Ok(vec![SeatingEvent::CallHookRotated { generation: seating.hook_generation + 1 }])
}
