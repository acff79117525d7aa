//! What keeps large studies from taking all of a node's memory, or one hospital all of its intake.

use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use careline_domain::Refusal;
use careline_domain::ids::{SubmissionId, TenantId};
use careline_domain::imaging::submissions::Submission;
use careline_macros::boxed;
use careline_quota::{Limits, Permit, Quota};
use lru::LruCache;

use super::ImagingService;
use crate::Result;

/// Each holds two parts of a file in memory.
const INTAKES: Limits = Limits { total: 8, each: 4, reserve: 4 };
const PATIENCE: Duration = Duration::from_secs(30);
/// The cache counts streams, and a submission's state grows with its files.
const MANY_FILES: usize = 20;
const LARGE_ONES_CACHED: NonZeroUsize = NonZeroUsize::new(32).unwrap();

pub(crate) struct Load {
    intakes: Quota,
    large: Mutex<LruCache<(TenantId, SubmissionId), ()>>,
}

impl Default for Load {
    fn default() -> Self {
        Self { intakes: Quota::new(INTAKES), large: Mutex::new(LruCache::new(LARGE_ONES_CACHED)) }
    }
}

#[boxed]
impl ImagingService {
    pub(super) async fn turn_at_intake(&self, tenant: TenantId) -> Result<Permit> {
        let turn = self.imaging.intakes.acquire_within(tenant, 1, PATIENCE).await;
        Ok(turn.ok_or(Refusal::too_many(Duration::from_secs(5)))?)
    }

    pub(super) async fn submission(&self, tenant: TenantId, id: SubmissionId) -> Result<Arc<Submission>> {
        let submission = self.streams.load::<Submission>(tenant, &id).await?;
        let large = || self.imaging.large.lock().unwrap_or_else(PoisonError::into_inner);
        if submission.files().len() >= MANY_FILES
            && let Some(((tenant, oldest), ())) =
                large().push((tenant, id), ()).filter(|(key, ())| *key != (tenant, id))
        {
            self.streams.forget::<Submission>(tenant, &oldest);
        }
        Ok(submission)
    }
}
