//! Recording a disposition, and telling the number, the provider and the lead of it.

use careline_domain::call_desk::calls::{
    self, Call, CallEvent, CallRecord, CallReport, Direction, Disposition, DispositionDetails, OtherParty, Reporter,
    by_hand,
};
use careline_domain::call_desk::telephony_jobs::TelephonyRequest;
use careline_domain::compliance::consents::Purpose;
use careline_domain::identity::Role;
use careline_domain::ids::{LeadId, TenantId};
use careline_domain::input::CallId;
use careline_domain::outreach::contacts::{Contact, Lead, activity, blacklist};
use careline_domain::phone::Phone;
use careline_eventlog::{Actor, Recorded};
use careline_macros::boxed;
use careline_projections::call_desk::calls::CallView;

use super::CallDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, Effect, Result, Streams};

/// How the records differ from what a call's disposition says.
pub enum Mismatch {
    NoBooking,
    StillBlocked,
    StillRefusesMarketing,
}

#[boxed]
impl CallDeskService {
    /// A `DO_NOT_CALL` is acknowledged only once the number is blocked, and a `NO_MARKETING` once that is refused.
    pub async fn dispose(&self, context: &Context, id: &CallId, report: &CallReport) -> Result<Effect> {
        let phone = report.phone.read(self.region(context).await?)?;
        let id = &self.call_meant(context, id).await?;
        let seat = self.seat_in_wrap_up(context, &*self.streams.load(context.tenant, id).await?).await?;
        self.record_disposition(context, id, &report.at(seat), Some(phone)).await
    }

    /// The id that a call is kept under, which is the provider's once the two have been matched.
    pub(crate) async fn call_meant(&self, context: &Context, id: &CallId) -> Result<CallId> {
        Ok(self.streams.load::<Call>(context.tenant, id).await?.same_as().unwrap_or(id).clone())
    }

    async fn reporter(&self, context: &Context, id: &CallId, known: &Call) -> Result<Reporter> {
        let is_unnamed = known.records().first().is_some_and(|first| first.agent_id.is_none());
        let first_agent = if is_unnamed { self.read_models(context).await?.call(id).await?.agent_id } else { None };
        let is_agent = matches!(context.origin.actor, Actor::User { role: Role::Agent, .. });
        Ok(Reporter { user_id: context.origin.actor.user(), is_agent, first_agent })
    }

    pub async fn mismatches_of(&self, context: &Context, view: &CallView) -> Result<Vec<Mismatch>> {
        let Some(number) = view.contact_id else { return Ok(Vec::new()) };
        let call = self.streams.load::<Call>(context.tenant, &view.id).await?;
        let contact = self.streams.load::<Contact>(context.tenant, &number).await?;
        let says = |disposition| view.disposition == Some(disposition);
        let has_booking = view.suggested_disposition == Some(Disposition::AppointmentBooked)
            || contact.lead().is_some_and(Lead::has_open_appointment);
        let has_withdrawn = |refusal| call.has_said(refusal) && !says(refusal);
        let mut found = Vec::new();
        found.extend((says(Disposition::AppointmentBooked) && !has_booking).then_some(Mismatch::NoBooking));
        found.extend((has_withdrawn(Disposition::DoNotCall) && contact.is_blocked()).then_some(Mismatch::StillBlocked));
        if let Some(phone) = view.phone.as_ref().filter(|_| has_withdrawn(Disposition::NoMarketing)) {
            let refused = self.read_models(context).await?.refused_at(number, phone).await?;
            found.extend(refused.contains(&Purpose::Marketing).then_some(Mismatch::StillRefusesMarketing));
        }
        Ok(found)
    }

    /// Each call with whether its number was blocked, here or on the platform, when it started.
    pub async fn blocked_at_start(&self, context: &Context, calls: &[CallView]) -> Result<Vec<bool>> {
        let on_platform = |call: &CallView| {
            call.phone.as_ref().map(|phone| self.streams.vault().contact_id(TenantId::PLATFORM, phone))
        };
        let ours = Vec::from_iter(calls.iter().map(|call| (call.contact_id, call.started_at)));
        let platforms = Vec::from_iter(calls.iter().map(|call| (on_platform(call), call.started_at)));
        let ours = self.read_models(context).await?.were_blocked(&ours).await?;
        let platforms = self.models.platform().await?.were_blocked(&platforms).await?;
        Ok(ours.into_iter().zip(platforms).map(|(ours, platforms)| ours || platforms).collect())
    }

    pub(crate) async fn record_disposition(
        &self,
        context: &Context,
        id: &CallId,
        report: &DispositionDetails<'_>,
        phone: Option<Phone>,
    ) -> Result<Effect> {
        let known = self.streams.load::<Call>(context.tenant, id).await?;
        let by = self.reporter(context, id, &known).await?;
        let needs_a_lead = report.owes_a_call() && known.lead().is_none();
        let phone = phone.or(known.phone().filter(|_| needs_a_lead).cloned());
        let mut party = self.party(context, phone, report.lead_id).await?;
        if needs_a_lead || (known.phone().is_none() && report.direction_of(&known) == Direction::Inbound) {
            // A report that is going to be refused makes no lead.
            calls::dispose(&known, id, report, &party, by, self.streams.now())?;
            self.welcome(context, &mut party, report.owes_a_call()).await?;
        }
        let decide = |call: &Call, now| calls::dispose(call, id, report, &party, by, now);
        let outcome = self.streams.execute(context, id, decide).await?;

        // A repeat takes the further steps too: it may be the retry of one that failed half-way.
        let recorded = outcome.events.first();
        let cause = recorded.map_or(context.without_key(), Context::after);
        if let Some(call) = recorded.and_then(|recorded| recorded.event.record()).or(outcome.state.record()) {
            self.streams.block_if_asked(&cause, call).await?;
            self.compliance().refuse_marketing_if_asked(&cause, call).await?;
            leave_if_unfinished(self.pass_on(&cause, call).await);
            leave_if_unfinished(self.finish_claim(&cause, call).await);
            if id.starts_with(by_hand::PREFIX) {
                leave_if_unfinished(self.match_calls(&cause, call.contact_id, call.at).await);
            }
        }
        let is_first = recorded.is_some_and(|recorded| matches!(recorded.event, CallEvent::DispositionRecorded(_)));
        Ok(if is_first { Effect::Created } else { Effect::Existed })
    }

    /// `lead` is the one that a request names. It defaults to the number's.
    pub(crate) async fn party(
        &self,
        context: &Context,
        phone: Option<Phone>,
        lead: Option<LeadId>,
    ) -> Result<OtherParty> {
        let contact_id = phone.as_ref().map(|phone| self.streams.vault().contact_id(context.tenant, phone));
        let lead = match (lead, contact_id) {
            (Some(id), _) => Some(self.outreach().named_lead(context, id).await?.0),
            (None, Some(id)) => self.streams.load::<Contact>(context.tenant, &id).await?.lead().map(Lead::reference),
            (None, None) => None,
        };
        Ok(OtherParty { tenant: context.tenant, number: phone.zip(contact_id), lead })
    }

    pub(crate) async fn after_call(&self, cause: &Recorded<CallEvent>) -> Result<()> {
        let context = &Context::after(cause);
        match &cause.event {
            CallEvent::CallMatched { call_id, same_as } => self.hand_over_disposition(context, call_id, same_as).await,
            event => self.follow_disposition(context, event).await,
        }
    }

    pub(crate) async fn follow_disposition(&self, context: &Context, event: &CallEvent) -> Result<()> {
        let Some(call) = event.record() else { return Ok(()) };
        self.streams.block_if_asked(context, call).await?;
        self.compliance().refuse_marketing_if_asked(context, call).await?;
        self.pass_on(context, call).await
    }

    /// The lead comes last, because its event says that all is done.
    async fn pass_on(&self, context: &Context, call: &CallRecord) -> Result<()> {
        for &seat in &call.wrap_ups {
            self.order(context, &TelephonyRequest::end_wrap_up(seat, &call.call_id, call.disposition)).await?;
        }
        let Some(lead) = call.lead else { return Ok(()) };
        self.streams.tell_lead(context, lead, &|contact| activity::note_call(contact, lead.id, call)).await
    }
}

#[boxed]
impl Streams {
    async fn block_if_asked(&self, context: &Context, call: &CallRecord) -> Result<()> {
        if let Some(number) = call.do_not_call_since.and(call.contact_id) {
            self.execute::<Contact>(context, &number, |it, _| blacklist::block_after(it, call)).await?;
        }
        Ok(())
    }
}
