//! Ozonetel's report of each call's end. It is unsigned, so its address is the secret.

use careline_connectors::ozonetel::Callback;
use careline_domain::Refusal;
use careline_domain::call_desk::calls::{Call, Direction};
use careline_domain::call_desk::seating::Seating;
use careline_domain::call_desk::{calls, seating};
use careline_domain::ids::{Only, TenantId, UserId};
use careline_domain::input::{CallId, Slug};
use careline_eventlog::now;
use careline_macros::boxed;
use uuid::Uuid;

use super::CallDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, RequestInfo, Result, SignedIn};

#[boxed]
impl CallDeskService {
    pub async fn call_hook(&self, who: &SignedIn) -> Result<String> {
        Ok(self.site().call_hook(&who.hospital.slug, &self.hook_secret(who.hospital.id).await?))
    }

    pub async fn rotate_call_hook(&self, context: &Context) -> Result<()> {
        self.streams.execute::<Seating>(context, &Only, |it, _| seating::rotate_hook(it)).await.map(drop)
    }

    /// A suspended hospital's calls are recorded too: they have happened, and nobody would report them again.
    pub async fn end_call(&self, slug: &Slug, secret: &str, body: &[u8], request_info: RequestInfo) -> Result<()> {
        let tenant = self.streams.tenant_id(slug);
        if !self.streams.are_same(secret, &self.hook_secret(tenant).await?) {
            return Err(Refusal::NotFound("address").into());
        }
        let context = request_info.anonymous(tenant);
        let hospital = self.streams.hospital(tenant).await?;
        let zone = self.telephony(tenant).await?.ozonetel.time_zone.parse().unwrap_or(hospital.time_zone);
        let callback = Callback::read(body, zone, hospital.region, now());
        // Only the provider sees the reply, and it tells nobody.
        let mut callback = callback.inspect_err(|why| tracing::error!(%tenant, %why, "a call's end cannot be read"))?;
        callback.call_id = self.id_to_store(tenant, &callback).await?;
        self.record_end(&context, &callback).await?;
        let number = callback.phone.as_ref().map(|phone| self.streams.vault().contact_id(tenant, phone));
        leave_if_unfinished(self.match_calls(&context, number, callback.ending.started_at).await);
        leave_if_unfinished(self.follow_up_end(&context, &callback).await);
        Ok(())
    }

    /// The provider cannot be told to choose another id, so one that contains the caller's number is stored as a keyed hash.
    async fn id_to_store(&self, tenant: TenantId, callback: &Callback) -> Result<CallId> {
        let id = &callback.call_id;
        let is_harmless = callback.phone.as_ref().is_none_or(|phone| id.require_without(phone).is_ok());
        if is_harmless || self.streams.load::<Call>(tenant, id).await?.subject().is_some() {
            return Ok(id.clone());
        }
        let hash: Uuid = self.streams.vault().keyed_id("call id", &[Uuid::from(tenant).as_bytes(), id.as_bytes()]);
        hash.to_string().parse().map_err(CommandError::fault)
    }

    /// Ozonetel records by its campaign's setting, whoever is on the line.
    async fn recording_to_keep<'a>(&self, context: &Context, callback: &'a Callback) -> Result<Option<&'a str>> {
        let Some(url) = &callback.recording_url else { return Ok(None) };
        let known = self.streams.load::<Call>(context.tenant, &callback.call_id).await?;
        let Some(phone) = known.phone().or(callback.phone.as_ref()) else { return Ok(Some(url)) };
        Ok(self.compliance().may_record(context, phone).await?.then_some(url))
    }

    async fn record_end(&self, context: &Context, callback: &Callback) -> Result<()> {
        let id = &callback.call_id;
        let recording = self.recording_to_keep(context, callback).await?;
        let agent = self.user_behind(context.tenant, callback.agents.last()).await?;
        let mut party = self.party(context, callback.phone.clone(), None).await?;
        let known = self.streams.load::<Call>(context.tenant, id).await?;
        let is_news = !calls::end(&known, id, &callback.ending, recording, &party, agent)?.is_empty();
        if is_news
            && known.phone().is_none()
            && (callback.ending.direction == Direction::Inbound || known.owes_a_call())
        {
            self.welcome(context, &mut party, known.owes_a_call()).await?;
        }
        for recorded in self
            .streams
            .execute::<Call>(context, id, |it, _| calls::end(it, id, &callback.ending, recording, &party, agent))
            .await?
            .events
        {
            leave_if_unfinished(self.after_call(&recorded).await);
        }
        Ok(())
    }

    /// The call's agents are in another state now, and its wrap-up may have been waiting for this.
    async fn follow_up_end(&self, context: &Context, callback: &Callback) -> Result<()> {
        let line = match self.line(context.tenant).await {
            Err(CommandError::Refused(Refusal::NoTelephony)) => return Ok(()),
            line => line?,
        };
        for agent in &callback.agents {
            line.ozonetel.outdate(agent).await;
        }
        self.hurry_telephony_jobs(context, None, Some(&callback.call_id)).await
    }

    /// The seat's one user, or of several the last to have been in it.
    async fn user_behind(&self, tenant: TenantId, agent_id: Option<&String>) -> Result<Option<UserId>> {
        let Some(seat) = agent_id.map(|agent| self.streams.seat_id(tenant, agent)) else { return Ok(None) };
        match self.streams.seating(tenant).await?.users_of(seat)[..] {
            [only] => Ok(Some(only)),
            _ => Ok(self.seat(tenant, seat).await?.last_user()),
        }
    }

    /// It is derived, so nothing stores it.
    async fn hook_secret(&self, tenant: TenantId) -> Result<String> {
        let generation = self.streams.seating(tenant).await?.hook_generation();
        let secret: Uuid =
            self.streams.vault().keyed_id("call hook", &[tenant.to_string().as_bytes(), &generation.to_be_bytes()]);
        Ok(secret.simple().to_string())
    }
}
