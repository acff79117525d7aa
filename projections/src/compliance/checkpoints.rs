//! The signed checkpoints.

use careline_domain::compliance::checkpoints::{Checkpoint, CheckpointEvent};
use careline_macros::boxed;
use sqlx::SqliteConnection;

use crate::sql::{Body, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

pub(crate) async fn apply(db: &mut SqliteConnection, event: CheckpointEvent) -> Result<(), ReadError> {
    let checkpoint = match event {
        CheckpointEvent::CheckpointSigned { checkpoint, .. } => checkpoint,
    };
    sql!("INSERT INTO signed_checkpoints VALUES (?, ?)", checkpoint.size, Json(&checkpoint)).change_one(db).await
}

#[boxed]
impl HospitalModels {
    /// Newest first.
    pub async fn checkpoints(&self, paging: &Paging) -> Result<Page<Checkpoint>, ReadError> {
        let select = sql!("SELECT size AS seq, body FROM signed_checkpoints WHERE true");
        Ok(select.page(&self.db, SortOrder::NewestFirst("size"), paging).await?.map(|Body(checkpoint)| checkpoint))
    }
}
