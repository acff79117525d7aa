//! Handing out the worklist. The read model proposes an item, and the number's stream decides who gets it.

use careline_domain::Refusal;
use careline_domain::call_desk::calls::CallRecord;
use careline_domain::ids::{ContactId, Only, UserId};
use careline_domain::outreach::contacts::claims::WorkClaim;
use careline_domain::outreach::contacts::{Contact, claims};
use careline_domain::phone::Phone;
use careline_domain::platform::config::{Config, Worklist};
use careline_macros::boxed;
use careline_projections::call_desk::worklist::{Pick, WorkFilter, WorkItem, WorkKind};
use careline_projections::scheduling::stranded::OwedCall;
use careline_projections::{Page, Paging};
use chrono::TimeDelta;

use super::CallDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result};

/// Enough for one each if a whole shift asks at once.
const CANDIDATES: u32 = 50;

#[boxed]
impl CallDeskService {
    /// Numbers on the platform's blacklist are left out afterwards, so a page may be short.
    pub async fn worklist(
        &self,
        context: &Context,
        user: UserId,
        filter: &WorkFilter,
        paging: &Paging,
    ) -> Result<Page<WorkItem>> {
        self.work(context, user, filter, Pick::Listed, paging).await
    }

    /// Gives the item that the agent has already, or else claims the first that is free.
    pub async fn next_work(&self, context: &Context, agent: UserId, filter: &WorkFilter) -> Result<Option<WorkItem>> {
        let mut after = None;
        for id in self.read_models(context).await?.claims_of(agent, self.streams.now()).await? {
            let held = Vec::from_iter(self.work_item(context, agent, id).await?);
            if let Some(item) = self.claim_first(context, agent, held).await? {
                return Ok(Some(item));
            }
        }
        loop {
            let page = self.work(context, agent, filter, Pick::Free, &Paging::new(CANDIDATES, after.clone())).await?;
            let was_outrun = !page.items.is_empty();
            if let Some(item) = self.claim_first(context, agent, page.items).await? {
                return Ok(Some(item));
            }
            // What others have just claimed has left the list, so the same page now holds further items.
            if !was_outrun {
                let Some(next) = page.next else { return Ok(None) };
                after = Some(next);
            }
        }
    }

    pub async fn claim_work(&self, context: &Context, agent: UserId, id: ContactId) -> Result<WorkItem> {
        let item = self.work_item(context, agent, id).await?.ok_or(Refusal::NotFound("item on your worklist"))?;
        let item = self.claim(context, agent, item).await?;
        leave_if_unfinished(self.release_claims(context, agent, Some(id)).await);
        Ok(item)
    }

    /// Claims a number whether or not it has an item, unless a colleague has it.
    pub(super) async fn claim_caller(&self, context: &Context, agent: UserId, phone: &Phone) -> Result<()> {
        let number = self.streams.vault().contact_id(context.tenant, phone);
        let claim = self.claim_on(context, agent, number, phone).await?;
        self.streams.execute(context, &number, |it, now| claims::claim_if_free(it, claim, now)).await?;
        self.release_claims(context, agent, Some(number)).await
    }

    /// A user works on one number at a time, and on none after signing out.
    pub(crate) async fn release_claims(&self, context: &Context, agent: UserId, but: Option<ContactId>) -> Result<()> {
        let held = self.read_models(context).await?.claims_of(agent, self.streams.now()).await?;
        self.release_own(&context.without_key(), agent, held.into_iter().filter(|id| Some(*id) != but)).await
    }

    /// `by` is `None` for a supervisor, who may end anybody's claim.
    pub async fn release_work(&self, context: &Context, id: ContactId, by: Option<UserId>) -> Result<()> {
        self.streams.execute::<Contact>(context, &id, |it, now| claims::release(it, id, by, now)).await.map(drop)
    }

    /// A disposition ends its agent's claim on the number, and on the lead's if they rang from another.
    pub(crate) async fn finish_claim(&self, context: &Context, call: &CallRecord) -> Result<()> {
        let Some(agent) = context.origin.actor.user() else { return Ok(()) };
        let leads = call.lead.map(|lead| lead.contact_id).filter(|id| Some(*id) != call.contact_id);
        self.release_own(context, agent, call.contact_id.into_iter().chain(leads)).await
    }

    async fn release_own(
        &self,
        context: &Context,
        agent: UserId,
        numbers: impl Iterator<Item = ContactId>,
    ) -> Result<()> {
        for id in numbers {
            match self.release_work(context, id, Some(agent)).await {
                Err(CommandError::Refused(Refusal::AlreadyClaimed)) => {}
                released => released?,
            }
        }
        Ok(())
    }

    async fn work(
        &self,
        context: &Context,
        user: UserId,
        filter: &WorkFilter,
        pick: Pick,
        paging: &Paging,
    ) -> Result<Page<WorkItem>> {
        let models = self.read_models_in_scope(context).await?;
        let number_of = |it: &OwedCall| self.streams.vault().contact_id(context.tenant, &it.phone);
        let owed_calls = models.owed_calls().await?.into_iter().map(|it| (number_of(&it), it)).collect();
        let mut page = models.worklist(user, filter, pick, &owed_calls, self.streams.now(), paging).await?;
        let phones = Vec::from_iter(page.items.iter().map(|item| &item.phone));
        let mut listed = self.streams.on_platform_list(&phones).await?.into_iter();
        page.items.retain(|_| listed.next() == Some(false));
        Ok(page)
    }

    async fn work_item(&self, context: &Context, agent: UserId, id: ContactId) -> Result<Option<WorkItem>> {
        let lead = self.streams.load::<Contact>(context.tenant, &id).await?.lead().map(|lead| lead.id);
        let pick = Pick::Number(id, lead);
        Ok(self.work(context, agent, &WorkFilter::default(), pick, &Paging::default()).await?.items.pop())
    }

    async fn claim_first(&self, context: &Context, agent: UserId, items: Vec<WorkItem>) -> Result<Option<WorkItem>> {
        for item in items {
            match self.claim(context, agent, item).await {
                Err(CommandError::Refused(Refusal::AlreadyClaimed | Refusal::Blacklisted | Refusal::NoConsent(_))) => {}
                claimed => return claimed.map(Some),
            }
        }
        Ok(None)
    }

    async fn claim_on(
        &self,
        context: &Context,
        agent_id: UserId,
        contact_id: ContactId,
        phone: &Phone,
    ) -> Result<WorkClaim> {
        let seconds = self.streams.recent::<Config>(context.tenant, &Only).await?.masked::<Worklist>().claim_sec;
        let on_platform_list = self.streams.is_on_platform_list(phone).await?;
        Ok(WorkClaim {
            contact_id,
            agent_id,
            seen_turn: 0,
            lasts: TimeDelta::seconds(seconds.into()),
            on_platform_list,
        })
    }

    async fn claim(&self, context: &Context, agent_id: UserId, item: WorkItem) -> Result<WorkItem> {
        let claim = WorkClaim { seen_turn: item.turn, ..self.claim_on(context, agent_id, item.id, &item.phone).await? };
        let decide = |contact: &Contact, now| claims::claim(contact, claim, now);
        let mut contact = self.streams.execute(context, &item.id, decide).await?.state;
        // A repeat is handed its first attempt's claim, which may have ended since.
        if context.origin.idempotency_key.is_some() {
            contact = self.streams.load(context.tenant, &item.id).await?;
            if !contact.last_claim().is_some_and(|(holder, until)| holder == agent_id && until > self.streams.now()) {
                contact = self.streams.execute(&context.without_key(), &item.id, decide).await?.state;
            }
        }
        if !matches!(item.kind, WorkKind::CallBack | WorkKind::Waitlist | WorkKind::Rebook)
            && let Err(error) = self.compliance().require_marketing(context, &item.phone).await
        {
            leave_if_unfinished(self.release_work(&context.without_key(), item.id, Some(agent_id)).await);
            return Err(error);
        }
        Ok(item.claimed(contact.last_claim()))
    }
}
