//! The blacklist entries that are in force. A hospital's file and the platform's hold the same table.

use careline_domain::ids::{ContactId, TenantId, UserId};
use careline_domain::input::CallId;
use careline_domain::outreach::contacts::ContactEvent;
use careline_domain::outreach::contacts::blacklist::BlockSource;
use careline_domain::phone::Phone;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::SqliteConnection;
use utoipa::ToSchema;
use uuid::Uuid;

use crate::sql::{Readers, SortOrder};
use crate::{HospitalModels, Page, Paging, PlatformModels, ReadError};

careline_domain::choices! {
    /// Whose list an entry is on.
    #[schema(as = BlacklistScope)]
    pub enum EntryScope { Hospital, Platform }
}

careline_domain::choices! {
    /// How an entry got there.
    #[schema(as = BlacklistSource)]
    pub enum EntrySource { Manual, File, Call, Restore }
}

view! {
    #[schema(as = BlacklistEntry)]
    pub struct EntryView {
        pub id: Uuid,
        pub phone: Option<Phone>,
        pub reason: Option<String>,
        pub scope: EntryScope,
        pub source: EntrySource,
        pub call_id: Option<CallId>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        #[serde(skip)]
        pub contact_id: ContactId,
    }
}

#[derive(Serialize, ToSchema)]
pub struct BlacklistCheck {
    pub phone: Phone,
    pub blacklisted: bool,
    /// The platform's entries, then the hospital's, each oldest first.
    pub entries: Vec<EntryView>,
}

impl BlacklistCheck {
    pub fn new(phone: Phone, platforms: Vec<EntryView>, ours: Vec<EntryView>) -> Self {
        let with_phone = |entry| EntryView { phone: Some(phone.clone()), ..entry };
        let entries: Vec<EntryView> = platforms.into_iter().map(with_phone).chain(ours).collect();
        Self { phone, blacklisted: !entries.is_empty(), entries }
    }
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<ContactEvent>) -> Result<(), ReadError> {
    let Recorded { id, envelope, event } = recorded;
    match event {
        ContactEvent::NumberBlocked { contact_id, source, details } => {
            let scope = if envelope.tenant == TenantId::PLATFORM { EntryScope::Platform } else { EntryScope::Hospital };
            let (source, call_id) = match source {
                BlockSource::Manual => (EntrySource::Manual, None),
                BlockSource::File => (EntrySource::File, None),
                BlockSource::Restore => (EntrySource::Restore, None),
                BlockSource::Call { call_id, .. } => (EntrySource::Call, Some(call_id)),
            };
            let (phone, reason) = details.get().map(|details| (&details.phone, &details.reason)).unzip();
            // Whoever checks a number has it already, and a hospital could not erase it from the platform's file.
            let phone = phone.filter(|_| scope == EntryScope::Hospital);
            let insert =
                "INSERT INTO blocks (id, contact_id, scope, phone, reason, source, call_id, created_by, created_at)
                VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)";
            sql!(insert, id, contact_id, scope, phone, reason, source, call_id, envelope.actor.user(), envelope.time)
                .change_one(db)
                .await
        }
        ContactEvent::NumberUnblocked { contact_id } => {
            sql!("DELETE FROM blocks WHERE contact_id = ?", contact_id).run(db).await.map(drop)
        }
        _ => Err(ReadError::Fault("the blacklist was given a lead's event".into())),
    }
}

async fn entries_for(db: &Readers, contact: ContactId) -> Result<Vec<EntryView>, ReadError> {
    sql!("SELECT * FROM blocks WHERE contact_id = ? ORDER BY seq", contact).all(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn blacklist(&self, paging: &Paging) -> Result<Page<EntryView>, ReadError> {
        sql!("SELECT * FROM blocks WHERE true").page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }

    /// Oldest first.
    pub async fn blacklist_entries(&self, contact: ContactId) -> Result<Vec<EntryView>, ReadError> {
        entries_for(&self.db, contact).await
    }
}

#[boxed]
impl PlatformModels {
    /// Oldest first.
    pub async fn blacklist_entries(&self, contact: ContactId) -> Result<Vec<EntryView>, ReadError> {
        entries_for(&self.db, contact).await
    }
}
