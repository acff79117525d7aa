//! Putting right what no single command could see: the results of races, of crashes, and of earlier releases. The read models
//! list them, and every step is safe to repeat.

use std::collections::HashMap;
use std::time::Duration;

use careline_domain::ids::TenantId;
use careline_macros::boxed;
use tokio::time::MissedTickBehavior;

use crate::recovery::leave_if_unfinished;
use crate::{Commands, Context, Result};

const LOOK_EVERY: Duration = Duration::from_millis(500);

#[boxed]
impl Commands {
    /// Looks at each hospital whose journal has grown.
    pub(crate) async fn tie_up_loose_ends(&self) {
        let mut seen = HashMap::new();
        let mut ticks = tokio::time::interval(LOOK_EVERY);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            for (tenant, length) in self.models.journal_lengths() {
                if tenant != TenantId::PLATFORM && seen.get(&tenant) != Some(&length) && self.tie_up(tenant).await {
                    seen.insert(tenant, length);
                }
            }
        }
    }

    /// Says whether all is done.
    async fn tie_up(&self, tenant: TenantId) -> bool {
        // The projector reports its own trouble.
        let Ok(models) = self.models.hospital_so_far(tenant) else { return false };
        let context = &Context::server(tenant);
        let mut outcomes =
            vec![self.add_missing_links(context, &models).await, self.settle_stray_tickets(context, &models).await];
        // The file is let go of first, because an erasure replaces it.
        drop(models);
        outcomes.push(self.repeat_erasures(context).await);
        let is_done = outcomes.iter().all(Result::is_ok);
        outcomes.into_iter().for_each(leave_if_unfinished);
        is_done
    }
}
