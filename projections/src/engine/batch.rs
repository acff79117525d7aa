//! Handing each of a hospital's events to the feature that it belongs to.

use careline_domain::catalogue::AnyEvent;
use careline_domain::match_any_event;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use sqlx::SqliteConnection;

use crate::outreach::{contacts, imports};
use crate::platform::setup;
use crate::sql::Value;
use crate::{ReadError, scheduling};

/// One transaction's work on a hospital's file.
///
/// An import's rows and a busy hour's bookings come in runs, and are held back to be inserted together.
pub(crate) struct Batch<'a> {
    db: &'a mut SqliteConnection,
    pub(crate) new_leads: Vec<Vec<Value>>,
    pub(crate) new_appointments: Vec<Vec<Value>>,
    pub(crate) skipped_rows: Vec<Vec<Value>>,
}

#[boxed]
impl<'a> Batch<'a> {
    pub(crate) fn new(db: &'a mut SqliteConnection) -> Self {
        Self { db, new_leads: Vec::new(), new_appointments: Vec::new(), skipped_rows: Vec::new() }
    }

    /// The connection, once everything held back is written: a statement always sees all earlier events.
    pub(crate) async fn db<'b>(&'b mut self) -> Result<&'b mut SqliteConnection, ReadError> {
        contacts::leads::insert(self.db, std::mem::take(&mut self.new_leads)).await?;
        scheduling::insert_appointments(self.db, std::mem::take(&mut self.new_appointments)).await?;
        imports::insert_skipped(self.db, std::mem::take(&mut self.skipped_rows)).await?;
        Ok(self.db)
    }

    pub(crate) async fn apply(
        &mut self,
        Recorded { id, envelope, event }: Recorded<AnyEvent>,
    ) -> Result<(), ReadError> {
        if let Some(step) = setup::step_done_by(&event, envelope.actor) {
            setup::complete(self.db, step, &envelope).await?;
        }
        match_any_event!(event, event => Project::apply(self, Recorded { id, envelope, event }).await)
    }
}

/// Every aggregate's events need this, from `project!` or `journal_only!` in their context's `models.rs`.
pub(crate) trait Project: Sized {
    async fn apply(batch: &mut Batch<'_>, recorded: Recorded<Self>) -> Result<(), ReadError>;
}

/// Says how each aggregate's events change the tables.
macro_rules! project {
    (|$batch:ident, $recorded:ident| $($event:ty => $apply:expr,)*) => {$(
        impl $crate::engine::Project for $event {
            async fn apply(
                $batch: &mut $crate::engine::Batch<'_>,
                $recorded: careline_eventlog::Recorded<Self>,
            ) -> Result<(), $crate::ReadError> {
                $apply.await
            }
        }
    )*};
}
pub(crate) use project;

/// For events that are in a hospital's journal, and in none of its other tables.
macro_rules! journal_only {
    ($($event:ty),*) => {
        $crate::engine::project! { |_batch, _recorded| $($event => async { Ok(()) },)* }
    };
}
pub(crate) use journal_only;
