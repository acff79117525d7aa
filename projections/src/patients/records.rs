//! This context's records in the audit trail.

use careline_domain::ids::{FamilyId, PatientId, SelfRegistrationId};
use serde_json::{json, to_value};

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    FamilyId {
        name: NO_NAME,
        view: models.family(id).await?,
    }
    SelfRegistrationId {
        name: "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM self_registrations WHERE id = ?",
        view: models.self_registration(id).await?,
    }
    PatientId {
        name: "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM patients WHERE id = ?",
        view: {
            let mut patient = to_value(models.patient(id).await?)?;
            let cover = models.cover(id).await?;
            if cover.patient_id == id && !cover.is_empty() {
                patient["cover"] = json!({"schemes": to_value(cover.schemes)?, "checks": to_value(cover.checks)?});
            }
            patient
        },
    }
}
