//! One-time codes for a phone number. They share a stream, so the limits hold over all nodes.

use chrono::{DateTime, TimeDelta, Utc};
use uuid::Uuid;

use crate::ids::{ContactId, SelfRegistrationId};
use crate::{Aggregate, Decision, Event, Record, Refusal, Secret};

pub const LIFETIME: TimeDelta = TimeDelta::minutes(10);
const REST: TimeDelta = TimeDelta::seconds(30);
const MOST_A_DAY: usize = 5;
const MOST_GUESSES: u32 = 5;

events! {
    pub enum PhoneCodeEvent {
        /// A code is to be sent to a number. It replaces any before it.
        PhoneCodeIssued { contact_id: ContactId, digest: Secret<Uuid>, at: DateTime<Utc> },
        /// A wrong code was given.
        PhoneCodeRefused { contact_id: ContactId },
        /// The code was spent on this self-registration.
        PhoneCodeAccepted { contact_id: ContactId, self_registration_id: SelfRegistrationId },
    }
}

impl Event for PhoneCodeEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::PhoneCodeIssued { contact_id, .. }
        | Self::PhoneCodeRefused { contact_id }
        | Self::PhoneCodeAccepted { contact_id, .. }) = self;
        Record::only(*contact_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct PhoneCodes {
    issued_at: Vec<DateTime<Utc>>,
    digest: Option<Secret<Uuid>>,
    guesses: u32,
    spent_on: Option<SelfRegistrationId>,
}

impl PhoneCodes {
    pub fn is_spent_on(&self, id: SelfRegistrationId) -> bool {
        self.spent_on == Some(id)
    }
}

impl Aggregate for PhoneCodes {
    const CATEGORY: &'static str = "phonecode";
    type Id = ContactId;
    type Event = PhoneCodeEvent;

    fn evolve(&mut self, event: &PhoneCodeEvent) {
        match event {
            PhoneCodeEvent::PhoneCodeIssued { digest, at, .. } => {
                self.issued_at.push(*at);
                self.digest = Some(digest.clone());
                self.guesses = 0;
                self.spent_on = None;
            }
            PhoneCodeEvent::PhoneCodeRefused { .. } => self.guesses += 1,
            PhoneCodeEvent::PhoneCodeAccepted { self_registration_id, .. } => {
                self.digest = None;
                self.spent_on = Some(*self_registration_id);
            }
        }
    }
}

/// `digest` is a keyed hash of the code.
pub fn issue(codes: &PhoneCodes, contact_id: ContactId, digest: Uuid, now: DateTime<Utc>) -> Decision<PhoneCodeEvent> {
    let back = |count: usize| codes.issued_at.iter().rev().nth(count - 1).copied();
    let allowed_at = back(1).map(|last| last + REST).max(back(MOST_A_DAY).map(|first| first + TimeDelta::days(1)));
    match allowed_at.and_then(|time| (time - now).to_std().ok()).filter(|wait| !wait.is_zero()) {
        Some(wait) => Err(Refusal::too_many(wait)),
        None => {
            Ok(vec![PhoneCodeEvent::PhoneCodeIssued { contact_id, digest: Secret::new(contact_id, digest), at: now }])
        }
    }
}

/// A guess is counted only while there is a code to guess, so a stranger cannot fill the stream.
pub fn try_code(
    codes: &PhoneCodes,
    contact_id: ContactId,
    self_registration_id: SelfRegistrationId,
    digest: Uuid,
    now: DateTime<Utc>,
) -> Decision<PhoneCodeEvent> {
    let is_live = codes.guesses < MOST_GUESSES && codes.issued_at.last().is_some_and(|at| now < *at + LIFETIME);
    let judge = |right: &Secret<Uuid>| match right.reveal() == Ok(&digest) {
        true => PhoneCodeEvent::PhoneCodeAccepted { contact_id, self_registration_id },
        false => PhoneCodeEvent::PhoneCodeRefused { contact_id },
    };
    Ok(Vec::from_iter(codes.digest.as_ref().filter(|_| is_live).map(judge)))
}
