//! One sign-in, from login to logout or expiry.

use chrono::{DateTime, TimeDelta, Utc};

use crate::ids::{SessionId, UserId};
use crate::{Aggregate, Decision, Event, Record};

/// Long enough for a shift.
const LIFETIME: TimeDelta = TimeDelta::hours(12);

events! {
    pub enum SessionEvent {
        /// A user signed in.
        UserLoggedIn { user_id: UserId, expires_at: DateTime<Utc> },
        /// A user signed out.
        UserLoggedOut { user_id: UserId },
    }
}

impl Event for SessionEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::UserLoggedIn { user_id, .. } | Self::UserLoggedOut { user_id }) = self;
        Record::only(*user_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Session {
    open: Option<(UserId, DateTime<Utc>)>,
}

impl Session {
    /// Who is signed in at `now`, and until when.
    pub fn holder(&self, now: DateTime<Utc>) -> Option<(UserId, DateTime<Utc>)> {
        self.open.filter(|(_, expires_at)| now < *expires_at)
    }
}

impl Aggregate for Session {
    const CATEGORY: &'static str = "session";
    type Id = SessionId;
    type Event = SessionEvent;

    fn evolve(&mut self, event: &SessionEvent) {
        self.open = match event {
            SessionEvent::UserLoggedIn { user_id, expires_at } => Some((*user_id, *expires_at)),
            SessionEvent::UserLoggedOut { .. } => None,
        };
    }
}

pub fn log_in(user_id: UserId, now: DateTime<Utc>) -> Decision<SessionEvent> {
    Ok(vec![SessionEvent::UserLoggedIn { user_id, expires_at: now + LIFETIME }])
}

pub fn log_out(session: &Session) -> Decision<SessionEvent> {
    Ok(session.open.iter().map(|&(user_id, _)| SessionEvent::UserLoggedOut { user_id }).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Given, at, id};

    #[test]
    fn a_session_ends_after_twelve_hours_or_at_logout() {
        let mut session = Session::default();
        session.apply(|_| log_in(id(1), at("2030-01-07T08:00:00Z")));
        assert!(session.holder(at("2030-01-07T19:59:59Z")).is_some());
        assert!(session.holder(at("2030-01-07T20:00:00Z")).is_none());

        session.apply(log_out);
        assert!(session.holder(at("2030-01-07T09:00:00Z")).is_none());
        assert_eq!(log_out(&session), Ok(vec![]));
    }
}
