//! One login, from its start through its refreshes to its end.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ids::{AccountId, SessionId, UserId};
use crate::{Aggregate, Decision, Event, Record, Refusal};

/// How long a login lasts without a refresh: a shift.
const IDLE_LIFETIME: TimeDelta = TimeDelta::hours(12);
pub const LONGEST_LIFETIME: TimeDelta = TimeDelta::days(7);

choices! {
    /// `SSO` rests on one hospital's word, and so reaches nothing outside that hospital.
    pub enum SignInMethod { Password, Sso }
}

/// What a login rests on. It ends when any of this no longer holds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "LoginBasis")]
pub struct Basis {
    pub method: SignInMethod,
    pub account: AccountId,
    /// How many times the account's password had been set.
    pub epoch: u32,
    /// How many times the user had joined the hospital.
    pub stint: u32,
    /// How many times the log had been restored.
    #[serde(default, skip_serializing_if = "crate::is_zero")]
    pub restores: u32,
    /// No refresh carries it past this.
    pub ends_at: DateTime<Utc>,
}

events! {
    pub enum SessionEvent {
        /// A user signed in. A login with no `basis` is not honoured.
        UserLoggedIn {
            user_id: UserId,
            expires_at: DateTime<Utc>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            basis: Option<Basis>,
        },
        /// A refresh token was traded for the next.
        LoginRefreshed { user_id: UserId, expires_at: DateTime<Utc> },
        /// A spent refresh token came again, so two parties hold the login. It is ended.
        RefreshTokenReused { user_id: UserId },
        /// A user signed out, or switched to another hospital.
        UserLoggedOut { user_id: UserId },
    }
}

impl Event for SessionEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::UserLoggedIn { user_id, .. }
        | Self::LoginRefreshed { user_id, .. }
        | Self::RefreshTokenReused { user_id }
        | Self::UserLoggedOut { user_id }) = self;
        Record::only(*user_id)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OpenSession {
    pub user_id: UserId,
    pub basis: Basis,
    pub expires_at: DateTime<Utc>,
    /// How many refreshes there have been, which is the number of the one good refresh token.
    pub generation: i64,
}

#[derive(Debug, Clone, Default)]
pub struct Session {
    open: Option<OpenSession>,
    has_begun: bool,
}

impl Session {
    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    pub fn open_at(&self, now: DateTime<Utc>) -> Result<OpenSession, Refusal> {
        self.open.filter(|open| now < open.expires_at).ok_or(Refusal::Unauthenticated)
    }
}

impl Aggregate for Session {
    const CATEGORY: &'static str = "session";
    type Id = SessionId;
    type Event = SessionEvent;

    fn evolve(&mut self, event: &SessionEvent) {
        self.has_begun = true;
        self.open = match *event {
            SessionEvent::UserLoggedIn { user_id, expires_at, basis } => {
                basis.map(|basis| OpenSession { user_id, basis, expires_at, generation: 0 })
            }
            SessionEvent::LoginRefreshed { expires_at, .. } => {
                self.open.map(|open| OpenSession { expires_at, generation: open.generation + 1, ..open })
            }
            SessionEvent::RefreshTokenReused { .. } | SessionEvent::UserLoggedOut { .. } => None,
        };
    }
}

pub fn log_in(user_id: UserId, basis: Basis, now: DateTime<Utc>) -> Decision<SessionEvent> {
    let expires_at = basis.ends_at.min(now + IDLE_LIFETIME);
    Ok(vec![SessionEvent::UserLoggedIn { user_id, expires_at, basis: Some(basis) }])
}

pub fn refresh(session: &Session, generation: i64, now: DateTime<Utc>) -> Decision<SessionEvent> {
    let OpenSession { user_id, basis, generation: current, .. } = session.open_at(now)?;
    Ok(vec![if generation == current {
        SessionEvent::LoginRefreshed { user_id, expires_at: basis.ends_at.min(now + IDLE_LIFETIME) }
    } else {
        SessionEvent::RefreshTokenReused { user_id }
    }])
}

pub fn log_out(session: &Session) -> Decision<SessionEvent> {
    Ok(session.open.iter().map(|open| SessionEvent::UserLoggedOut { user_id: open.user_id }).collect())
}
