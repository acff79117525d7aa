use std::collections::{BTreeMap, BTreeSet};

use super::merge_fields::Taken;
use super::merging::MergeField;
use super::{PatientDetails, PatientEvent};
use crate::ids::{MoveId, PatientId};
use crate::phone::Phone;
use crate::{Aggregate, Personal, Refusal};

#[derive(Debug, Clone, Default)]
pub struct Patient {
    pub(super) details: Option<Personal<PatientDetails>>,
    pub(super) erased: bool,
    /// Every phone number that the patient has had.
    phones: Vec<Phone>,
    /// Every hospital number, the present one last.
    pub(super) numbers: Vec<String>,
    is_permanent: bool,
    /// The photo itself stays in the log, since a state is cached.
    photo_revision: Option<u64>,
    pub(super) merged_into: Option<PatientId>,
    /// The merges into this patient that are under way.
    pub(super) absorbing: BTreeSet<MoveId>,
    /// The merges that this patient has answered as a duplicate.
    pub(super) answered: BTreeSet<MoveId>,
    /// What it has from each duplicate.
    pub(super) taken: BTreeMap<PatientId, Taken>,
    length: u64,
}

impl Patient {
    pub fn exists(&self) -> bool {
        self.erased || self.details.is_some()
    }

    pub fn details(&self) -> Result<&PatientDetails, Refusal> {
        if self.erased {
            return Err(Refusal::Erased);
        }
        self.details.as_ref().ok_or(Refusal::NotFound("patient"))?.require()
    }

    /// The details, provided that they may change.
    pub fn unmerged(&self) -> Result<&PatientDetails, Refusal> {
        let details = self.details()?;
        self.merged_into.map_or(Ok(details), |survivor| Err(Refusal::PatientMerged(survivor)))
    }

    pub fn phones(&self) -> &[Phone] {
        &self.phones
    }

    pub fn hospital_number(&self) -> Option<&str> {
        self.numbers.last().map(String::as_str)
    }

    pub(crate) fn has_had_number(&self, number: &str) -> bool {
        self.numbers.iter().any(|own| own.eq_ignore_ascii_case(number))
    }

    pub fn is_permanent(&self) -> bool {
        self.is_permanent
    }

    pub fn merged_into(&self) -> Option<PatientId> {
        self.merged_into
    }

    /// That of the event which holds the photo.
    pub fn photo_revision(&self) -> Option<u64> {
        self.photo_revision
    }

    /// How many events the stream has. A claim is good for one turn.
    pub fn turn(&self) -> u64 {
        self.length
    }

    fn describe(&mut self, details: &Personal<PatientDetails>) {
        let new_phone = details.get().and_then(|it| it.phone.clone()).filter(|it| !self.phones.contains(it));
        self.phones.extend(new_phone);
        self.details = Some(details.clone());
    }

    fn take(&mut self, duplicate: PatientId, fields: &BTreeSet<MergeField>, from: &Personal<PatientDetails>) {
        let Some(current) = self.details.clone() else { return };
        let without = |details: PatientDetails, earlier: &Taken| match earlier.from.get() {
            Some(theirs) => earlier.give_back(&details, theirs, None),
            None => details,
        };
        let before = current.map(|details| self.taken.values().fold(details.clone(), without));
        self.taken.insert(duplicate, Taken { fields: fields.clone(), from: from.clone(), before });
        if let Some(theirs) = from.get() {
            self.details = Some(current.map(|own| own.taking(fields, theirs)));
        }
    }
}

impl Aggregate for Patient {
    const CATEGORY: &'static str = "patient";
    type Id = PatientId;
    type Event = PatientEvent;

    fn evolve(&mut self, event: &PatientEvent) {
        use PatientEvent as E;
        match event {
            E::PatientRegistered { details, hospital_number, temporary, .. } => {
                self.describe(details);
                self.numbers.extend(hospital_number.as_ref().and_then(Personal::get).cloned());
                self.is_permanent = hospital_number.is_some() && !temporary;
            }
            E::PatientEdited { details, .. } => self.describe(details),
            E::PatientDetailsTaken { duplicate_id, fields, details, .. } => self.take(*duplicate_id, fields, details),
            E::PatientDetailsReturned { duplicate_id, details, .. } => {
                self.taken.remove(duplicate_id);
                self.describe(details);
            }
            E::PatientMadePermanent { hospital_number, .. } => {
                self.numbers.extend(hospital_number.get().cloned());
                self.is_permanent = true;
            }
            E::PatientPhotoSet { .. } => self.photo_revision = Some(self.length),
            E::PatientPhotoRemoved { .. } => self.photo_revision = None,
            E::PatientMergeRequested(merge) => _ = self.absorbing.insert(merge.move_id),
            E::PatientMergeSettled { move_id, .. } => _ = self.absorbing.remove(move_id),
            E::PatientMerged(merge) => {
                self.answered.insert(merge.move_id);
                self.merged_into = Some(merge.survivor_id);
            }
            E::PatientMergeDeclined { move_id, .. } => _ = self.answered.insert(*move_id),
            E::PatientUnmerged { .. } => self.merged_into = None,
            E::PatientClaimsLapsed { .. } => {}
            E::PatientErased { .. } => {
                self.details = None;
                self.photo_revision = None;
                self.erased = true;
                (self.phones, self.numbers, self.taken) = Default::default();
            }
        }
        self.length += 1;
    }
}
