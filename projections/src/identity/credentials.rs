//! API keys and OAuth clients.

use std::collections::BTreeSet;

use careline_domain::identity::credentials::{CredentialEvent, CredentialKind, Grant, Scope};
use careline_domain::ids::{CredentialId, UserId};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;

use crate::sql::{Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

view! {
    #[schema(as = Credential)]
    pub struct CredentialView {
        pub id: CredentialId,
        pub name: String,
        pub scopes: BTreeSet<Scope>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub revoked_at: Option<DateTime<Utc>>,
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<CredentialEvent>) -> Result<(), ReadError> {
    let Recorded { envelope, event, .. } = recorded;
    let statement = match event {
        CredentialEvent::CredentialIssued(Grant { credential_id, kind, name, scopes, .. }) => {
            let insert =
                "INSERT INTO credentials (id, kind, name, scopes, created_by, created_at) VALUES (?, ?, ?, ?, ?, ?)";
            sql!(insert, credential_id, kind, name, Json(scopes), envelope.actor.user(), envelope.time)
        }
        CredentialEvent::CredentialRevoked { credential_id } => {
            sql!("UPDATE credentials SET revoked_at = ? WHERE id = ?", envelope.time, credential_id)
        }
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn credential(&self, kind: CredentialKind, id: CredentialId) -> Result<CredentialView, ReadError> {
        sql!("SELECT * FROM credentials WHERE id = ? AND kind = ?", id, kind).one(&self.db, kind.noun()).await
    }

    pub async fn credentials(&self, kind: CredentialKind, paging: &Paging) -> Result<Page<CredentialView>, ReadError> {
        sql!("SELECT * FROM credentials WHERE kind = ?", kind)
            .page(&self.db, SortOrder::NewestFirst("seq"), paging)
            .await
    }
}
