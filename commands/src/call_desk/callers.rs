//! Who is calling.

use careline_domain::Personal;
use careline_domain::call_desk::calls::{self, Call, Direction, OtherParty};
use careline_domain::compliance::PersonQuery;
use careline_domain::ids::{LeadRef, PatientId, UserId};
use careline_domain::input::{CallId, PhoneText};
use careline_domain::outreach::contacts::{Contact, Lead, LeadDetails, LeadIntake, Priority, claims};
use careline_eventlog::new_id;
use careline_macros::boxed;
use careline_projections::call_desk::callers::CallerCard;
use careline_projections::outreach::contacts::leads::LeadView;
use serde::Deserialize;
use utoipa::ToSchema;

use super::CallDeskService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{Context, Result};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schema(as = CallerLookup)]
pub struct CallerLookup {
    pub phone: PhoneText,
    /// The call that has come in. With it, the call is this user's, and what they book is tied to it.
    ucid: Option<CallId>,
    /// With `true`, no lead is made. It is for a number that was typed in, and may be mistyped.
    #[serde(default)]
    without_lead: bool,
}

#[boxed]
impl CallDeskService {
    /// Notes that somebody is ringing, keeps them off colleagues' worklists, and makes a lead of them if they are unknown.
    pub async fn greet_caller(&self, context: &Context, agent: UserId, lookup: &CallerLookup) -> Result<()> {
        let phone = lookup.phone.read(self.region(context).await?)?;
        self.claim_caller(&context.without_key(), agent, &phone).await?;
        let mut party = self.party(context, Some(phone), None).await?;
        let Some(id) = &lookup.ucid else {
            return if lookup.without_lead { Ok(()) } else { self.welcome(context, &mut party, false).await };
        };
        let known = self.streams.load::<Call>(context.tenant, id).await?;
        if known.phone().is_none() {
            // A request that is going to be refused makes no lead.
            calls::begin(&known, id, Direction::Inbound, &party, agent)?;
            self.welcome(context, &mut party, known.owes_a_call()).await?;
        }
        self.begin_call(context, id, Direction::Inbound, &party, agent).await
    }

    pub async fn caller_card(&self, context: &Context, text: &PhoneText) -> Result<CallerCard> {
        let phone = text.read(self.region(context).await?)?;
        let person =
            self.compliance().person(context, &PersonQuery { phone: Some(text.clone()), patient_id: None }).await?;
        let number = self.streams.vault().contact_id(context.tenant, &phone);
        let check = self.outreach().check_blacklist(context, phone).await?;
        let models = self.read_models_in_scope(context).await?;
        let mut card = models.caller_card(number, check, &person, self.streams.now()).await?;
        if let Some(lead) = self.streams.load::<Contact>(context.tenant, &number).await?.lead()
            && let Some(id) = self.patients().patient_to_book_for(context, lead).await?
        {
            card.lead_books_for = Some(self.patients().head_of(context, id).await?);
        }
        Ok(card)
    }

    /// Makes a lead of a number that has none and is not blocked. A patient becomes one only if they are owed a
    /// call, since follow-ups are a lead's.
    pub(crate) async fn welcome(&self, context: &Context, party: &mut OtherParty, is_owed_a_call: bool) -> Result<()> {
        let Some((phone, contact_id)) = party.number.clone().filter(|_| party.lead.is_none()) else { return Ok(()) };
        let patient_id =
            self.read_models(context).await?.households(&[&phone]).await?.at(&phone).first().map(|it| it.id);
        if patient_id.is_some() && !is_owed_a_call {
            return Ok(());
        }
        let id = new_id();
        let on_platform_list = self.streams.is_on_platform_list(&phone).await?;
        let details = Personal::new(id, LeadDetails::of_caller(phone));
        let lead = LeadIntake {
            id,
            contact_id,
            campaign_id: None,
            patient_id,
            patient_named: false,
            priority: Priority::default(),
            details,
        };
        let decide = |contact: &Contact, _| claims::welcome(contact, &lead, on_platform_list);
        party.lead =
            self.streams.execute(&context.without_key(), &contact_id, decide).await?.state.lead().map(Lead::reference);
        Ok(())
    }

    pub(super) async fn begin_call(
        &self,
        context: &Context,
        id: &CallId,
        direction: Direction,
        party: &OtherParty,
        agent: UserId,
    ) -> Result<()> {
        for recorded in self
            .streams
            .execute::<Call>(context, id, |it, _| calls::begin(it, id, direction, party, agent))
            .await?
            .events
        {
            leave_if_unfinished(self.after_call(&recorded).await);
        }
        Ok(())
    }

    /// The call's lead, if the patient is linked to it or has its number. What is booked for them is then its booking.
    pub(crate) async fn lead_on_the_line(
        &self,
        context: &Context,
        call: Option<&CallId>,
        patient: Option<PatientId>,
    ) -> Result<Option<LeadRef>> {
        let Some((call, patient)) = call.zip(patient) else { return Ok(None) };
        let Some(called) = self.streams.load::<Call>(context.tenant, call).await?.lead() else { return Ok(None) };
        let models = self.read_models(context).await?;
        let LeadView { phone: Some(phone), patient: patient_id, .. } = models.lead(called.id).await? else {
            return Ok(None);
        };
        let shares_number = models.households(&[&phone]).await?.at(&phone).iter().any(|it| it.id == patient);
        if patient_id != Some(patient) && !shares_number {
            return Ok(None);
        }
        Ok(Some(models.locate_lead(called.id).await?))
    }
}
