//! What drop-downs offer, where that is not all the variants of an enum.

use careline_domain::identity::Role;
use strum::VariantArray;

/// Those of a hospital.
pub(crate) fn roles() -> Vec<Role> {
    Role::VARIANTS.iter().copied().filter(|role| *role != Role::Operator).collect()
}

pub(crate) fn zones() -> impl Iterator<Item = &'static str> {
    chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()).filter(|name| name.contains('/') && !name.starts_with("Etc"))
}
