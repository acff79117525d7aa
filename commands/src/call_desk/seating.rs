//! Giving users their seats.

use std::sync::Arc;

use careline_domain::Refusal;
use careline_domain::call_desk::seating::{self, NewSeat, Seating};
use careline_domain::call_desk::seats::Departure;
use careline_domain::ids::{Only, SeatId, TenantId, UserId};
use careline_macros::boxed;
use serde::Serialize;
use utoipa::ToSchema;

use super::{CallDeskService, campaign_of};
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result, SignedIn, Streams};

/// What a softphone needs. Only the login that is in the seat is shown it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AgentConfig {
    pub ozonetel_agent_id: String,
    pub sip_extension: String,
    pub sip_password: String,
    /// `null` until the telephony settings have a `sip.domain`.
    pub sip_uri: Option<String>,
    pub sip_ws_server: Option<String>,
    pub campaign_name: Option<String>,
}

#[boxed]
impl Streams {
    pub(super) async fn seating(&self, tenant: TenantId) -> Result<Arc<Seating>> {
        self.load(tenant, &Only).await
    }

    pub(super) fn seat_id(&self, tenant: TenantId, agent_id: &str) -> SeatId {
        self.vault().keyed_id("seat", &[tenant.to_string().as_bytes(), agent_id.to_lowercase().as_bytes()])
    }
}

#[boxed]
impl CallDeskService {
    /// A user who is in another seat just now is signed out.
    pub async fn assign_seat(&self, context: &Context, user: UserId, new: &NewSeat) -> Result<()> {
        let role = self.streams.role_of(context.tenant, user).await?.ok_or(Refusal::NotFound("user"))?;
        let seat = self.streams.seat_id(context.tenant, &new.ozonetel_agent_id);
        let before = self.seat_of(context.tenant, user).await?;
        self.streams.execute::<Seating>(context, &Only, |it, _| seating::assign(it, user, role, seat, new)).await?;
        leave_if_unfinished(self.settle_seat(context, before).await);
        leave_if_unfinished(self.hurry_telephony_jobs(context, Some(seat), None).await);
        Ok(())
    }

    pub async fn withdraw_seat(&self, context: &Context, user: UserId) -> Result<()> {
        let before = self.seat_of(context.tenant, user).await?;
        self.read_models(context).await?.user(user).await?;
        self.streams.execute::<Seating>(context, &Only, |it, _| seating::withdraw(it, user)).await?;
        leave_if_unfinished(self.settle_seat(context, before).await);
        Ok(())
    }

    /// Signs out whoever is in the user's seat.
    pub async fn release_seat(&self, context: &Context, user: UserId) -> Result<()> {
        let id = self.seat_of(context.tenant, user).await?.ok_or(Refusal::NotFound("seat"))?;
        match self.seat(context.tenant, id).await?.stay() {
            Some(stay) => self.end_agent_session(context, stay, Departure::Released).await,
            None => Ok(()),
        }
    }

    pub async fn agent_config(&self, who: &SignedIn) -> Result<Option<AgentConfig>> {
        let assignment = match self.seated(who).await {
            Err(CommandError::Refused(Refusal::NoSeat)) => return Ok(None),
            seated => seated?.1,
        };
        let details = assignment.details.require()?;
        let settings = self.telephony(who.hospital.id).await?;
        let filled = |text: &String| Some(text.clone()).filter(|text| !text.is_empty());
        Ok(Some(AgentConfig {
            ozonetel_agent_id: details.ozonetel_agent_id.clone(),
            sip_extension: details.sip_extension.clone(),
            sip_password: assignment.passwords.reveal()?.sip.clone(),
            sip_uri: filled(&settings.sip.domain).map(|domain| format!("sip:{}@{domain}", details.sip_extension)),
            sip_ws_server: filled(&settings.sip.ws_server),
            campaign_name: campaign_of(&assignment, &settings)?.map(Into::into),
        }))
    }

    pub(crate) async fn seat_of(&self, tenant: TenantId, user: UserId) -> Result<Option<SeatId>> {
        Ok(self.streams.seating(tenant).await?.of_user(user).map(|it| it.seat_id))
    }
}
