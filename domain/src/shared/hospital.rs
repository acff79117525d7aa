//! What every context knows of the hospital that it works in.

use chrono_tz::Tz;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::ids::{AccountId, TenantId};
use crate::phone::Region;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HospitalProfile {
    pub id: TenantId,
    pub slug: String,
    pub name: String,
    #[schemars(with = "String")]
    pub time_zone: Tz,
    /// Where a phone number without a country code is taken to be.
    pub region: Region,
    pub first_admin: AccountId,
}

impl HospitalProfile {
    /// What an operator is signed in to. No hospital can have its slug.
    pub fn platform() -> Self {
        let slug = "_platform".into();
        let name = "Careline".into();
        let first_admin = uuid::Uuid::nil().into();
        Self { id: TenantId::PLATFORM, slug, name, time_zone: Tz::UTC, region: Region::ANY, first_admin }
    }
}
