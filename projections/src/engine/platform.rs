//! The platform's read models: what is drawn from every hospital's events, and which work is unfinished.

use std::collections::HashMap;

use careline_domain::ids::TenantId;
use careline_domain::platform::hospitals::Hospital;
use careline_domain::{Aggregate, Process};
use careline_eventlog::{EventStore, Position, StoredEvent, StreamName, Unsealed};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use uuid::Uuid;

use crate::messaging::webhooks;
use crate::platform::hospitals;
use crate::sql::{Column, FromRow, Json, insert_all};
use crate::{PlatformModels, ReadError, dialer};

/// An event that opened work across streams, which no event has closed yet.
#[derive(Debug, Clone)]
pub struct Unfinished {
    pub event_id: Uuid,
    pub stream: StreamName,
    pub revision: u64,
    pub since: DateTime<Utc>,
}

impl FromRow for Unfinished {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self {
            event_id: Column::read(row, "event_id")?,
            stream: String::read(row, "stream")?.into(),
            revision: Column::read(row, "revision")?,
            since: Column::read(row, "since")?,
        })
    }
}

/// Takes everybody's events. The platform's own blacklist is applied like any hospital's.
pub(crate) async fn apply(
    db: &mut SqliteConnection,
    store: &EventStore,
    events: &[&StoredEvent],
) -> Result<(), ReadError> {
    let standings = events.iter().copied().filter(|event| event.stream.category() == Hospital::CATEGORY);
    for event in store.unseal(standings.cloned().collect()).await? {
        hospitals::apply(db, event.decode()?).await?;
    }
    for &stored in
        events.iter().filter(|it| ["WebhookRegistered", "WebhookRemoved"].contains(&it.event.event_type.as_str()))
    {
        webhooks::track(db, Unsealed::without_keys(stored.clone())?.decode()?).await?;
    }
    let latest: HashMap<_, _> =
        events.iter().filter_map(|event| Some((event.stream.tenant()?, i64::from(event.position)))).collect();
    let update =
        "UPDATE hospitals SET last_seen = latest.value FROM json_each(?) AS latest WHERE hospitals.id = latest.key";
    sql!(update, Json(latest)).run(&mut *db).await?;
    dialer::track(db, events).await?;
    track_work(db, events).await
}

/// Envelopes alone tell what is unfinished, so a new kind of process needs nothing here.
async fn track_work(db: &mut SqliteConnection, events: &[&StoredEvent]) -> Result<(), ReadError> {
    let mut opened = HashMap::new();
    let mut closed = Vec::new();
    for stored in events.iter().filter(|event| event.stream.tenant().is_some()) {
        let envelope = stored.envelope()?;
        match envelope.process {
            Some(Process::Opens) => {
                let row = values![stored.event.id, stored.stream.as_str(), stored.revision, envelope.time];
                opened.insert(stored.event.id, row);
            }
            Some(Process::Closes) if opened.remove(&envelope.causation_id).is_none() => {
                closed.push(envelope.causation_id)
            }
            _ => {}
        }
    }
    insert_all(db, "INSERT INTO unfinished", opened.into_values().collect()).await?;
    if !closed.is_empty() {
        sql!("DELETE FROM unfinished WHERE event_id IN (SELECT value FROM json_each(?))", Json(closed)).run(db).await?;
    }
    Ok(())
}

/// Each hospital, and the position of its latest event.
pub(crate) async fn last_seen(db: &mut SqliteConnection) -> Result<HashMap<TenantId, Position>, ReadError> {
    let rows = sql!("SELECT id, last_seen FROM hospitals").rows(db).await?;
    rows.iter().map(|row| Ok((Column::read(row, "id")?, Column::read(row, "last_seen")?))).collect()
}

#[boxed]
impl PlatformModels {
    /// Oldest first.
    pub async fn unfinished(&self) -> Result<Vec<Unfinished>, ReadError> {
        sql!("SELECT * FROM unfinished ORDER BY since").all(&self.db).await
    }

    /// Drops work that turned out to need no closing event. A rebuild brings it back, to be found
    /// finished once more.
    pub async fn forget(&self, work: &Unfinished) -> Result<(), ReadError> {
        let delete = sql!("DELETE FROM unfinished WHERE event_id = ?", work.event_id);
        self.db.unless_damaged(delete.run(&self.writer).await.map(drop))
    }
}
