//! This context's records in the audit trail.

use careline_domain::ids::{CampaignId, ContactId, ImportId, LeadId};
use serde_json::{json, to_value};

use crate::engine::records::{NO_NAME, records};

records! { |models, id|
    CampaignId {
        name: "SELECT name FROM campaigns WHERE id = ?",
        view: models.campaign(id).await?,
    }
    ImportId {
        name: NO_NAME,
        view: models.import(id).await?,
    }
    LeadId {
        name: "SELECT coalesce(nullif(trim(first_name || ' ' || last_name), ''), phone) FROM leads WHERE id = ?",
        view: models.lead(id).await?,
    }
    ContactId {
        name: "SELECT max(phone) FROM blocks WHERE contact_id = ?",
        view: {
            let entries = models.blacklist_entries(id).await?;
            json!({"blacklisted": !entries.is_empty(), "entries": to_value(entries)?})
        },
    }
}
