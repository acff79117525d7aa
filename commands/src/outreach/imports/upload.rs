//! An import's file, kept sealed for as long as a worker may need it.

use bytes::Bytes;
use careline_domain::ids::{ImportId, TenantId};
use careline_domain::outreach::imports::{Import, ImportPlan};
use careline_eventlog::now;
use careline_macros::boxed;
use careline_quota::Permit;
use chrono::TimeDelta;

use crate::Result;
use crate::outreach::OutreachService;

const UPLOADS: &str = "imports";
/// Parts are sealed one by one, so that no second copy of a big file is ever in memory.
const PART_BYTES: usize = 4 * 1024 * 1024;

fn folder(tenant: TenantId, import: ImportId) -> String {
    format!("{UPLOADS}/{tenant}/{import}")
}

#[boxed]
impl OutreachService {
    pub(super) async fn store_upload(&self, tenant: TenantId, import: ImportId, bytes: Bytes) -> Result<()> {
        for (number, part) in bytes.chunks(PART_BYTES).enumerate() {
            let name = format!("{}/{number}", folder(tenant, import));
            self.files.put(&name, self.streams.vault().seal_bytes(import.into(), &name, part).await?).await?;
        }
        Ok(())
    }

    pub(super) async fn load_upload(&self, tenant: TenantId, plan: &ImportPlan, memory: Permit) -> Result<Bytes> {
        let size = plan.file_bytes as usize;
        let mut bytes = Vec::with_capacity(size);
        for number in 0..size.div_ceil(PART_BYTES) {
            let name = format!("{}/{number}", folder(tenant, plan.import_id));
            bytes.extend(
                self.streams.vault().open_bytes(plan.import_id.into(), &name, self.files.get(&name).await?).await?,
            );
        }
        Ok(crate::memory::held(bytes, memory))
    }

    pub(super) async fn remove_upload(&self, tenant: TenantId, import: ImportId) -> Result<()> {
        self.files.remove_all(&folder(tenant, import)).await
    }

    /// A crash just before an import starts, or just after it ends, leaves a file that nobody needs.
    pub(crate) async fn remove_abandoned_uploads(&self) -> Result<()> {
        self.remove_uploads(TimeDelta::hours(1), |import| !import.is_running()).await
    }

    /// The same at once, for the imports that are known to be over.
    pub(crate) async fn remove_spent_uploads(&self) -> Result<()> {
        self.remove_uploads(TimeDelta::minutes(-1), Import::has_ended).await
    }

    async fn remove_uploads(&self, older_than: TimeDelta, is_unneeded: fn(&Import) -> bool) -> Result<()> {
        for name in self.files.older_than(UPLOADS, now() - older_than).await? {
            let mut parts = name.split('/').skip(1);
            let owner = parts.next().and_then(|id| id.parse().ok()).zip(parts.next().and_then(|id| id.parse().ok()));
            if let Some((tenant, import)) = owner
                && is_unneeded(&*self.streams.load::<Import>(tenant, &import).await?)
            {
                self.remove_upload(tenant, import).await?;
            }
        }
        Ok(())
    }
}
