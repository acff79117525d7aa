//! This context's records in the audit trail.

use careline_domain::ids::WebhookId;

use crate::engine::records::records;

records! { |models, id|
    WebhookId {
        name: "SELECT url FROM webhooks WHERE id = ?",
        view: models.webhook(id).await?,
    }
}
