//! Blocking the numbers of a file.

use std::collections::HashSet;

use bytes::Bytes;
use careline_connectors::lead_file::{DoNotCallFile, DoNotCallReport, ListedNumber};
use careline_domain::input::{Remark, filled};
use careline_domain::outreach::contacts::blacklist::{BlockDetails, BlockSource};
use careline_domain::outreach::contacts::{Contact, blacklist};
use careline_domain::outreach::lead_file::ReadOptions;
use careline_macros::boxed;
use careline_quota::Permit;
use serde::Serialize;
use utoipa::ToSchema;

use crate::outreach::OutreachService;
use crate::outreach::imports::rows::{MOST_ROWS, memory_to_read};
use crate::{Context, Result, blocking};

/// What became of a do-not-call file, or would. Each number is counted on its own.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BlockedFile {
    pub added: usize,
    /// With those that the file has twice.
    pub already_blacklisted: usize,
    #[serde(flatten)]
    pub report: DoNotCallReport,
}

impl BlockedFile {
    fn new(file: DoNotCallFile, added: usize) -> Self {
        Self { added, already_blacklisted: file.numbers.len() - added, report: file.report }
    }
}

#[boxed]
impl OutreachService {
    /// Blocks every number in a file. If that is cut short, sending the file again finishes it.
    pub async fn block_file(
        &self,
        context: &Context,
        bytes: Bytes,
        options: ReadOptions,
        reason: &Option<Remark>,
    ) -> Result<BlockedFile> {
        let (file, _memory) = self.read_do_not_call_file(context, bytes, options).await?;
        let block = |listed: &ListedNumber| BlockDetails {
            phone: listed.phone.clone(),
            reason: listed.reason.as_deref().map(Into::into).or_else(|| filled(reason)),
        };
        let added = self.block_all(context, &file.numbers, block).await?;
        Ok(BlockedFile::new(file, added))
    }

    /// What [`Self::block_file`] would answer now. It writes nothing.
    pub async fn preview_blocking(&self, context: &Context, bytes: Bytes, options: ReadOptions) -> Result<BlockedFile> {
        let (file, _memory) = self.read_do_not_call_file(context, bytes, options).await?;
        let mut callable = HashSet::new();
        for batch in file.numbers.chunks(MOST_ROWS) {
            let ids = Vec::from_iter(batch.iter().map(|it| self.streams.vault().contact_id(context.tenant, &it.phone)));
            let contacts = self.streams.load_each::<Contact>(context.tenant, &ids).await?;
            callable.extend(ids.into_iter().zip(contacts).filter(|(_, it)| !it.is_blocked()).map(|(id, _)| id));
        }
        Ok(BlockedFile::new(file, callable.len()))
    }

    /// Gives how many were not blocked before.
    pub(crate) async fn block_all<T>(
        &self,
        context: &Context,
        all: &[T],
        block: impl Fn(&T) -> BlockDetails,
    ) -> Result<usize> {
        let mut added = 0;
        for batch in all.chunks(MOST_ROWS) {
            let _turn = self.import_batches.take(context.tenant).await;
            let before = self.streams.position();
            added += self.block_batch(context, Vec::from_iter(batch.iter().map(&block))).await?;
            // Every read waits for the read models, so the writer stays at most a batch ahead of them.
            self.models.wait_for(before).await?;
        }
        Ok(added)
    }

    async fn block_batch(&self, context: &Context, blocks: Vec<BlockDetails>) -> Result<usize> {
        let ids = Vec::from_iter(blocks.iter().map(|it| self.streams.vault().contact_id(context.tenant, &it.phone)));
        let mut was_blocked = vec![false; ids.len()];
        let decide = |contact: &Contact, index: usize| {
            was_blocked[index] = contact.is_blocked();
            blacklist::block(contact, ids[index], BlockSource::File, &blocks[index])
        };
        for verdict in self.streams.execute_each(context, &ids, decide).await? {
            verdict?;
        }
        Ok(was_blocked.into_iter().filter(|was| !was).count())
    }

    /// The permit is for the memory that the file takes.
    async fn read_do_not_call_file(
        &self,
        context: &Context,
        bytes: Bytes,
        options: ReadOptions,
    ) -> Result<(DoNotCallFile, Permit)> {
        // The rows' notes are kept, as reasons.
        let needed = memory_to_read(&bytes).await? + bytes.len();
        let memory = self.memory.unpacked.reserve(context.tenant, needed).await?;
        let region = self.region(context).await?;
        Ok(blocking(move || DoNotCallFile::read(bytes, &options, region).map(|file| (file, memory))).await??)
    }
}
