//! Who is in a seat. It is one stream, so of two logins that race for the seat, one wins on any number of nodes.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::{SeatId, SessionId, UserId};
use crate::input::Line;
use crate::{Aggregate, Decision, Event, Loading, Personal, Process, Record, Refusal};

/// A stay outlasts its time-out by this part of it, so that only one heartbeat in that time needs recording.
const GRAIN: i32 = 60;

choices! {
    /// `Ready` and `Pause`, as Ozonetel spells them, are taken too.
    pub enum Availability {
        #[serde(alias = "Ready")]
        Ready,
        #[serde(alias = "Pause", alias = "PAUSE")]
        Paused,
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AvailabilityChange {
    pub state: Availability,
    /// One of the reasons that the Ozonetel account knows.
    pub pause_reason: Option<Line>,
}

/// One login's time in a seat.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Stay")]
pub struct AgentSession {
    pub seat_id: SeatId,
    /// How many times the seat has been taken.
    pub turn: u32,
    pub user_id: UserId,
    pub login: SessionId,
    pub since: DateTime<Utc>,
    /// When it ends unless there is a heartbeat.
    pub until: DateTime<Utc>,
}

choices! {
    /// Why a stay ended.
    pub enum Departure { LoginEnded, Released, TimedOut, Reassigned }
}

events! {
    pub enum SeatEvent {
        /// A login took the seat.
        SeatTaken(AgentSession),
        /// A heartbeat kept it.
        SeatKept { seat_id: SeatId, until: DateTime<Utc> },
        /// The seat is free, and the login that had it has ended.
        SeatFreed { seat_id: SeatId, user_id: UserId, why: Departure },
        /// The provider made the agent ready, or paused them.
        AgentAvailabilitySet { user_id: UserId, state: Availability, reason: Option<Personal<String>> },
        /// The agent is about to be logged out and in again at the provider.
        AgentForcedReady { user_id: UserId },
    }
}

impl Event for SeatEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::SeatTaken(AgentSession { user_id, .. })
            | Self::SeatFreed { user_id, .. }
            | Self::AgentAvailabilitySet { user_id, .. }
            | Self::AgentForcedReady { user_id } => Record::only(*user_id),
            Self::SeatKept { .. } => Vec::new(),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::SeatTaken(_) => Some(Process::Opens),
            Self::SeatFreed { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}

/// `SeatTaken` restates all of it.
#[derive(Debug, Clone, Default)]
pub struct Seat {
    latest: Option<AgentSession>,
    is_taken: bool,
}

impl Seat {
    /// The stay that no event has ended, though its time may be up.
    pub fn stay(&self) -> Option<AgentSession> {
        self.latest.filter(|_| self.is_taken)
    }

    pub fn last_user(&self) -> Option<UserId> {
        self.latest.map(|stay| stay.user_id)
    }

    pub fn held_by(&self, login: SessionId, now: DateTime<Utc>) -> Result<AgentSession, Refusal> {
        self.stay().filter(|stay| stay.login == login && now < stay.until).ok_or(Refusal::NoSeat)
    }
}

impl Aggregate for Seat {
    const CATEGORY: &'static str = "seat";
    const LOADING: Loading<Self> = Loading::FromLast("SeatTaken");
    type Id = SeatId;
    type Event = SeatEvent;

    fn evolve(&mut self, event: &SeatEvent) {
        match *event {
            SeatEvent::SeatTaken(stay) => *self = Self { latest: Some(stay), is_taken: true },
            SeatEvent::SeatKept { until, .. } => self.latest = self.latest.map(|stay| AgentSession { until, ..stay }),
            SeatEvent::SeatFreed { .. } => self.is_taken = false,
            SeatEvent::AgentAvailabilitySet { .. } | SeatEvent::AgentForcedReady { .. } => {}
        }
    }
}

pub fn take(
    seat: &Seat,
    seat_id: SeatId,
    user_id: UserId,
    login: SessionId,
    timeout: TimeDelta,
    now: DateTime<Utc>,
) -> Decision<SeatEvent> {
    if seat.is_taken {
        return Err(Refusal::SeatTaken);
    }
    let turn = seat.latest.map_or(0, |stay| stay.turn) + 1;
    let until = now + timeout + timeout / GRAIN;
    Ok(vec![SeatEvent::SeatTaken(AgentSession { seat_id, turn, user_id, login, since: now, until })])
}

/// A stay whose time is up cannot be kept, so ending one never races a heartbeat.
pub fn keep(seat: &Seat, login: SessionId, timeout: TimeDelta, now: DateTime<Utc>) -> Decision<SeatEvent> {
    let AgentSession { seat_id, until, .. } = seat.held_by(login, now)?;
    let kept = SeatEvent::SeatKept { seat_id, until: now + timeout + timeout / GRAIN };
    Ok(Vec::from_iter((until < now + timeout).then_some(kept)))
}

pub fn free(seat: &Seat, turn: u32, why: Departure) -> Decision<SeatEvent> {
    let ending = seat.stay().filter(|stay| stay.turn == turn);
    Ok(Vec::from_iter(ending.map(|AgentSession { seat_id, user_id, .. }| SeatEvent::SeatFreed {
        seat_id,
        user_id,
        why,
    })))
}
