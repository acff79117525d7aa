//! Calls to a number that a template answers. Each becomes a dial, and then goes the way of any other attempt.

use careline_connectors::dialer::{Callback, CallbackKind, Parties, Reply};
use careline_domain::Refusal;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::dial::{Dial, Inbound};
use careline_domain::dialer::templates::Templates;
use careline_domain::dialer::voice::inbound::{self, Ringing, number_in};
use careline_domain::ids::{Only, TenantId};
use careline_domain::input::CallId;
use careline_macros::boxed;
use uuid::Uuid;

use super::{DialTurn, DialerService};
use crate::{Context, RequestInfo, Result};

const UNKNOWN: Refusal = Refusal::NotFound("address");

#[boxed]
impl DialerService {
    /// Where a provider is to ask about such calls, up to the step. It cannot be guessed.
    pub fn inbound_address(&self, tenant: TenantId, provider: Provider, revision: u32) -> String {
        format!("{}/hooks/inbound/{}", self.site(), self.inbound_ticket(tenant, provider, revision))
    }

    pub async fn take_inbound(&self, ticket: &str, callback: &Callback, request_info: RequestInfo) -> Result<Reply> {
        let (tenant, provider, revision) = self.account_in(ticket)?;
        let context = request_info.anonymous(tenant);
        let setup = self.dialer_setup(tenant).await?;
        let line = self.client_for(provider, &setup).map_err(|_| Refusal::BadSignature)?;
        let news = line
            .read(callback)
            .await
            .inspect_err(|why| tracing::error!(%tenant, %why, "an inbound call is refused"))?;
        let call = news.call_id.as_ref().ok_or_else(|| Refusal::invalid("body", "it names no call"))?;
        let dial_id = self.streams.vault().keyed_id("inbound call", &[ticket.as_bytes(), call.as_bytes()]);
        let turn = DialTurn { tenant, dial_id, number: 0 };
        // Exotel asks this again for each stream. So a call goes on though its address or its template has gone.
        if callback.step == CallbackKind::Answer && self.streams.load::<Dial>(tenant, &dial_id).await?.order().is_err()
        {
            if revision != setup.voice.inbound_revision {
                return Err(UNKNOWN.into());
            }
            self.pick_up(&context, turn, provider, call, &line.parties(callback).await?).await?;
        }
        self.answer_callback(&context, turn, &line, callback.step, &news).await
    }

    async fn pick_up(
        &self,
        context: &Context,
        turn: DialTurn,
        provider: Provider,
        call_id: &CallId,
        parties: &Parties,
    ) -> Result<()> {
        let hospital = self.streams.active_hospital(turn.tenant).await?;
        let templates = self.streams.load::<Templates>(turn.tenant, &Only).await?;
        let own =
            number_in(&parties.to, hospital.region).ok_or_else(|| Refusal::invalid("To", "it is no phone number"))?;
        let template = templates.answering(provider, &own)?;
        let from = number_in(&parties.from, hospital.region);
        let inbound = if from.is_some() { Inbound::Shown } else { Inbound::Withheld };
        let caller = &self.callee(turn.tenant, from.unwrap_or(own)).await?;
        let may_record =
            !template.definition.action.record || self.compliance().may_record(context, &caller.phone).await?;
        let ringing = Ringing { dial_id: turn.dial_id, call_id, caller, inbound, may_record };
        let answer = |dial: &Dial, now| inbound::answer(dial, &ringing, template, &hospital, now);
        self.streams.execute(context, &turn.dial_id, answer).await.map(drop)
    }

    fn account_in(&self, ticket: &str) -> std::result::Result<(TenantId, Provider, u32), Refusal> {
        let read = || {
            let (provider, revision) = ticket.get(64..)?.split_once('-')?;
            Some((ticket.get(..32)?.parse().ok()?, provider.to_uppercase().parse().ok()?, revision.parse().ok()?))
        };
        let is_genuine = |&(tenant, provider, revision): &_| {
            self.streams.are_same(ticket, &self.inbound_ticket(tenant, provider, revision))
        };
        read().filter(is_genuine).ok_or(UNKNOWN)
    }

    /// The hospital and a keyed hash, as 32 hex digits each, and then the provider and the revision.
    fn inbound_ticket(&self, tenant: TenantId, provider: Provider, revision: u32) -> String {
        let tenant = Uuid::from(tenant);
        let rest = format!("{provider}-{revision}").to_lowercase();
        let seal: Uuid = self.streams.vault().keyed_id("inbound ticket", &[tenant.as_bytes(), rest.as_bytes()]);
        format!("{}{}{rest}", tenant.simple(), seal.simple())
    }
}
