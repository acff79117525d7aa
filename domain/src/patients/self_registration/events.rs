use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Channel, SelfRegistrationStatus};
use crate::ids::{ContactId, PatientId, SelfRegistrationId};
use crate::patients::{Override, PatientDetails};
use crate::{Event, Personal, Process, Record, Secret};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Submission")]
pub struct SubmittedForm {
    pub id: SelfRegistrationId,
    pub channel: Channel,
    pub contact_id: ContactId,
    pub details: Personal<PatientDetails>,
    pub line_user: Option<Secret<String>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Approval {
    pub id: SelfRegistrationId,
    /// How many events came before this one.
    pub round: u32,
    pub patient_id: PatientId,
    pub overridden: Option<Override>,
}

events! {
    pub enum SelfRegistrationEvent {
        /// Somebody gave their details at a kiosk, from a phone or through LINE.
        SelfRegistrationSubmitted(SubmittedForm),
        /// Staff asked for corrections.
        SelfRegistrationReturned { id: SelfRegistrationId, round: u32, at: DateTime<Utc>, message: Personal<String> },
        /// Its details, whole, after the patient or staff corrected them. It waits again.
        SelfRegistrationCorrected { id: SelfRegistrationId, contact_id: ContactId, details: Personal<PatientDetails> },
        /// Staff approved it, and its patient is about to be registered.
        SelfRegistrationAccepted(Approval),
        /// Its patient could not be registered after all, and it waits again.
        SelfRegistrationReopened { id: SelfRegistrationId },
        /// It is this patient's, who is new or was known.
        SelfRegistrationApproved(Approval),
        /// Staff turned it down.
        SelfRegistrationRejected { id: SelfRegistrationId, round: u32, message: Option<Personal<String>> },
        /// Its details are erased.
        SelfRegistrationErased { id: SelfRegistrationId },
    }
}

impl SelfRegistrationEvent {
    pub fn id(&self) -> SelfRegistrationId {
        let (Self::SelfRegistrationSubmitted(SubmittedForm { id, .. })
        | Self::SelfRegistrationReturned { id, .. }
        | Self::SelfRegistrationCorrected { id, .. }
        | Self::SelfRegistrationAccepted(Approval { id, .. })
        | Self::SelfRegistrationReopened { id }
        | Self::SelfRegistrationApproved(Approval { id, .. })
        | Self::SelfRegistrationRejected { id, .. }
        | Self::SelfRegistrationErased { id }) = self;
        *id
    }

    /// The status that it leaves, unless that stays.
    pub fn status(&self) -> Option<SelfRegistrationStatus> {
        Some(match self {
            Self::SelfRegistrationSubmitted(_)
            | Self::SelfRegistrationCorrected { .. }
            | Self::SelfRegistrationReopened { .. } => SelfRegistrationStatus::Pending,
            Self::SelfRegistrationReturned { .. } => SelfRegistrationStatus::Returned,
            Self::SelfRegistrationAccepted(_) => SelfRegistrationStatus::Approving,
            Self::SelfRegistrationApproved(_) => SelfRegistrationStatus::Approved,
            Self::SelfRegistrationRejected { .. } => SelfRegistrationStatus::Rejected,
            Self::SelfRegistrationErased { .. } => return None,
        })
    }

    /// The round of an event of which the patient is told.
    pub fn told_in(&self) -> Option<u32> {
        match *self {
            Self::SelfRegistrationReturned { round, .. }
            | Self::SelfRegistrationRejected { round, .. }
            | Self::SelfRegistrationApproved(Approval { round, .. }) => Some(round),
            _ => None,
        }
    }
}

impl Event for SelfRegistrationEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.id())
    }

    fn process(&self) -> Option<Process> {
        (self.told_in().is_some() || matches!(self, Self::SelfRegistrationAccepted(_))).then_some(Process::Opens)
    }
}
