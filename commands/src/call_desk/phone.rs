//! What an agent does from their seat: dial, end a call, pause, and come back.

use std::time::Duration;

use careline_connectors::ozonetel::{Agent, OzonetelError};
use careline_domain::call_desk::calls::{Call, DeskReport, DialRequest, Direction, by_hand};
use careline_domain::call_desk::seating::SeatAssignment;
use careline_domain::call_desk::seats::{AgentSession, Availability, AvailabilityChange, Seat, SeatEvent};
use careline_domain::call_desk::telephony_jobs::TelephonyRequest;
use careline_domain::call_desk::{AgentState, telephony_jobs};
use careline_domain::compliance::consents::CallPurpose;
use careline_domain::identity::Role;
use careline_domain::ids::{ErrandId, SeatId};
use careline_domain::input::{CallId, PhoneText, filled};
use careline_domain::outreach::contacts::{Contact, claims};
use careline_domain::{Personal, Refusal};
use careline_macros::boxed;
use careline_projections::call_desk::telephony_jobs::ErrandView;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::{CallDeskService, OzonetelLine, agent_in, campaign_of};
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Effect, Result, SignedIn};

/// A screen that shows the state asks again soon.
const STATE_PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AgentStatus {
    pub state: AgentState,
    /// Ozonetel's own word for it.
    pub provider_state: Option<String>,
    /// When Ozonetel said so.
    pub as_of: Option<DateTime<Utc>>,
    /// Why it has not said.
    pub error: Option<String>,
    /// What it has yet to do for this seat. A wrap-up here keeps the agent from dialing.
    pub pending: Vec<ErrandView>,
}

/// An agent in their seat, with the way to the provider.
struct SeatedAgent {
    line: OzonetelLine,
    stay: AgentSession,
    assignment: SeatAssignment,
}

impl SeatedAgent {
    fn agent(&self) -> Result<Agent<'_>> {
        agent_in(&self.assignment)
    }
}

#[boxed]
impl CallDeskService {
    pub async fn dial(&self, who: &SignedIn, context: &Context, dial: &DialRequest) -> Result<CallId> {
        let region = who.hospital.region;
        let context = context.without_key();
        let phone = dial.phone_number.read(region).map_err(|it| it.in_field("phoneNumber"))?;
        let party = self.party(&context, Some(phone.clone()), dial.lead_id).await?;
        let lead = party.lead.map(|lead| lead.id);
        let number = self.streams.vault().contact_id(context.tenant, &phone);
        // Of all reasons not to dial, the agent should hear this one.
        let on_platform_list = self.streams.is_on_platform_list(&phone).await?;
        let decide = |contact: &Contact, _| claims::dial(contact, number, lead, dial.purpose, on_platform_list);
        decide(&*self.streams.load(context.tenant, &number).await?, careline_eventlog::now())?;

        let require_consent = async || match dial.purpose {
            CallPurpose::Marketing => self.compliance().require_marketing(&context, &phone).await,
            CallPurpose::Care => Ok(()),
        };
        require_consent().await?;
        self.streams.require_released().await?;
        let desk = self.desk(who).await?;
        let campaign = campaign_of(&desk.assignment, &desk.line.settings)?.ok_or(Refusal::NoCampaign)?;
        self.streams.execute(&context, &number, decide).await?;
        require_consent().await?;
        let placed = desk.line.ozonetel.dial(&self.settings.outbound, desk.agent()?.id, campaign, &phone, region).await;
        let id = placed.map_err(|error| match error {
            OzonetelError::Unconfirmed(why) => {
                tracing::warn!(why, "Ozonetel may or may not have placed a call");
                Refusal::DialUnconfirmed
            }
            other => refusal(other),
        })?;
        // The phone is ringing, so the agent needs the id whatever happens. The call's end tells the rest.
        if let Err(error) = self.begin_call(&context, &id, Direction::Outbound, &party, who.user).await {
            tracing::error!(call = %id, %error, "a call's start is not recorded");
        }
        Ok(id)
    }

    /// Gives the job that ends the wrap-up, if there is one to end.
    pub async fn dispose_at_desk(
        &self,
        who: &SignedIn,
        context: &Context,
        report: &DeskReport,
    ) -> Result<(Effect, Option<ErrandId>)> {
        let number = report.caller_phone.clone().filter(|text| !text.is_withheld());
        let phone = PhoneText::read_any(&number, who.hospital.region).map_err(|it| it.in_field("callerPhone"))?;
        let id = &self.call_meant(context, &report.ucid).await?;
        let call = self.streams.load::<Call>(context.tenant, id).await?;
        let seat = self.seat_to_release(who, context, id, &call).await?;
        let report = report.at(seat);
        let order = seat.map(|seat| TelephonyRequest::end_wrap_up(seat, id, report.disposition));
        // Nothing more is recorded of an erased call, but its agent must get out of wrap-up.
        if let Some(order) = order.as_ref().filter(|_| call.is_erased()) {
            self.order(context, order).await?;
        }
        let effect = self.record_disposition(context, id, &report, phone).await?;
        let job = order.map(|it| it.errand_id());
        if let Some(id) = job {
            leave_if_unfinished(match effect {
                Effect::Created => self.wait_for_first_try(context.tenant, id).await,
                Effect::Existed => self.retry_wrap_up(context, id).await,
            });
        }
        Ok((effect, job))
    }

    /// An agent may have had the call without Careline's hearing of it. A supervisor is more likely helping out.
    async fn seat_to_release(
        &self,
        who: &SignedIn,
        context: &Context,
        id: &CallId,
        call: &Call,
    ) -> Result<Option<SeatId>> {
        // The provider knows nothing of such an id.
        if id.starts_with(by_hand::PREFIX) {
            return Ok(None);
        }
        let own = match self.desk(who).await {
            Err(CommandError::Refused(Refusal::NoTelephony | Refusal::NoSeat)) => None,
            desk => Some(desk?.stay.seat_id).filter(|_| !call.is_missed()),
        };
        if own.is_some() && who.role == Role::Agent {
            return Ok(own);
        }
        Ok(self.seat_in_wrap_up(context, call).await?.or(own))
    }

    /// The seat whose wrap-up a disposition is to end: the user's if they were on the call, or else its last agent's.
    pub(crate) async fn seat_in_wrap_up(&self, context: &Context, call: &Call) -> Result<Option<SeatId>> {
        let own = context.origin.actor.user().filter(|user| call.agents().any(|agent| agent == *user));
        let others = call.agents().rev().filter(|_| call.record().is_none());
        let seating = self.streams.seating(context.tenant).await?;
        match own.into_iter().chain(others).find_map(|agent| seating.of_user(agent)) {
            Some(it) if !call.is_missed() && self.has_seats(context.tenant).await? => Ok(Some(it.seat_id)),
            _ => Ok(None),
        }
    }

    pub async fn agent_status(&self, who: &SignedIn) -> Result<AgentStatus> {
        let desk = self.desk(who).await?;
        let asking = desk.line.ozonetel.sight(&self.settings.outbound, desk.agent()?.id);
        let too_slow = |_| Err(OzonetelError::Unavailable("it is slow to answer".into()));
        let sighting = tokio::time::timeout(STATE_PATIENCE, asking).await.unwrap_or_else(too_slow);
        let error = sighting.as_ref().err().map(|why| format!("Ozonetel did not say: {why}."));
        let sighting = sighting.ok();
        let pending =
            self.models.hospital(who.hospital.id).await?.pending_telephony_jobs(Some(desk.stay.seat_id), None).await?;
        Ok(AgentStatus {
            state: sighting.as_ref().map_or(AgentState::Unknown, |it| it.state()),
            as_of: sighting.as_ref().map(|it| it.at()),
            provider_state: sighting.and_then(|it| it.word),
            error,
            pending,
        })
    }

    pub async fn set_availability(&self, who: &SignedIn, context: &Context, change: &AvailabilityChange) -> Result<()> {
        let desk = self.desk(who).await?;
        let state = change.state;
        let reason = filled(&change.pause_reason).filter(|_| state == Availability::Paused);
        let told =
            desk.line.ozonetel.set_availability(&self.settings.outbound, desk.agent()?.id, state, reason.as_deref());
        told.await.map_err(refusal)?;
        let reason = reason.map(|reason| Personal::new(who.user, reason));
        self.note_at(context, desk.stay, SeatEvent::AgentAvailabilitySet { user_id: who.user, state, reason }).await
    }

    /// Frees an agent who is stuck in a state at the provider. The login is a job, so that it is tried until it holds.
    pub async fn force_ready(&self, who: &SignedIn, context: &Context) -> Result<()> {
        let desk = self.desk(who).await?;
        self.note_at(context, desk.stay, SeatEvent::AgentForcedReady { user_id: who.user }).await?;
        let logged_out = desk.line.ozonetel.log_out(&self.settings.outbound, &desk.agent()?).await;
        // Even a logout that seemed to fail may have taken effect.
        let order = TelephonyRequest::log_in(desk.stay);
        self.on_telephony_job(context, order.errand_id(), &|job| telephony_jobs::repeat(job, &order)).await?;
        logged_out.map_err(refusal)?;
        self.wait_for_first_try(context.tenant, order.errand_id()).await
    }

    async fn desk(&self, who: &SignedIn) -> Result<SeatedAgent> {
        let line = self.line(who.hospital.id).await?;
        let (stay, assignment) = self.seated(who).await?;
        Ok(SeatedAgent { line, stay, assignment })
    }

    async fn note_at(&self, context: &Context, stay: AgentSession, event: SeatEvent) -> Result<()> {
        self.streams.execute::<Seat>(context, &stay.seat_id, |_, _| Ok(vec![event.clone()])).await.map(drop)
    }
}

fn refusal(error: OzonetelError) -> Refusal {
    if let OzonetelError::Refused(why) = error {
        return Refusal::ProviderRefused(why);
    }
    tracing::warn!(%error, "Ozonetel cannot be used");
    Refusal::ProviderUnavailable("Ozonetel")
}
