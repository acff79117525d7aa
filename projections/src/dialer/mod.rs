//! The outbound dialer. Its views keep the Leads API's snake_case.

pub mod agenda;
pub mod dials;
mod models;
mod records;
pub mod templates;
pub mod view;
pub mod voice;

pub(crate) use models::MODELS;

use careline_domain::ids::TenantId;
use careline_eventlog::StoredEvent;
use careline_macros::boxed;
use sqlx::SqliteConnection;

use crate::{PlatformModels, ReadError};

/// Takes everybody's events.
pub(crate) async fn track(db: &mut SqliteConnection, events: &[&StoredEvent]) -> Result<(), ReadError> {
    // A pause owes an alert even where there is no template yet.
    let signs = events.iter().filter(|it| ["TemplateSaved", "DialerPaused"].contains(&it.event.event_type.as_str()));
    for tenant in signs.filter_map(|it| it.stream.tenant()) {
        sql!("INSERT OR IGNORE INTO dialers VALUES (?)", tenant).run(&mut *db).await?;
    }
    Ok(())
}

#[boxed]
impl PlatformModels {
    pub async fn dialers(&self) -> Result<Vec<TenantId>, ReadError> {
        sql!("SELECT tenant FROM dialers").column(&self.db, "tenant").await
    }
}
