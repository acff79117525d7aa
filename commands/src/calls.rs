//! Recording a disposition, and telling the number, the provider and the lead of it.

use careline_domain::calls::{self, Call, CallEvent, CallRecord, CallReport, Direction, Party, Report};
use careline_domain::contacts::{Contact, Lead, activity, blacklist};
use careline_domain::desk::errands::Order;
use careline_domain::ids::LeadId;
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use careline_eventlog::{Recorded, now};

use crate::recovery::leave_if_unfinished;
use crate::{Commands, Context, Effect, Result, Streams};

impl Commands {
    /// A `DO_NOT_CALL` is acknowledged only once the number is blocked, and a `NO_MARKETING` once that is refused.
    pub async fn dispose(&self, context: &Context, id: &CallId, report: &CallReport) -> Result<Effect> {
        let phone = report.phone.read(self.region(context).await?)?;
        let seat = self.seat_in_wrap_up(context, &*self.streams.load(context.tenant, id).await?).await?;
        self.record_disposition(context, id, &report.at(seat), Some(phone)).await
    }

    pub(crate) async fn record_disposition(
        &self,
        context: &Context,
        id: &CallId,
        report: &Report<'_>,
        phone: Option<Phone>,
    ) -> Result<Effect> {
        let known = self.streams.load::<Call>(context.tenant, id).await?;
        let needs_a_lead = report.owes_a_call() && known.lead().is_none();
        let phone = phone.or(known.phone().filter(|_| needs_a_lead).cloned());
        let mut party = self.party(context, phone, report.lead_id).await?;
        if needs_a_lead || (known.phone().is_none() && report.direction_of(&known) == Direction::Inbound) {
            // A report that is going to be refused makes no lead.
            calls::dispose(&known, id, report, &party, now())?;
            self.welcome(context, &mut party, report.owes_a_call()).await?;
        }
        let decide = |call: &Call, now| calls::dispose(call, id, report, &party, now);
        let outcome = self.streams.execute(context, id, decide).await?;

        // A repeat takes the further steps too: it may be the retry of one that failed half-way.
        let recorded = outcome.events.first();
        let cause = recorded.map_or(context.without_key(), Context::after);
        if let Some(call) = recorded.and_then(|recorded| recorded.event.record()).or(outcome.state.record()) {
            self.streams.block_if_asked(&cause, call).await?;
            self.refuse_marketing_if_asked(&cause, call).await?;
            leave_if_unfinished(self.pass_on(&cause, call).await);
            leave_if_unfinished(self.finish_claim(&cause, call).await);
        }
        let is_first = recorded.is_some_and(|recorded| matches!(recorded.event, CallEvent::DispositionRecorded(_)));
        Ok(if is_first { Effect::Created } else { Effect::Existed })
    }

    /// `lead` is the one that a request names. It defaults to the number's.
    pub(crate) async fn party(&self, context: &Context, phone: Option<Phone>, lead: Option<LeadId>) -> Result<Party> {
        let contact_id = phone.as_ref().map(|phone| self.streams.vault().contact_id(context.tenant, phone));
        let lead = match (lead, contact_id) {
            (Some(id), _) => Some(self.named_lead(context, id).await?.0),
            (None, Some(id)) => self.streams.load::<Contact>(context.tenant, &id).await?.lead().map(Lead::reference),
            (None, None) => None,
        };
        Ok(Party { tenant: context.tenant, number: phone.zip(contact_id), lead })
    }

    pub(crate) async fn after_call(&self, cause: &Recorded<CallEvent>) -> Result<()> {
        let (context, Some(call)) = (Context::after(cause), cause.event.record()) else { return Ok(()) };
        self.streams.block_if_asked(&context, call).await?;
        self.refuse_marketing_if_asked(&context, call).await?;
        self.pass_on(&context, call).await
    }

    /// The lead comes last, because its event says that all is done.
    async fn pass_on(&self, context: &Context, call: &CallRecord) -> Result<()> {
        for &seat in &call.wrap_ups {
            self.order(context, &Order::end_wrap_up(seat, &call.call_id, call.disposition)).await?;
        }
        let Some(lead) = call.lead else { return Ok(()) };
        self.streams.tell_lead(context, lead, |contact| activity::note_call(contact, lead.id, call)).await
    }
}

impl Streams {
    async fn block_if_asked(&self, context: &Context, call: &CallRecord) -> Result<()> {
        if let Some(number) = call.do_not_call_since.and(call.contact_id) {
            self.execute::<Contact>(context, &number, |it, _| blacklist::block_after(it, call)).await?;
        }
        Ok(())
    }
}
