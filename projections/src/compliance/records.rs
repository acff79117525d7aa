//! This context's records in the audit trail.

use careline_domain::ids::{ErasureId, GrantId};

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    ErasureId {
        name: NO_NAME,
        view: (),
    }
    GrantId {
        name: "SELECT nullif(trim(first_name || ' ' || last_name), '') FROM access_grants g JOIN patients p ON p.id = patient_id
            WHERE g.id = ?",
        view: (),
    }
}
