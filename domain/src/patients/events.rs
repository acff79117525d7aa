use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::merging::{Merge, MergeField};
use super::{IdentityField, PatientDetails};
use crate::ids::{LeadRef, MoveId, PatientId};
use crate::{Event, Personal, Process, Record, Secret};

/// A decision that somebody is not any of the patients whom they resemble.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Override {
    pub patient_ids: Vec<PatientId>,
    pub reason: Personal<String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Photo {
    pub media_type: String,
    pub base64: String,
}

events! {
    pub enum PatientEvent {
        /// A patient was registered.
        PatientRegistered {
            patient_id: PatientId,
            details: Personal<PatientDetails>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            hospital_number: Option<Personal<String>>,
            /// In an emergency. The number is then a temporary one.
            #[serde(default, skip_serializing_if = "std::ops::Not::not")]
            temporary: bool,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            overridden: Option<Override>,
            /// The lead who they are, which is linked next.
            #[serde(default, skip_serializing_if = "Option::is_none")]
            lead: Option<LeadRef>,
        },
        /// A patient's details, whole, after a change.
        PatientEdited {
            patient_id: PatientId,
            details: Personal<PatientDetails>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            flagged: Vec<IdentityField>,
        },
        /// A patient got a permanent hospital number.
        PatientMadePermanent { patient_id: PatientId, hospital_number: Personal<String>, overridden: Option<Override> },
        /// A patient has a new photo. It is in no feed.
        PatientPhotoSet { patient_id: PatientId, photo: Secret<Photo> },
        /// A patient's photo is no longer shown.
        PatientPhotoRemoved { patient_id: PatientId },

        /// A duplicate is to be merged into this patient. Nothing has changed yet.
        PatientMergeRequested(Merge),
        /// The duplicate's records are now shown as the survivor's.
        PatientMerged(Merge),
        /// The duplicate is erased, or part of another merge.
        PatientMergeDeclined { move_id: MoveId, patient_id: PatientId },
        /// A survivor took these of a duplicate's details, which are given whole. A note is added to its own.
        PatientDetailsTaken {
            patient_id: PatientId,
            duplicate_id: PatientId,
            fields: BTreeSet<MergeField>,
            details: Personal<PatientDetails>,
        },
        /// A survivor's details, whole, without what it had taken from a duplicate whose merge is being undone.
        PatientDetailsReturned { patient_id: PatientId, duplicate_id: PatientId, details: Personal<PatientDetails> },
        /// The survivor has heard how the duplicate answered.
        PatientMergeSettled { move_id: MoveId, patient_id: PatientId },
        /// A merge was undone. The duplicate is a patient again, with the records that name it.
        PatientUnmerged { duplicate_id: PatientId, survivor_id: PatientId, reason: Personal<String> },

        /// A command that claimed an id for this patient did not go on, and now cannot.
        PatientClaimsLapsed { patient_id: PatientId },
        /// The patient's details are erased.
        PatientErased { patient_id: PatientId },
    }
}

impl Event for PatientEvent {
    fn about(&self) -> Vec<Record> {
        match *self {
            Self::PatientRegistered { patient_id, .. }
            | Self::PatientEdited { patient_id, .. }
            | Self::PatientMadePermanent { patient_id, .. }
            | Self::PatientPhotoSet { patient_id, .. }
            | Self::PatientPhotoRemoved { patient_id }
            | Self::PatientMergeRequested(Merge { survivor_id: patient_id, .. })
            | Self::PatientMergeDeclined { patient_id, .. }
            | Self::PatientMergeSettled { patient_id, .. }
            | Self::PatientDetailsTaken { patient_id, .. }
            | Self::PatientDetailsReturned { patient_id, .. }
            | Self::PatientErased { patient_id } => Record::only(patient_id),
            Self::PatientMerged(Merge { duplicate_id, survivor_id, .. })
            | Self::PatientUnmerged { duplicate_id, survivor_id, .. } => vec![duplicate_id.into(), survivor_id.into()],
            // The patient may never have come to exist.
            Self::PatientClaimsLapsed { .. } => Vec::new(),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::PatientMergeRequested(_) | Self::PatientRegistered { lead: Some(_), .. } => Some(Process::Opens),
            Self::PatientMergeSettled { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}
