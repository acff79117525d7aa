//! Finishing the work that a crash or an outage left half done.
//!
//! An event that opens work across streams is listed as unfinished until an event closes it. Every
//! step is safe to repeat, so any number of processes may take the same one. The list is read only
//! when the read models are current, so replaying history sets nothing off.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use careline_domain::Aggregate;
use careline_domain::calls::Call;
use careline_domain::config::{Config, ConfigEvent};
use careline_domain::contacts::Contact;
use careline_domain::dialer::dial::Dial;
use careline_domain::hospitals::Hospital;
use careline_domain::imaging::submissions::Submission;
use careline_domain::imports::Import;
use careline_domain::patients::Patient;
use careline_domain::privacy::erasures::Erasure;
use careline_domain::scheduling::Calendar;
use careline_domain::self_registration::Application;
use careline_domain::staff::accounts::Account;
use careline_domain::visits::Queue;
use careline_eventlog::now;
use careline_macros::boxed;
use careline_projections::{ReadError, Unfinished};
use chrono::TimeDelta;
use uuid::Uuid;

use crate::background::PAUSE_AFTER_FAULT;
use crate::carriers::needs_a_carrier;
use crate::{CommandError, Commands, Context, Result};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Younger work is most likely still in the hands of the request that opened it.
const HEAD_START: TimeDelta = TimeDelta::seconds(1);
const TIDY_EVERY: Duration = Duration::from_secs(60 * 60);

/// For a step whose failure must not fail a command that is already durable.
pub(crate) fn leave_if_unfinished(step: Result<()>) {
    if let Err(error) = step {
        tracing::warn!(%error, "a further step is left to recovery");
    }
}

#[boxed]
impl Commands {
    pub(crate) async fn recover(self: &Arc<Self>) {
        let (mut paused, mut tidied) = (HashMap::new(), None::<Instant>);
        loop {
            if let Err(error) = self.finish_all(&mut paused).await {
                tracing::warn!(%error, "cannot look for unfinished work");
            }
            if tidied.is_none_or(|then| then.elapsed() > TIDY_EVERY) {
                tidied = Some(Instant::now());
                leave_if_unfinished(self.remove_abandoned_uploads().await);
                leave_if_unfinished(self.remove_abandoned_images().await);
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    async fn finish_all(self: &Arc<Self>, paused: &mut HashMap<Uuid, Instant>) -> Result<()> {
        let platform = match self.models.platform().await {
            // The projector reports its own trouble, and a long rebuild is none.
            Err(ReadError::Behind | ReadError::Stopped) => return Ok(()),
            platform => platform?,
        };
        paused.retain(|_, since| since.elapsed() < PAUSE_AFTER_FAULT);
        // The file is let go of first, because the work may be an erasure that takes a while.
        let unfinished = platform.unfinished().await?;
        drop(platform);
        for work in unfinished.into_iter().filter(|work| !needs_a_carrier(work)) {
            if (now() - work.since).abs() < HEAD_START || paused.contains_key(&work.event_id) {
                continue;
            }
            match self.finish(&work).await {
                Ok(true) => self.models.platform().await?.forget(&work).await?,
                Ok(false) => {}
                Err(error @ (CommandError::Fault(_) | CommandError::Damaged(_))) => {
                    tracing::error!(stream = %work.stream, revision = work.revision, %error, "cannot finish this work");
                    paused.insert(work.event_id, Instant::now());
                }
                Err(error) => leave_if_unfinished(Err(error)),
            }
        }
        Ok(())
    }

    /// Says whether the work is over.
    async fn finish(self: &Arc<Self>, work: &Unfinished) -> Result<bool> {
        let (streams, cause) = (&self.streams, self.streams.store().read_one(&work.stream, work.revision).await?);
        match work.stream.category() {
            Import::CATEGORY => return self.resume_import(cause.decode()?).await,
            Account::CATEGORY => streams.after_registration(&cause.decode()?).await?,
            Application::CATEGORY => self.after_review(&cause.decode()?).await.map(drop)?,
            Calendar::CATEGORY => self.after_calendar(&cause.decode()?).await?,
            Call::CATEGORY => self.after_call(&cause.decode()?).await?,
            Config::CATEGORY => self.remind_the_rest(&Context::after(&cause.decode::<ConfigEvent>()?)).await?,
            Contact::CATEGORY => streams.after_renumbering(&cause.decode()?).await.map(drop)?,
            Dial::CATEGORY => return self.after_dial(&cause.decode()?).await,
            Erasure::CATEGORY => return self.after_erasure_event(&cause.decode()?).await,
            Hospital::CATEGORY => streams.after_onboarding(&cause.decode()?).await?,
            Patient::CATEGORY => self.after_patient(&cause.decode()?).await?,
            Queue::CATEGORY => self.after_ticket(&cause.decode()?).await?,
            Submission::CATEGORY => self.after_discard(&cause.decode()?).await?,
            other => return Err(CommandError::fault(format!("no process starts from a `{other}` stream"))),
        }
        Ok(true)
    }
}
