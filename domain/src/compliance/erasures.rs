//! Erasing a person. The request lists their records; each is then closed in its own stream, so
//! that no node can write its old values again; then the keys are destroyed; and only then is the
//! erasure complete, which tells every node to scrub.
//!
//! No one stream knows whether a person has an open appointment, visit or study. So an erasure is proposed first and
//! then looks for those, and each of those is made first and then looks for an erasure. Of two at once, one sees the other.

use std::collections::BTreeSet;

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{Doubtful, Person, PersonQuery};
use crate::ids::{ErasureId, PatientId};
use crate::input::PhoneText;
use crate::{Aggregate, Decision, Event, Process, Record, Refusal, Subject};

/// A proposal that is not decided by then has lost its process.
const TIME_TO_DECIDE: TimeDelta = TimeDelta::seconds(5);

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewErasure {
    /// Erases whoever has this number.
    phone: Option<PhoneText>,
    /// Erases one patient, and leaves the relatives who share their number.
    patient_id: Option<PatientId>,
    /// Must be true to erase a number that several patients share.
    #[serde(default)]
    pub include_relatives: bool,
    /// Those of the preview's doubtful records that are the person's. The others are kept.
    #[serde(default)]
    pub include: BTreeSet<Record>,
}

impl NewErasure {
    pub fn whom(&self) -> PersonQuery {
        PersonQuery { phone: self.phone.clone(), patient_id: self.patient_id }
    }
}

/// What might stand in an erasure's way.
#[derive(Debug, Clone, Copy, Default)]
pub struct ErasureObstacles {
    /// How many people it would take without having been told to.
    pub people: usize,
    pub has_open_appointment: bool,
    pub has_open_visit: bool,
    pub has_open_study: bool,
    /// It may be theirs, and would outlast the erasure; or somebody else's, and must.
    pub has_doubtful_submission: bool,
    /// Its file may name the person, and its remaining rows would bring them back.
    pub import_is_running: bool,
    /// Whether any event is about the person. A mistyped number must not look like a person erased.
    pub is_known: bool,
}

impl ErasureObstacles {
    pub fn check(self) -> Result<(), Refusal> {
        let refusals = [
            (self.people > 1, Refusal::SharedNumber(self.people)),
            (self.has_open_visit, Refusal::OpenVisit),
            (self.has_open_appointment, Refusal::OpenAppointment),
            (self.has_open_study, Refusal::OpenStudy),
            (self.has_doubtful_submission, Refusal::AwaitsReview),
            (self.import_is_running, Refusal::ImportRunning),
            (!self.is_known, Refusal::no_such("person", "phone")),
        ];
        refusals.into_iter().find(|(applies, _)| *applies).map_or(Ok(()), |(_, refusal)| Err(refusal))
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ErasureRequest {
    pub erasure_id: ErasureId,
    pub person: Person,
    /// The doubtful records that the admin did not include.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub kept: Vec<Doubtful>,
    /// The earlier erasure that this one repeats, because something was recorded for the person while that ran, or
    /// because a restore undid it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub repeats: Option<ErasureId>,
}

impl ErasureRequest {
    /// Every node gives it the same id, so only one is recorded.
    pub fn repeating(earlier: ErasureId, person: Person, kept: Vec<Doubtful>) -> Self {
        let erasure_id = Uuid::new_v5(&earlier.into(), b"repeat").into();
        Self { erasure_id, person, kept, repeats: Some(earlier) }
    }
}

events! {
    pub enum ErasureEvent {
        /// An erasure is about to be decided on. Bookings and imports wait for that.
        ErasureProposed { erasure_id: ErasureId, at: DateTime<Utc> },
        /// Something stood in its way.
        ErasureDeclined { erasure_id: ErasureId },
        /// An admin asked for these records' personal data to be erased.
        ErasureRequested(ErasureRequest),
        /// Their keys are destroyed. Erase any copy of their personal data that you keep.
        ErasureCompleted {
            erasure_id: ErasureId,
            person: Person,
            /// The stored answers to keyed requests that went with them.
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            answers: Vec<Subject>,
        },
    }
}

impl Event for ErasureEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::ErasureRequested(ErasureRequest { erasure_id, person, .. })
            | Self::ErasureCompleted { erasure_id, person, .. } => {
                [Record::only(*erasure_id), person.records()].concat()
            }
            Self::ErasureProposed { .. } | Self::ErasureDeclined { .. } => Vec::new(),
        }
    }

    fn process(&self) -> Option<Process> {
        Some(match self {
            Self::ErasureProposed { .. } | Self::ErasureRequested(_) => Process::Opens,
            Self::ErasureDeclined { .. } | Self::ErasureCompleted { .. } => Process::Closes,
        })
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Erasure {
    #[default]
    Unasked,
    Proposed(DateTime<Utc>),
    Running,
    Completed,
}

impl Erasure {
    pub fn has_started(&self) -> bool {
        matches!(self, Self::Running | Self::Completed)
    }
}

impl Aggregate for Erasure {
    const CATEGORY: &'static str = "erasure";
    type Id = ErasureId;
    type Event = ErasureEvent;

    fn evolve(&mut self, event: &ErasureEvent) {
        *self = match event {
            ErasureEvent::ErasureProposed { at, .. } => Self::Proposed(*at),
            ErasureEvent::ErasureDeclined { .. } => Self::Unasked,
            ErasureEvent::ErasureRequested(_) => Self::Running,
            ErasureEvent::ErasureCompleted { .. } => Self::Completed,
        };
    }
}

pub fn propose(erasure: &Erasure, erasure_id: ErasureId, at: DateTime<Utc>) -> Decision<ErasureEvent> {
    Ok(Vec::from_iter((!erasure.has_started()).then_some(ErasureEvent::ErasureProposed { erasure_id, at })))
}

pub fn decline(erasure: &Erasure, erasure_id: ErasureId) -> Decision<ErasureEvent> {
    Ok(Vec::from_iter(matches!(erasure, Erasure::Proposed(_)).then_some(ErasureEvent::ErasureDeclined { erasure_id })))
}

pub fn decline_if_abandoned(erasure: &Erasure, erasure_id: ErasureId, now: DateTime<Utc>) -> Decision<ErasureEvent> {
    match erasure {
        Erasure::Proposed(at) if (now - *at).abs() > TIME_TO_DECIDE => decline(erasure, erasure_id),
        _ => Ok(vec![]),
    }
}

/// It records nothing unless the proposal of that time still stands. A repeat needs none, since nothing can stand in its way.
pub fn request(erasure: &Erasure, request: &ErasureRequest, proposed: &Erasure) -> Decision<ErasureEvent> {
    let stands = erasure == proposed && !erasure.has_started();
    Ok(Vec::from_iter(stands.then(|| ErasureEvent::ErasureRequested(request.clone()))))
}

pub fn complete(
    erasure: &Erasure,
    erasure_id: ErasureId,
    person: &Person,
    answers: &[Subject],
) -> Decision<ErasureEvent> {
    let completed = || ErasureEvent::ErasureCompleted { erasure_id, person: person.clone(), answers: answers.to_vec() };
    Ok(Vec::from_iter((*erasure == Erasure::Running).then(completed)))
}
