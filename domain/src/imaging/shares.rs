//! A link to one study, for somebody without a login. Guesses are counted in its stream, so no number of requests or
//! nodes gets more of them.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::Deserialize;
use utoipa::ToSchema;

use super::studies::Scheduled;
use crate::ids::{ShareId, StudyId};
use crate::input::Name;
use crate::{Aggregate, Decision, Event, Personal, Record, Refusal};

/// In a row.
const MOST_MISSES: u32 = 5;
const USUAL_HOURS: u32 = 7 * 24;
const MOST_HOURS: u32 = 90 * 24;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewShare {
    /// Whom it is for. It is only noted; nothing is sent.
    recipient: Name,
    /// How long it works. Defaults to 168, which is a week.
    #[schema(minimum = 1, maximum = 2160)]
    hours: Option<u32>,
}

choices! {
    pub enum ShareFailure { WrongBirthDate, Expired, Locked, Revoked }
}

events! {
    pub enum ShareEvent {
        /// A link to a study was made. The link itself is kept nowhere.
        ShareCreated { share_id: ShareId, study_id: StudyId, recipient: Personal<String>, expires_at: DateTime<Utc> },
        /// Somebody opened it with the patient's birth date. The actor has their address.
        ShareOpened { share_id: ShareId, study_id: StudyId },
        /// Somebody failed to open it. The actor has their address.
        ShareRefused { share_id: ShareId, study_id: StudyId, failure: ShareFailure },
        /// It was given five wrong birth dates in a row, and works no more.
        ShareLocked { share_id: ShareId, study_id: StudyId },
        /// It was taken back.
        ShareRevoked { share_id: ShareId, study_id: StudyId },
    }
}

impl Event for ShareEvent {
    fn about(&self) -> Vec<Record> {
        let (Self::ShareCreated { study_id, .. }
        | Self::ShareOpened { study_id, .. }
        | Self::ShareRefused { study_id, .. }
        | Self::ShareLocked { study_id, .. }
        | Self::ShareRevoked { study_id, .. }) = self;
        Record::only(*study_id)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Share {
    made: Option<(ShareId, StudyId, DateTime<Utc>)>,
    misses: u32,
    ended_by: Option<ShareFailure>,
}

impl Share {
    pub fn study_id(&self) -> Result<StudyId, Refusal> {
        self.made.map(|(_, study, _)| study).ok_or(Refusal::LinkExpired)
    }

    /// What keeps it from working, whatever birth date is given.
    pub fn obstacle(&self, now: DateTime<Utc>) -> Option<ShareFailure> {
        self.ended_by.or(self.made.is_none_or(|(.., end)| now >= end).then_some(ShareFailure::Expired))
    }

    /// What to tell whoever has just failed.
    pub fn refusal(&self, failure: ShareFailure) -> Refusal {
        match self.ended_by.unwrap_or(failure) {
            ShareFailure::WrongBirthDate => Refusal::WrongBirthDate(MOST_MISSES.saturating_sub(self.misses)),
            ShareFailure::Locked => Refusal::LinkLocked,
            ShareFailure::Expired | ShareFailure::Revoked => Refusal::LinkExpired,
        }
    }
}

impl Aggregate for Share {
    const CATEGORY: &'static str = "share";
    type Id = ShareId;
    type Event = ShareEvent;

    fn evolve(&mut self, event: &ShareEvent) {
        match *event {
            ShareEvent::ShareCreated { share_id, study_id, expires_at, .. } => {
                self.made = Some((share_id, study_id, expires_at));
            }
            ShareEvent::ShareOpened { .. } => self.misses = 0,
            ShareEvent::ShareRefused { failure, .. } => {
                self.misses += u32::from(failure == ShareFailure::WrongBirthDate)
            }
            ShareEvent::ShareLocked { .. } => self.ended_by = Some(ShareFailure::Locked),
            ShareEvent::ShareRevoked { .. } => self.ended_by = Some(ShareFailure::Revoked),
        }
    }
}

pub fn create(
    share_id: ShareId,
    study: &Scheduled,
    birth_date: Option<NaiveDate>,
    new: &NewShare,
    now: DateTime<Utc>,
) -> Decision<ShareEvent> {
    let hours = new.hours.unwrap_or(USUAL_HOURS);
    if !(1..=MOST_HOURS).contains(&hours) {
        return Err(Refusal::invalid("hours", format_args!("it must be between 1 and {MOST_HOURS}")));
    }
    birth_date.ok_or(Refusal::NoBirthDate)?;
    let recipient = Personal::new(study.patient_id, new.recipient.to_string());
    let expires_at = now + TimeDelta::hours(hours.into());
    Ok(vec![ShareEvent::ShareCreated { share_id, study_id: study.id, recipient, expires_at }])
}

/// A failure is an event too. With no date `given`, it only finds out whether the link still works. A merged
/// patient may have two `birth_dates`.
pub fn open(
    share: &Share,
    given: Option<NaiveDate>,
    birth_dates: &[NaiveDate],
    now: DateTime<Utc>,
) -> Decision<ShareEvent> {
    let (share_id, study_id, _) = share.made.ok_or(Refusal::LinkExpired)?;
    let refused = |failure| ShareEvent::ShareRefused { share_id, study_id, failure };
    match (share.obstacle(now), given) {
        (Some(failure), _) => Ok(vec![refused(failure)]),
        (None, None) => Err(Refusal::invalid("birthDate", "give the patient's date of birth")),
        (None, Some(given)) if birth_dates.contains(&given) => Ok(vec![ShareEvent::ShareOpened { share_id, study_id }]),
        (None, _) if share.misses + 1 < MOST_MISSES => Ok(vec![refused(ShareFailure::WrongBirthDate)]),
        (None, _) => Ok(vec![refused(ShareFailure::WrongBirthDate), ShareEvent::ShareLocked { share_id, study_id }]),
    }
}

pub fn revoke(share: &Share, study: StudyId) -> Decision<ShareEvent> {
    let (share_id, study_id, _) = share.made.filter(|made| made.1 == study).ok_or(Refusal::NotFound("link"))?;
    let is_revoked = share.ended_by == Some(ShareFailure::Revoked);
    Ok(Vec::from_iter((!is_revoked).then_some(ShareEvent::ShareRevoked { share_id, study_id })))
}
