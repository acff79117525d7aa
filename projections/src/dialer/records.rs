//! This context's records in the audit trail.

use careline_domain::ids::{CheckCredentialId, DialId, TemplateId};

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    DialId {
        name: "SELECT phone FROM dials WHERE id = ?",
        view: models.dial(id).await?,
    }
    TemplateId {
        name: "SELECT name FROM templates WHERE id = ?",
        view: models.template(id).await?,
    }
    CheckCredentialId {
        name: NO_NAME,
        view: (),
    }
}
