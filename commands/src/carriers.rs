//! Unfinished work that waits or is tried many times: mail and messages, errands to the provider, checks of cover, and
//! stays in a seat. Each piece gets a task of its own on every node, and claims in the log keep those apart.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use careline_domain::cover::Coverage;
use careline_domain::desk::errands::Errand;
use careline_domain::desk::seats::Seat;
use careline_domain::mail::Mail;
use careline_domain::{Aggregate, Refusal};
use careline_macros::boxed;
use careline_projections::{ReadError, Unfinished};
use tokio::task::JoinHandle;
use uuid::Uuid;

use crate::{CommandError, Commands, Result};

const LOOK_EVERY: Duration = Duration::from_secs(1);
const PAUSE_AFTER_TROUBLE: Duration = Duration::from_secs(5);

pub(crate) fn needs_a_carrier(work: &Unfinished) -> bool {
    [Mail::CATEGORY, Coverage::CATEGORY, Errand::CATEGORY, Seat::CATEGORY].contains(&work.stream.category())
}

#[boxed]
impl Commands {
    /// The list is read only when the read models are current, so replaying history sends nothing.
    pub(crate) async fn run_carriers(self: &Arc<Self>) {
        let mut carriers: HashMap<Uuid, JoinHandle<Option<()>>> = HashMap::new();
        loop {
            carriers.retain(|_, carrier| !carrier.is_finished());
            match async { self.models.platform().await?.unfinished().await }.await {
                Ok(all) => all.into_iter().filter(needs_a_carrier).for_each(|work| {
                    carriers.entry(work.event_id).or_insert_with(|| self.start_carrier(work));
                }),
                // The projector reports its own trouble.
                Err(error) if error.is_outage() || matches!(error, ReadError::Stopped) => {}
                Err(error) => tracing::warn!(%error, "cannot look for work to carry"),
            }
            tokio::select! {
                () = self.new_work.notified() => {}
                () = tokio::time::sleep(LOOK_EVERY) => {}
            }
        }
    }

    fn start_carrier(self: &Arc<Self>, work: Unfinished) -> JoinHandle<Option<()>> {
        let commands = self.clone();
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(async move {
            match commands.carry(&work).await {
                Ok(()) | Err(CommandError::Refused(Refusal::TakenOver)) => {}
                Err(error) => {
                    tracing::warn!(stream = %work.stream, %error, "work is held up");
                    tokio::time::sleep(PAUSE_AFTER_TROUBLE).await;
                }
            }
        }))
    }

    /// Returns once the work is over.
    async fn carry(&self, work: &Unfinished) -> Result<()> {
        let cause = self.streams.store().read_one(&work.stream, work.revision).await?;
        match work.stream.category() {
            Mail::CATEGORY => self.carry_mail(&cause.decode()?).await?,
            Coverage::CATEGORY => self.carry_check(&cause.decode()?).await?,
            Errand::CATEGORY => self.carry_errand(&cause.decode()?).await?,
            _ => self.watch_stay(&cause.decode()?).await?,
        }
        Ok(self.models.platform().await?.forget(work).await?)
    }
}
