//! A patient's schemes, and what outside services have said of them.

pub mod checks;
pub mod lookup;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use chrono::NaiveDate;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::ids::PatientId;
use crate::input::{Day, Line, filled};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal};
use checks::Check;

/// The name of the one check that is of no scheme.
pub const CIVIL_REGISTRY: &str = "CIVIL_REGISTRY";

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewMembership {
    /// The code of one of the hospital's schemes.
    pub scheme: Line,
    member_number: Option<Line>,
    valid_from: Option<Day>,
    valid_until: Option<Day>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = SchemeMembership)]
pub struct Membership {
    pub scheme: String,
    pub member_number: Option<String>,
    pub(crate) valid_from: Option<NaiveDate>,
    pub valid_until: Option<NaiveDate>,
}

impl Membership {
    pub fn holds_on(&self, day: NaiveDate) -> bool {
        self.valid_from.is_none_or(|first| first <= day) && self.valid_until.is_none_or(|last| day <= last)
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Checked {
    pub patient_id: PatientId,
    /// Whole, as it now stands.
    pub check: Personal<Check>,
}

events! {
    pub enum CoverEvent {
        /// A patient's schemes, whole, after a change.
        CoverChanged { patient_id: PatientId, schemes: Personal<Vec<Membership>> },
        /// A scheme's service, or the civil registry, answered.
        CoverChecked(Checked),
        /// It gave no usable answer, and will be asked again.
        CoverCheckFailed(Checked),
        /// It still gave none. After three days it is asked no more.
        CoverCheckFailedAgain(Checked),
        /// A node is about to ask again.
        CoverRetryClaimed(Checked),
        /// A supervisor vouched for the patient, or against them.
        CoverVerifiedByHand(Checked),
        /// The patient's schemes and checks are erased.
        CoverErased { patient_id: PatientId },
    }
}

impl CoverEvent {
    pub fn checked(&self) -> Option<&Checked> {
        match self {
            Self::CoverChecked(it)
            | Self::CoverCheckFailed(it)
            | Self::CoverCheckFailedAgain(it)
            | Self::CoverRetryClaimed(it)
            | Self::CoverVerifiedByHand(it) => Some(it),
            Self::CoverChanged { .. } | Self::CoverErased { .. } => None,
        }
    }
}

impl Event for CoverEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::CoverChanged { patient_id, .. } | Self::CoverErased { patient_id } => Record::only(*patient_id),
            other => Vec::from_iter(other.checked().map(|it| it.patient_id.into())),
        }
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::CoverCheckFailed(_)).then_some(Process::Opens)
    }
}

#[derive(Clone, Default)]
pub struct Coverage {
    schemes: Vec<Membership>,
    checks: BTreeMap<String, Check>,
    is_used: bool,
    is_erased: bool,
}

impl Coverage {
    pub fn membership(&self, scheme: &str) -> Option<&Membership> {
        self.schemes.iter().find(|it| it.scheme == scheme)
    }

    pub fn check(&self, service: &str) -> Option<&Check> {
        self.checks.get(service)
    }

    fn changed(&self, patient_id: PatientId, schemes: Vec<Membership>) -> Decision<CoverEvent> {
        match schemes {
            _ if self.is_erased => Err(Refusal::Erased),
            _ if schemes == self.schemes => Ok(vec![]),
            _ => Ok(vec![CoverEvent::CoverChanged { patient_id, schemes: Personal::new(patient_id, schemes) }]),
        }
    }
}

impl Aggregate for Coverage {
    const CATEGORY: &'static str = "cover";
    type Id = PatientId;
    type Event = CoverEvent;

    fn evolve(&mut self, event: &CoverEvent) {
        self.is_used = true;
        match event {
            CoverEvent::CoverChanged { schemes, .. } => self.schemes = schemes.get().cloned().unwrap_or_default(),
            CoverEvent::CoverErased { .. } => *self = Self { is_erased: true, ..Self::default() },
            other => self
                .checks
                .extend(other.checked().and_then(|it| it.check.get()).map(|it| (it.service.clone(), it.clone()))),
        }
    }
}

/// `scheme` is the hospital's own spelling of the code. One that the patient has is replaced.
pub fn enrol(coverage: &Coverage, patient_id: PatientId, scheme: &str, new: &NewMembership) -> Decision<CoverEvent> {
    let [valid_from, valid_until] = [new.valid_from, new.valid_until].map(|day| day.map(NaiveDate::from));
    if valid_from.zip(valid_until).is_some_and(|(first, last)| last < first) {
        return Err(Refusal::invalid("validUntil", "it is before validFrom"));
    }
    let membership =
        Membership { scheme: scheme.into(), member_number: filled(&new.member_number), valid_from, valid_until };
    let mut schemes = coverage.schemes.clone();
    match schemes.iter_mut().find(|it| it.scheme == scheme) {
        Some(own) => *own = membership,
        None => schemes.push(membership),
    }
    coverage.changed(patient_id, schemes)
}

pub fn withdraw(coverage: &Coverage, patient_id: PatientId, scheme: &str) -> Decision<CoverEvent> {
    coverage.changed(patient_id, coverage.schemes.iter().filter(|it| it.scheme != scheme).cloned().collect())
}

pub fn erase(coverage: &Coverage, patient_id: PatientId) -> Decision<CoverEvent> {
    Ok(Vec::from_iter(coverage.is_used.then_some(CoverEvent::CoverErased { patient_id })))
}
