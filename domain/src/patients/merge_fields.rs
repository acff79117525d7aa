//! Which details a survivor takes from a duplicate, and gives back if the merge is undone.

use std::collections::BTreeSet;

use strum::VariantArray;

use super::PatientDetails;
use crate::Personal;

choices! {
    pub enum MergeField { Name, BirthDate, Sex, Phone, Email, NationalId, Address, Note, Vip }
}

impl MergeField {
    pub(crate) fn tells_who(self) -> bool {
        matches!(self, Self::Name | Self::BirthDate | Self::NationalId)
    }

    fn copy(self, from: &PatientDetails, to: &mut PatientDetails) {
        let from = from.clone();
        match self {
            Self::Name => {
                to.first_name = from.first_name;
                to.last_name = from.last_name;
            }
            Self::BirthDate => to.birth_date = from.birth_date,
            Self::Sex => to.sex = from.sex,
            Self::Phone => to.phone = from.phone,
            Self::Email => to.email = from.email,
            Self::NationalId => {
                to.national_id = from.national_id;
                to.national_id_type = from.national_id_type;
            }
            Self::Address => to.address = from.address,
            Self::Note => to.note = from.note,
            Self::Vip => to.vip = from.vip,
        }
    }

    fn agrees(self, one: &PatientDetails, other: &PatientDetails) -> bool {
        let mut changed = one.clone();
        self.copy(other, &mut changed);
        changed == *one
    }

    fn is_blank(self, details: &PatientDetails) -> bool {
        self.agrees(details, &PatientDetails::default())
    }
}

impl PatientDetails {
    /// What fills its blanks, the duplicate's note, and those of the rest that were `chosen`.
    pub(super) fn fields_to_take(&self, duplicate: &Self, chosen: &BTreeSet<MergeField>) -> BTreeSet<MergeField> {
        let adds_something = |field: &MergeField| !field.is_blank(duplicate) && !field.agrees(self, duplicate);
        let is_wanted = |field: &MergeField| match field {
            MergeField::Name if self.last_name.is_empty() && self.first_name == duplicate.first_name => true,
            MergeField::Note => true,
            _ => field.is_blank(self) || chosen.contains(field),
        };
        MergeField::VARIANTS.iter().copied().filter(adds_something).filter(is_wanted).collect()
    }

    pub fn taking(&self, fields: &BTreeSet<MergeField>, duplicate: &Self) -> Self {
        let mut merged = self.clone();
        fields.iter().for_each(|field| field.copy(duplicate, &mut merged));
        if let (true, Some(own), Some(theirs)) = (fields.contains(&MergeField::Note), &self.note, &duplicate.note) {
            merged.note = Some(format!("{own}\n{theirs}"));
        }
        merged
    }
}

/// What a survivor has taken from one duplicate.
#[derive(Debug, Clone)]
pub(super) struct Taken {
    pub(super) fields: BTreeSet<MergeField>,
    pub(super) from: Personal<PatientDetails>,
    /// The survivor's own details then, without what it had from other duplicates.
    pub(super) before: Personal<PatientDetails>,
}

impl Taken {
    /// `current` without what came from `leaver`, unless that has been edited since. If the duplicate stays merged and had
    /// these details from a duplicate of its own, `staying` is what it has without that one.
    pub(super) fn give_back(
        &self,
        current: &PatientDetails,
        leaver: &PatientDetails,
        staying: Option<&PatientDetails>,
    ) -> PatientDetails {
        let mut rest = current.clone();
        let Some(before) = self.before.get() else { return rest };
        for &field in self.fields.iter().filter(|field| staying.is_none_or(|it| !field.agrees(it, leaver))) {
            if field == MergeField::Note {
                rest.note = rest.note.and_then(|note| without(&note, leaver.note.as_deref().unwrap_or_default()));
            } else if field.agrees(current, leaver) {
                field.copy(before, &mut rest);
            }
        }
        rest
    }
}

/// A note without the last place that holds `part`. `None` if nothing is left.
fn without(note: &str, part: &str) -> Option<String> {
    let (before, after) = note.rsplit_once(part).unwrap_or((note, ""));
    let rest = format!("{}{after}", before.trim_end());
    Some(rest.trim().to_owned()).filter(|rest| !rest.is_empty())
}
