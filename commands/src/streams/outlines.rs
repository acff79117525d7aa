//! Loading a long stream from its snapshot. The state is then only an outline, so a command must ask for one: any
//! other has the stream read from its start again.

use std::sync::Arc;

use careline_domain::ids::TenantId;
use careline_domain::{Decision, Outlined};
use chrono::{DateTime, Utc};
use tokio::sync::OwnedMutexGuard;

use super::{Loaded, Outcome, Streams};
use crate::{Context, Result, blocking};

/// A snapshot is due after this many events, or after this share of the stream if that is more. So a booking pays the
/// same for snapshots however long the calendar is.
const FEWEST_EVENTS: u64 = 500;
const SHARE: u64 = 32;

impl Streams {
    /// [`Streams::execute`], for a decision that an outline is enough for.
    pub(crate) async fn execute_on_outline<A: Outlined>(
        &self,
        context: &Context,
        id: &A::Id,
        decide: impl Fn(&A, DateTime<Utc>) -> Decision<A::Event>,
    ) -> Result<Outcome<A>> {
        let mut stream = self.lock_outline::<A>(context.tenant, id).await?;
        let outcome = self.execute_locked(&mut stream, context, decide).await;
        self.save_if_due(&mut stream);
        outcome
    }

    /// [`Streams::load`], for a reader that an outline is enough for.
    pub(crate) async fn load_outline<A: Outlined>(&self, tenant: TenantId, id: &A::Id) -> Result<Arc<A>> {
        let mut stream = self.lock_outline::<A>(tenant, id).await?;
        self.catch_up(&mut stream).await?;
        self.save_if_due(&mut stream);
        Ok(stream.state())
    }

    async fn lock_outline<A: Outlined>(&self, tenant: TenantId, id: &A::Id) -> Result<OwnedMutexGuard<Loaded<A>>> {
        let mut stream = self.lock_as_it_is::<A>(tenant, id).await?;
        if stream.is_cold() && stream.tip.length() == 0 {
            let file = self.store.snapshot_file(&stream.name, A::FORM);
            let read = move || file.read().map(|(tip, (outline, keyed))| (tip, A::from_outline(outline), keyed));
            if let Some((tip, state, keyed)) = blocking(read).await? {
                let is_true = self.store.has_tip(&stream.name, tip).await;
                if stream.noting_outage(is_true)? {
                    stream.start_from(tip, state, keyed);
                }
            }
        }
        Ok(stream)
    }

    fn save_if_due<A: Outlined>(&self, stream: &mut Loaded<A>) {
        let (tip, length) = (stream.tip, stream.tip.length());
        if length >= stream.snapshot_length + FEWEST_EVENTS.max(length / SHARE) {
            stream.snapshot_length = length;
            let (file, state, keyed) =
                (self.store.snapshot_file(&stream.name, A::FORM), stream.state(), stream.keyed());
            tokio::task::spawn_blocking(move || {
                let outline = state.outline();
                // While it is held, the next writer has to copy it.
                drop(state);
                file.write(tip, &(outline, keyed));
            });
        }
    }
}
