//! Taking a number to call it. That is decided in the stream that holds its blocks, so no block is ever passed.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use super::{Contact, ContactEvent, LeadIntake};
use crate::compliance::consents::CallPurpose;
use crate::ids::{ContactId, DialId, LeadId, UserId};
use crate::{Decision, Refusal};

/// Who has a number's item of the worklist.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Claims {
    /// How many there have been.
    pub(super) turn: u32,
    pub(super) held: Option<(UserId, DateTime<Utc>)>,
}

/// The dialer's attempts on the last day that had any. One that the provider turned down is claimed again under
/// its own number, and so counts once.
#[derive(Debug, Clone, Default)]
pub(super) struct AttemptsOfDay {
    day: NaiveDate,
    attempts: BTreeSet<(DialId, u32)>,
    last: Option<LastDial>,
}

/// The dial that claimed a number last.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LastDial {
    pub dial_id: DialId,
    /// How many claims the dialer had made with that one.
    count: u64,
}

impl AttemptsOfDay {
    pub(super) fn add(&mut self, day: NaiveDate, dial_id: DialId, attempt: u32) {
        if day > self.day {
            *self = Self { day, attempts: BTreeSet::new(), last: self.last };
        }
        self.last = Some(LastDial { dial_id, count: self.last.map_or(1, |last| last.count + 1) });
        self.attempts.insert((dial_id, attempt));
    }
}

/// The dialer's wish to ring a number.
#[derive(Clone, Copy)]
pub struct DialerClaim {
    pub contact_id: ContactId,
    pub dial_id: DialId,
    pub attempt: u32,
    pub day: NaiveDate,
    pub daily_cap: u32,
    /// The number's last dial, which has been seen to have no call under way. If another has come since, it may have one.
    pub after: Option<LastDial>,
}

/// An agent's wish for an item of the worklist.
#[derive(Clone, Copy)]
pub struct WorkClaim {
    pub contact_id: ContactId,
    pub agent_id: UserId,
    /// The number's turn when the list was read. If it has had another since, the work may be done.
    pub seen_turn: u32,
    pub lasts: TimeDelta,
    pub on_platform_list: bool,
}

impl Contact {
    /// Whose, and until when, unless it was given up.
    pub fn last_claim(&self) -> Option<(UserId, DateTime<Utc>)> {
        self.claims.held
    }

    pub fn last_dial(&self) -> Option<LastDial> {
        self.rung.last
    }

    pub fn claimant(&self, now: DateTime<Utc>) -> Option<UserId> {
        self.claims.held.filter(|(_, until)| now < *until).map(|(agent, _)| agent)
    }

    fn require_unblocked(&self, on_platform_list: bool) -> Result<(), Refusal> {
        if on_platform_list || self.is_blocked() { Err(Refusal::Blacklisted) } else { Ok(()) }
    }
}

/// Claiming one's own item again keeps it for longer.
pub fn claim(contact: &Contact, claim: WorkClaim, now: DateTime<Utc>) -> Decision<ContactEvent> {
    let WorkClaim { contact_id, agent_id, seen_turn, lasts, on_platform_list } = claim;
    contact.require_unblocked(on_platform_list)?;
    let turn = contact.claims.turn;
    if !contact.claimant(now).map_or(turn == seen_turn, |holder| holder == agent_id) {
        return Err(Refusal::AlreadyClaimed);
    }
    Ok(vec![ContactEvent::NumberClaimed { contact_id, turn: turn + 1, agent_id, until: now + lasts }])
}

/// For an agent who has the number's caller on the line. It takes nothing from a colleague.
pub fn claim_if_free(contact: &Contact, wish: WorkClaim, now: DateTime<Utc>) -> Decision<ContactEvent> {
    Ok(claim(contact, WorkClaim { seen_turn: contact.claims.turn, ..wish }, now).unwrap_or_default())
}

/// `by` is the agent who lets go, or `None` for a supervisor, who may end anybody's claim.
pub fn release(
    contact: &Contact,
    contact_id: ContactId,
    by: Option<UserId>,
    now: DateTime<Utc>,
) -> Decision<ContactEvent> {
    match contact.claimant(now) {
        None => Ok(vec![]),
        Some(holder) if by.is_some_and(|agent| agent != holder) => Err(Refusal::AlreadyClaimed),
        Some(_) => Ok(vec![ContactEvent::NumberReleased { contact_id }]),
    }
}

pub fn dial(
    contact: &Contact,
    contact_id: ContactId,
    lead_id: Option<LeadId>,
    purpose: CallPurpose,
    on_platform_list: bool,
) -> Decision<ContactEvent> {
    contact.require_unblocked(on_platform_list)?;
    Ok(vec![ContactEvent::NumberDialed { contact_id, lead_id, about_care: purpose == CallPurpose::Care }])
}

/// It always appends, because only that gives the dial and a block an order.
pub fn claim_for_dialer(contact: &Contact, claim: DialerClaim, on_platform_list: bool) -> Decision<ContactEvent> {
    let DialerClaim { contact_id, dial_id, attempt, day, daily_cap, after } = claim;
    let rung = &contact.rung;
    contact.require_unblocked(on_platform_list)?;
    let others = rung.attempts.iter().filter(|other| day <= rung.day && **other != (dial_id, attempt));
    if others.count() >= daily_cap as usize {
        return Err(Refusal::DailyCapReached);
    }
    if rung.last != after {
        return Err(Refusal::NumberBusy);
    }
    Ok(vec![ContactEvent::NumberClaimedByDialer { contact_id, dial_id, attempt, day }])
}

/// Makes a lead of somebody who has rung, unless the number has one or is blocked.
pub fn welcome(contact: &Contact, lead: &LeadIntake, on_platform_list: bool) -> Decision<ContactEvent> {
    Ok(Vec::from_iter(contact.admits(on_platform_list).ok().map(|()| ContactEvent::LeadCreated { lead: lead.clone() })))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Given, at, id};

    fn by(agent: u128, seen_turn: u32) -> WorkClaim {
        WorkClaim {
            contact_id: id(1),
            agent_id: id(agent),
            seen_turn,
            lasts: TimeDelta::minutes(15),
            on_platform_list: false,
        }
    }

    #[test]
    fn a_claim_is_one_agents_until_it_runs_out() {
        let mut contact = Contact::default();
        contact.apply(|it| claim(it, by(1, 0), at("2030-01-01T10:00:00Z")));
        assert_eq!(claim(&contact, by(2, 1), at("2030-01-01T10:14:59Z")), Err(Refusal::AlreadyClaimed));
        assert_eq!(release(&contact, id(1), Some(id(2)), at("2030-01-01T10:01:00Z")), Err(Refusal::AlreadyClaimed));
        assert!(claim(&contact, by(2, 1), at("2030-01-01T10:15:00Z")).is_ok());
    }

    #[test]
    fn a_list_that_was_read_before_somebody_did_the_work_claims_nothing() {
        let mut contact = Contact::default();
        let now = at("2030-01-01T10:00:00Z");
        contact.apply(|it| claim(it, by(1, 0), now));
        contact.apply(|it| release(it, id(1), Some(id(1)), now));
        assert_eq!(claim(&contact, by(2, 0), now), Err(Refusal::AlreadyClaimed));
    }
}
