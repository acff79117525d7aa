//! The clinics that a member works at.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::Refusal;
use crate::ids::ClinicId;

/// The clinics that somebody is limited to. With none, they reach all.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
pub struct ClinicScope(BTreeSet<ClinicId>);

impl ClinicScope {
    /// `None` if there is no limit.
    pub fn limit(&self) -> Option<&BTreeSet<ClinicId>> {
        Some(&self.0).filter(|clinics| !clinics.is_empty())
    }

    pub fn covers(&self, clinic: ClinicId) -> bool {
        self.limit().is_none_or(|clinics| clinics.contains(&clinic))
    }

    pub fn require(&self, clinic: ClinicId) -> Result<(), Refusal> {
        if self.covers(clinic) { Ok(()) } else { Err(Refusal::OtherClinic) }
    }

    /// The clinic that a request's `clinicId` means. Somebody who is limited cannot leave it open, unless they have only one.
    pub fn pick(&self, named: Option<ClinicId>) -> Result<Option<ClinicId>, Refusal> {
        match named {
            Some(clinic) => self.require(clinic).map(|()| named),
            None if self.0.len() > 1 => Err(Refusal::invalid("clinicId", "say which of your clinics")),
            None => Ok(self.0.first().copied()),
        }
    }
}
