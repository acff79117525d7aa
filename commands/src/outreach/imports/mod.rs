//! Importing a file of leads.

mod preview;
pub(crate) mod rows;
mod screening;
mod upload;
mod worker;

use bytes::Bytes;
use careline_domain::Personal;
use careline_domain::ids::{CampaignId, ImportId};
use careline_domain::outreach::imports::{self, Import, ImportPlan};
use careline_domain::outreach::lead_file::ReadOptions;
use careline_eventlog::StreamName;
use careline_macros::boxed;
use careline_projections::Unfinished;

pub use preview::{Preview, RowStatus};
pub(crate) use worker::BatchTurns;

use super::OutreachService;
use crate::runtime::jobs::Process;
use crate::{Context, Result};

#[derive(Default)]
pub struct ImportOptions {
    pub reading: ReadOptions,
    /// Whether its people have enquired again, so that those who were lost or erased are called too.
    pub new_enquiries: bool,
}

#[boxed]
impl OutreachService {
    /// Checks the whole file, stores it, and leaves its rows to a worker. Once this returns, the
    /// import will finish whatever happens to this process.
    pub async fn start_import(
        &self,
        context: &Context,
        campaign_id: CampaignId,
        bytes: Bytes,
        options: ImportOptions,
    ) -> Result<ImportId> {
        let platform = self.open_campaign(context, campaign_id).await?;
        let region = self.region(context).await?;
        let open = self.open_lead_file(context, bytes.clone(), options.reading).await?;
        open.file.require_one_phone_column()?;
        let import_id = context.record_id();
        let plan = ImportPlan {
            import_id,
            campaign_id,
            platform,
            region,
            total: open.file.total(),
            file_bytes: bytes.len() as u64,
            options: Personal::new(import_id, open.file.options()),
            new_enquiries: options.new_enquiries,
        };
        drop(open);
        self.store_upload(context.tenant, import_id, bytes).await?;
        for started in self.streams.execute::<Import>(context, &import_id, |_, _| imports::start(&plan)).await?.events {
            let stream = StreamName::of::<Import>(context.tenant, &import_id);
            let work = Unfinished { event_id: started.id, stream, revision: 0, since: started.envelope.time };
            self.jobs.add(Process::job(work));
        }
        Ok(import_id)
    }
}
