//! This context's records in the audit trail.

use careline_domain::input::CallId;

use crate::engine::records::records;

records! { |models, id|
    CallId {
        name: "SELECT phone FROM calls WHERE id = ?",
        view: models.call(&id).await?,
    }
}
