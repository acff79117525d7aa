//! Saying that two patients are one person, and taking that back.
//!
//! A merge moves no record. Each keeps the patient that it was made for, and is shown as the survivor's, so undoing is exact.
//! The details that the survivor takes stay sealed under the duplicate's key.
//!
//! The survivor's stream is asked first, and a patient who is absorbing another declines to be absorbed. So
//! merges that cross cannot make a ring.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Patient, PatientDetails, PatientEvent};
use crate::ids::{MoveId, PatientId};
use crate::input::Reason;
use crate::{Decision, Personal, Refusal};

pub use super::merge_fields::MergeField;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewMerge {
    /// The record that is to go.
    pub duplicate_id: PatientId,
    reason: Reason,
    /// Where both have a value, these are taken from the duplicate. Blanks are filled and notes are joined in any case.
    #[serde(default)]
    take: BTreeSet<MergeField>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Merge {
    pub move_id: MoveId,
    pub duplicate_id: PatientId,
    pub survivor_id: PatientId,
    pub reason: Personal<String>,
    /// The details in which the duplicate's value was chosen over the survivor's.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub take: BTreeSet<MergeField>,
}

pub fn request(
    survivor: &Patient,
    move_id: MoveId,
    survivor_id: PatientId,
    new: &NewMerge,
    duplicate: &Patient,
) -> Decision<PatientEvent> {
    let kept = survivor.unmerged()?;
    let duplicate_id = new.duplicate_id;
    if duplicate_id == survivor_id {
        return Err(Refusal::invalid("duplicateId", "a patient cannot be merged into themselves"));
    }
    if duplicate.merged_into == Some(survivor_id) {
        return Ok(vec![]);
    }
    let gone = duplicate.unmerged().map_err(|refusal| refusal.named_by("duplicateId"))?;
    if kept.national_key().zip(gone.national_key()).is_some_and(|(one, other)| one != other) {
        return Err(Refusal::DifferentNationalIds);
    }
    if duplicate.is_permanent() && !survivor.is_permanent() {
        return Err(Refusal::TemporarySurvivor);
    }
    let reason = Personal::new(duplicate_id, new.reason.to_string());
    Ok(vec![PatientEvent::PatientMergeRequested(Merge {
        move_id,
        duplicate_id,
        survivor_id,
        reason,
        take: new.take.clone(),
    })])
}

pub fn answer(duplicate: &Patient, merge: &Merge) -> Decision<PatientEvent> {
    Ok(match duplicate.unmerged() {
        _ if duplicate.answered.contains(&merge.move_id) => vec![],
        Ok(_) if duplicate.absorbing.is_empty() => vec![PatientEvent::PatientMerged(merge.clone())],
        _ => vec![PatientEvent::PatientMergeDeclined { move_id: merge.move_id, patient_id: merge.duplicate_id }],
    })
}

/// What the survivor takes from a duplicate that has agreed, unless it has done so.
fn fields_to_take(survivor: &Patient, merge: &Merge, duplicate: &Patient) -> BTreeSet<MergeField> {
    let is_due = survivor.absorbing.contains(&merge.move_id) && duplicate.merged_into == Some(merge.survivor_id);
    match (survivor.details(), duplicate.details()) {
        (Ok(own), Ok(theirs)) if is_due => own.fields_to_take(theirs, &merge.take),
        _ => BTreeSet::new(),
    }
}

/// The national id that [`settle`] would give the survivor.
pub fn national_key_to_take(survivor: &Patient, merge: &Merge, duplicate: &Patient) -> Option<String> {
    let is_taken = fields_to_take(survivor, merge, duplicate).contains(&MergeField::NationalId);
    duplicate.details().ok()?.national_key().filter(|_| is_taken)
}

pub fn settle(survivor: &Patient, merge: &Merge, duplicate: &Patient) -> Decision<PatientEvent> {
    let Merge { move_id, survivor_id: patient_id, duplicate_id, .. } = *merge;
    let fields = fields_to_take(survivor, merge, duplicate);
    let details = duplicate.details.clone().filter(|_| !fields.is_empty());
    let taken = details.map(|details| PatientEvent::PatientDetailsTaken { patient_id, duplicate_id, fields, details });
    let settled =
        survivor.absorbing.contains(&move_id).then_some(PatientEvent::PatientMergeSettled { move_id, patient_id });
    Ok(taken.into_iter().chain(settled).collect())
}

/// A duplicate whose merge is being undone, as one of the patients that it is merged into sees it.
pub struct Leaver<'a> {
    pub id: PatientId,
    pub details: &'a PatientDetails,
    /// The record in between, if it is merged through another.
    pub through: Option<(PatientId, &'a PatientDetails)>,
}

/// It comes before [`undo`], so that the duplicate's national id is free again.
pub fn give_back(survivor: &Patient, patient_id: PatientId, leaver: &Leaver<'_>) -> Decision<PatientEvent> {
    let (through, staying) = leaver.through.unzip();
    let Some(taken) = survivor.taken.get(&through.unwrap_or(leaver.id)) else { return Ok(vec![]) };
    let current = survivor.details()?;
    let rest = taken.give_back(current, leaver.details, staying);
    if through.is_some() && rest == *current {
        return Ok(vec![]);
    }
    Ok(vec![PatientEvent::PatientDetailsReturned {
        patient_id,
        duplicate_id: leaver.id,
        details: Personal::new(patient_id, rest),
    }])
}

pub fn undo(duplicate: &Patient, duplicate_id: PatientId, reason: &Reason) -> Decision<PatientEvent> {
    duplicate.details()?;
    let reason = Personal::new(duplicate_id, reason.to_string());
    Ok(Vec::from_iter(duplicate.merged_into.map(|survivor_id| PatientEvent::PatientUnmerged {
        duplicate_id,
        survivor_id,
        reason,
    })))
}
