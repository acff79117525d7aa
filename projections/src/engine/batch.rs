//! Handing each of a hospital's events to the feature that it belongs to.

use careline_domain::Aggregate;
use careline_domain::calls::Call;
use careline_domain::campaigns::Campaign;
use careline_domain::clinics::Clinic;
use careline_domain::contacts::Contact;
use careline_domain::hospitals::Hospital;
use careline_domain::imports::Import;
use careline_domain::patients::Patient;
use careline_domain::requests::Request;
use careline_domain::scheduling::Calendar;
use careline_domain::staff::members::Staff;
use careline_domain::staff::sessions::Session;
use careline_domain::theme::Branding;
use careline_eventlog::{StoredEvent, Unsealed};
use sqlx::SqliteConnection;

use crate::sql::Value;
use crate::{ReadError, calls, campaigns, clinics, contacts, imports, patients, scheduling, staff, theme};

/// One transaction's work on a hospital's file.
///
/// An import's rows come in long runs, and are held back to be inserted together.
pub(crate) struct Batch<'a> {
    db: &'a mut SqliteConnection,
    pub(crate) new_leads: Vec<Vec<Value>>,
    pub(crate) skipped_rows: Vec<Vec<Value>>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(db: &'a mut SqliteConnection) -> Self {
        Self { db, new_leads: Vec::new(), skipped_rows: Vec::new() }
    }

    /// The connection, once everything held back is written: a statement always sees all earlier events.
    pub(crate) async fn db(&mut self) -> Result<&mut SqliteConnection, ReadError> {
        contacts::leads::insert(self.db, std::mem::take(&mut self.new_leads)).await?;
        imports::insert_skipped(self.db, std::mem::take(&mut self.skipped_rows)).await?;
        Ok(self.db)
    }

    /// Whether any table of a hospital hears of this event. An unknown category does, and fails.
    pub(super) fn wants(event: &StoredEvent) -> bool {
        ![Hospital::CATEGORY, Request::CATEGORY, Session::CATEGORY].contains(&event.stream.category())
    }

    pub(super) async fn apply(&mut self, event: Unsealed) -> Result<(), ReadError> {
        match event.stored().stream.category() {
            Calendar::CATEGORY => scheduling::apply(self.db().await?, event.decode()?).await,
            Call::CATEGORY => calls::apply(self.db().await?, event.decode()?).await,
            Campaign::CATEGORY => campaigns::apply(self.db().await?, event.decode()?).await,
            Clinic::CATEGORY => clinics::apply(self.db().await?, event.decode()?).await,
            Contact::CATEGORY => contacts::apply(self, event.decode()?).await,
            Import::CATEGORY => imports::apply(self, event.decode()?).await,
            Patient::CATEGORY => patients::apply(self.db().await?, event.decode()?).await,
            Staff::CATEGORY => staff::apply(self.db().await?, event.decode()?).await,
            Branding::CATEGORY => theme::apply(self.db().await?, event.decode()?).await,
            other => Err(ReadError::Fault(format!("this release knows no `{other}` streams"))),
        }
    }
}
