//! A hospital's settings, with their secrets masked.

use careline_domain::platform::config::{ConfigEvent, Section};
use careline_macros::boxed;
use sqlx::SqliteConnection;

use crate::{HospitalModels, ReadError};

pub(crate) async fn apply(db: &mut SqliteConnection, event: ConfigEvent) -> Result<(), ReadError> {
    sql!("REPLACE INTO config (section, body) VALUES (?, ?)", event.section(), event.settings()?).change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn config<S: Section>(&self) -> Result<S, ReadError> {
        let select = sql!("SELECT body FROM config WHERE section = ?", S::NAME);
        let stored = select.column::<String>(&self.db, "body").await?.pop();
        Ok(serde_json::from_str::<Option<S>>(stored.as_deref().unwrap_or("null"))?.unwrap_or_default())
    }
}
