//! This context's records in the audit trail.

use careline_domain::ids::ErasureId;

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    ErasureId {
        name: NO_NAME,
        view: (),
    }
}
