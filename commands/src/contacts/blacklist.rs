use bytes::Bytes;
use careline_domain::contacts::Contact;
use careline_domain::contacts::blacklist::{self, BlockDetails, BlockSource};
use careline_domain::ids::{ContactId, TenantId};
use careline_domain::imports::SkipReason;
use careline_domain::input::{Remark, filled};
use careline_domain::lead_file::{ReadOptions, Row, RowPhone};
use careline_domain::phone::Phone;
use careline_projections::contacts::blacklist::BlacklistCheck;
use careline_projections::contacts::leads::LeadView;
use serde::Serialize;
use utoipa::ToSchema;

use crate::imports::rows::Batches;
use crate::{Commands, Context, Effect, Result, Streams};

const MOST_REJECTS_LISTED: usize = 1_000;

/// What became of a do-not-call file. Every number in a row is blocked, and is counted on its own.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BlockedFile {
    /// The rows in the file.
    total: u32,
    added: u32,
    already_blacklisted: u32,
    no_phone: u32,
    invalid_phone: u32,
    /// The first thousand rows that blocked nothing for want of a usable number.
    rejected: Vec<RejectedRow>,
}

#[derive(Serialize, ToSchema)]
struct RejectedRow {
    row: u32,
    phone: Option<String>,
    why: String,
}

impl Streams {
    /// Blocks a number on the list of the context's tenant, which may be the platform.
    pub async fn block(&self, context: &Context, phone: Phone, reason: &Option<Remark>) -> Result<Effect> {
        let id = self.vault().contact_id(context.tenant, &phone);
        let details = BlockDetails { phone, reason: filled(reason) };
        let outcome = self
            .execute::<Contact>(context, &id, |it, _| blacklist::block(it, id, BlockSource::Manual, &details))
            .await?;
        Ok(if outcome.events.is_empty() { Effect::Existed } else { Effect::Created })
    }

    /// Marks the leads that are on the platform's list, which a hospital's read models cannot see.
    pub async fn mark_blacklisted(&self, leads: &mut [LeadView]) -> Result<()> {
        let phones: Vec<&Phone> = leads.iter().filter_map(|lead| lead.phone.as_ref()).collect();
        let listed = self.on_platform_list(&phones).await?;
        for (lead, listed) in leads.iter_mut().filter(|lead| lead.phone.is_some()).zip(listed) {
            lead.blacklisted |= listed;
        }
        Ok(())
    }

    pub async fn unblock(&self, context: &Context, phone: &Phone) -> Result<()> {
        let (id, on_platform_list) =
            (self.vault().contact_id(context.tenant, phone), self.is_on_platform_list(phone).await?);
        self.execute::<Contact>(context, &id, |it, _| blacklist::unblock(it, id, on_platform_list)).await.map(drop)
    }
}

impl Commands {
    /// It lives here because only the vault can tell which stream is a number's.
    pub async fn check_blacklist(&self, context: &Context, phone: Phone) -> Result<BlacklistCheck> {
        let [ours, platforms] =
            [context.tenant, TenantId::PLATFORM].map(|tenant| self.streams.vault().contact_id(tenant, &phone));
        let platforms = self.models.platform().await?.blacklist_entries(platforms).await?;
        Ok(BlacklistCheck::new(phone, platforms, self.finder(context).await?.blacklist_entries(ours).await?))
    }

    /// Blocks every number in a file. If that is cut short, sending the file again finishes it.
    pub async fn block_file(
        &self,
        context: &Context,
        file: Bytes,
        options: ReadOptions,
        reason: &Option<Remark>,
    ) -> Result<BlockedFile> {
        let open = self.open_lead_file(context, file, options).await?;
        let mut report = BlockedFile { total: open.file.total(), ..BlockedFile::default() };
        let mut batches = Batches::of(open, 0);
        while let Some(batch) = batches.next().await? {
            let _turn = self.workers.turn_at_a_batch(context.tenant).await;
            let blocks: Vec<BlockDetails> = batch.into_iter().flat_map(|row| report.sort(row, reason)).collect();
            let ids: Vec<ContactId> =
                blocks.iter().map(|it| self.streams.vault().contact_id(context.tenant, &it.phone)).collect();
            let mut was_blocked = vec![false; ids.len()];
            let decide = |contact: &Contact, index: usize| {
                was_blocked[index] = contact.is_blocked();
                blacklist::block(contact, ids[index], BlockSource::File, &blocks[index])
            };
            for (verdict, was_blocked) in
                self.streams.execute_each(context, &ids, decide).await?.into_iter().zip(was_blocked)
            {
                verdict?;
                *(if was_blocked { &mut report.already_blacklisted } else { &mut report.added }) += 1;
            }
            batches.let_readers_catch_up(self).await?;
        }
        Ok(report)
    }
}

impl BlockedFile {
    /// The blocks that a row asks for. A row that asks for none is counted here.
    fn sort(&mut self, row: Row, reason: &Option<Remark>) -> Vec<BlockDetails> {
        let why = match row.phone {
            RowPhone::Valid(first) => {
                let reason = row.cells.notes.or_else(|| filled(reason));
                let phones = [first].into_iter().chain(row.further_phones);
                return phones.map(|phone| BlockDetails { phone, reason: reason.clone() }).collect();
            }
            RowPhone::Missing => {
                self.no_phone += 1;
                SkipReason::NoPhone
            }
            RowPhone::Invalid(why) => {
                self.invalid_phone += 1;
                SkipReason::InvalidPhone(why)
            }
        };
        if self.rejected.len() < MOST_REJECTS_LISTED {
            self.rejected.push(RejectedRow { row: row.number, phone: row.cells.phone, why: why.explanation() });
        }
        Vec::new()
    }
}
