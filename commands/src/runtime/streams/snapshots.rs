//! Loading a long stream from its snapshot, and saving the next one.

use careline_domain::{Aggregate, Loading, SnapshotFormat};
use careline_macros::boxed;

use super::loaded::Keyed;
use super::{Decide, Executed, Loaded, Streams};
use crate::{Context, Result, blocking};

/// A snapshot is due after this many events, or after this share of the stream if that is more. So a booking pays the
/// same for snapshots however long the calendar is.
const FEWEST_EVENTS: u64 = 500;
const SHARE: u64 = 32;

#[boxed]
impl Streams {
    /// [`Streams::execute`], for a decision that needs the personal data that snapshots leave out.
    pub(crate) async fn execute_on_whole_stream<A: Aggregate>(
        &self,
        context: &Context,
        id: &A::Id,
        decide: Decide<'_, A>,
    ) -> Result<Executed<A>> {
        let mut stream = self.lock::<A>(context.tenant, id).await?;
        if stream.is_from_snapshot {
            *stream = Loaded::new(stream.name.clone());
        }
        self.execute_locked(&mut stream, context, decide).await
    }

    /// Does nothing if there is no snapshot, or the log does not have the event that it ends in.
    pub(super) async fn start_from_snapshot<A: Aggregate>(
        &self,
        stream: &mut Loaded<A>,
        format: SnapshotFormat<A>,
    ) -> Result<()> {
        let file = self.store.snapshot_file(&stream.name, format.name);
        let Some(snapshot) = blocking(move || file.read::<A, Keyed>(format.decode)).await? else { return Ok(()) };
        let is_in_log = self.store.has_tip(&stream.name, snapshot.tip).await;
        if stream.noting_outage(is_in_log)? {
            stream.start_from(snapshot);
        }
        Ok(())
    }

    pub(super) fn save_snapshot_if_due<A: Aggregate>(&self, stream: &mut Loaded<A>) {
        let Loading::FromSnapshot(format) = A::LOADING else { return };
        let length = stream.tip.length();
        if length >= stream.snapshot_length + FEWEST_EVENTS.max(length / SHARE) {
            stream.snapshot_length = length;
            let file = self.store.snapshot_file(&stream.name, format.name);
            let snapshot = stream.snapshot();
            tokio::task::spawn_blocking(move || file.write(snapshot, format.encode));
        }
    }
}
