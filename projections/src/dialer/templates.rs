//! Templates, and the credentials of their pre-checks.

use careline_domain::dialer::Definition;
use careline_domain::dialer::credentials::CheckCredential;
use careline_domain::dialer::templates::{SavedTemplate, TemplateEvent};
use careline_domain::ids::{CheckCredentialId, TemplateId};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;
use uuid::Uuid;

use crate::sql::{Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

const SELECT: &str = "SELECT v.*, t.seq, t.created_at FROM templates t
    CROSS JOIN template_versions v ON v.id = t.id AND v.version = t.version WHERE NOT removed";

view! {
    #[schema(as = Template)]
    pub struct TemplateView in "snake_case" {
        pub id: TemplateId,
        pub version: u32,
        #[serde(flatten)]
        pub definition: Definition,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
        /// The id of the user or the API key.
        pub updated_by: Option<Uuid>,
    }
}

view! {
    /// Its secrets are never shown.
    #[schema(as = CheckCredential)]
    pub struct CheckCredentialView in "snake_case" {
        pub id: CheckCredentialId,
        pub name: String,
        pub origin: String,
        /// The placeholders that it fills.
        pub names: Vec<String>,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<TemplateEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    let statement = match event {
        TemplateEvent::TemplateSaved(SavedTemplate { template_id: id, version, definition, .. }) => {
            // A reader who is shown no sealed field has no template to see.
            let Some(definition) = definition.get() else { return Ok(()) };
            let insert = "INSERT INTO template_versions VALUES (?, ?, ?, ?, ?)";
            sql!(insert, id, version, Json(definition), envelope.time, envelope.actor.id()).change_one(db).await?;
            let upsert = "INSERT INTO templates (id, name, version, created_at) VALUES (?1, ?2, ?3, ?4)
                ON CONFLICT (id) DO UPDATE SET (name, version) = (?2, ?3)";
            sql!(upsert, id, definition.name, version, envelope.time)
        }
        TemplateEvent::TemplateRemoved { template_id } => {
            sql!("UPDATE dials SET doomed = true WHERE template_id = ? AND due_at IS NOT NULL", template_id)
                .run(&mut *db)
                .await?;
            sql!("UPDATE templates SET removed = true WHERE id = ?", template_id)
        }
        TemplateEvent::CheckCredentialSaved(CheckCredential { id, name, origin, names, .. }) => {
            let upsert = "INSERT INTO check_credentials (id, name, origin, names, created_at, updated_at)
                VALUES (?1, ?2, ?3, ?4, ?5, ?5) ON CONFLICT (id) DO UPDATE SET (name, origin, names, updated_at) = (?2, ?3, ?4, ?5)";
            sql!(upsert, id, name, origin, Json(names), envelope.time)
        }
        TemplateEvent::CheckCredentialRemoved { credential_id } => {
            sql!("DELETE FROM check_credentials WHERE id = ?", credential_id)
        }
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn template(&self, id: TemplateId) -> Result<TemplateView, ReadError> {
        sql!(SELECT).and("t.id = ?", Some(id)).one(&self.db, "template").await
    }

    /// Oldest first.
    pub async fn templates(&self, paging: &Paging) -> Result<Page<TemplateView>, ReadError> {
        sql!(SELECT).page(&self.db, SortOrder::OldestFirst("t.seq"), paging).await
    }

    /// Newest first, also of a template that has been removed.
    pub async fn template_versions(&self, id: TemplateId, paging: &Paging) -> Result<Page<TemplateView>, ReadError> {
        if sql!("SELECT 1 FROM templates WHERE id = ?", id).rows(&self.db).await?.is_empty() {
            return Err(careline_domain::Refusal::NotFound("template").into());
        }
        let select = "SELECT v.*, v.version AS seq, t.created_at FROM templates t JOIN template_versions v USING (id) WHERE id = ?";
        sql!(select, id).page(&self.db, SortOrder::NewestFirst("v.version"), paging).await
    }

    pub async fn check_credential(&self, id: CheckCredentialId) -> Result<CheckCredentialView, ReadError> {
        sql!("SELECT * FROM check_credentials WHERE id = ?", id).one(&self.db, "credential").await
    }

    pub async fn check_credentials(&self, paging: &Paging) -> Result<Page<CheckCredentialView>, ReadError> {
        sql!("SELECT * FROM check_credentials WHERE true").page(&self.db, SortOrder::OldestFirst("seq"), paging).await
    }
}
