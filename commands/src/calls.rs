//! Recording a disposition, and telling the number and the lead of it.

use careline_domain::calls::{self, Call, CallEvent, CallRecord, CallReport, Party};
use careline_domain::contacts::{Contact, Lead, activity, blacklist};
use careline_domain::input::CallId;

use crate::recovery::leave_if_unfinished;
use crate::{Commands, Context, Effect, Result, Streams};

impl Commands {
    /// A `DO_NOT_CALL` is acknowledged only once the number is blocked.
    pub async fn dispose(&self, context: &Context, id: &CallId, report: &CallReport) -> Result<Effect> {
        let party = self.party(context, report).await?;
        let decide = |call: &Call, now| calls::dispose(call, id, report, &party, now);
        let outcome = self.streams.execute(context, id, decide).await?;

        // A repeat takes the further steps too: it may be the retry of one that failed half-way.
        let recorded = outcome.events.first();
        let cause = recorded.map_or(context.without_key(), Context::after);
        if let Some(call) = recorded.and_then(|recorded| recorded.event.record()).or(outcome.state.record()) {
            self.streams.block_if_asked(&cause, call).await?;
            leave_if_unfinished(self.streams.tell_lead_of(&cause, call).await);
        }
        let is_first = recorded.is_some_and(|recorded| matches!(recorded.event, CallEvent::DispositionRecorded(_)));
        Ok(if is_first { Effect::Created } else { Effect::Existed })
    }

    async fn party(&self, context: &Context, report: &CallReport) -> Result<Party> {
        let phone = report.phone.read(self.region(context).await?)?;
        let contact_id = self.streams.vault().contact_id(context.tenant, &phone);
        let lead = match report.lead_id {
            Some(id) => Some(self.named_lead(context, id).await?.0),
            None => self.streams.load::<Contact>(context.tenant, &contact_id).await?.lead().map(Lead::reference),
        };
        Ok(Party { phone, contact_id, lead })
    }
}

impl Streams {
    pub(crate) async fn after_call(&self, cause: &careline_eventlog::Recorded<CallEvent>) -> Result<()> {
        let (context, Some(call)) = (Context::after(cause), cause.event.record()) else { return Ok(()) };
        self.block_if_asked(&context, call).await?;
        self.tell_lead_of(&context, call).await
    }

    async fn block_if_asked(&self, context: &Context, call: &CallRecord) -> Result<()> {
        if call.do_not_call_since.is_some() {
            self.execute::<Contact>(context, &call.contact_id, |it, _| blacklist::block_after(it, call)).await?;
        }
        Ok(())
    }

    async fn tell_lead_of(&self, context: &Context, call: &CallRecord) -> Result<()> {
        let Some(lead) = call.lead else { return Ok(()) };
        self.tell_lead(context, lead, |contact| activity::note_call(contact, lead.id, call)).await
    }
}
