//! Handing each of a hospital's events to the feature that it belongs to.

use careline_domain::catalogue::AnyEvent;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use sqlx::SqliteConnection;

use crate::call_desk::calls;
use crate::compliance::checkpoints;
use crate::front_desk::{billing, cover, visits};
use crate::identity::{credentials, staff};
use crate::messaging::{mail, webhooks};
use crate::outreach::{campaigns, contacts, imports};
use crate::patients::{families, self_registration};
use crate::platform::{config, setup, theme};
use crate::scheduling::clinics;
use crate::sql::Value;
use crate::{ReadError, call_desk, compliance, dialer, imaging, patients, scheduling};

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
        scheduling::appointments::insert(self.db, std::mem::take(&mut self.new_appointments)).await?;
        imports::insert_skipped(self.db, std::mem::take(&mut self.skipped_rows)).await?;
        Ok(self.db)
    }

    pub(crate) async fn apply(
        &mut self,
        Recorded { id, envelope, event }: Recorded<AnyEvent>,
    ) -> Result<(), ReadError> {
        use AnyEvent as E;

        if let Some(step) = setup::step_done_by(&event, envelope.actor) {
            setup::complete(self.db, step, &envelope).await?;
        }
        match event {
            E::Application(event) => self_registration::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Branding(event) => theme::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Calendar(event) => scheduling::apply(self, Recorded { id, envelope, event }).await,
            E::Call(event) => calls::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Campaign(event) => campaigns::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Checkpoints(event) => checkpoints::apply(self.db().await?, event).await,
            E::Clinic(event) => clinics::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Config(event) => config::apply(self.db().await?, event).await,
            E::Consents(event) => compliance::apply_consent(self.db().await?, Recorded { id, envelope, event }).await,
            E::Contact(event) => contacts::apply(self, Recorded { id, envelope, event }).await,
            E::Coverage(event) => cover::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Credential(event) => credentials::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Deliveries(event) => webhooks::apply_delivery(self.db().await?, event).await,
            E::Dial(event) => dialer::dials::apply(self.db().await?, event).await,
            E::Erasure(event) => compliance::apply_erasure(self.db().await?, Recorded { id, envelope, event }).await,
            E::Errand(event) => call_desk::errands::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Family(event) => families::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Identifier(event) => patients::apply_identifier(self.db().await?, event).await,
            E::Import(event) => imports::apply(self, Recorded { id, envelope, event }).await,
            E::Invoice(event) => billing::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Mail(event) => mail::apply(self.db().await?, event).await,
            E::Patient(event) => patients::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Queue(event) => visits::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Request(event) => compliance::apply_answer(self.db().await?, event).await,
            E::Seat(event) => call_desk::seats::apply_stay(self.db().await?, event).await,
            E::Seating(event) => {
                call_desk::seats::apply_seating(self.db().await?, Recorded { id, envelope, event }).await
            }
            E::Setup(event) => setup::apply(self.db().await?, event).await,
            E::Staff(event) => staff::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Share(event) => imaging::apply_share(self.db().await?, Recorded { id, envelope, event }).await,
            E::Study(event) => imaging::apply_study(self.db().await?, Recorded { id, envelope, event }).await,
            E::Submission(event) => imaging::apply_submission(self.db().await?, Recorded { id, envelope, event }).await,
            E::Templates(event) => dialer::templates::apply(self.db().await?, Recorded { id, envelope, event }).await,
            E::Till(event) => billing::apply_count(self.db().await?, Recorded { id, envelope, event }).await,
            E::Webhook(event) => webhooks::apply(self.db().await?, Recorded { id, envelope, event }).await,
            // Only the journal hears of these.
            E::AccessLog(_)
            | E::Account(_)
            | E::Channels(_)
            | E::Health(_)
            | E::Hospital(_)
            | E::Image(_)
            | E::Installation(_)
            | E::PhoneCodes(_)
            | E::Policy(_)
            | E::Session(_) => Ok(()),
        }
    }
}
