//! Who is calling.

use careline_domain::Personal;
use careline_domain::calls::{self, Call, Direction, Party};
use careline_domain::contacts::{Contact, Intake, Lead, LeadDetails, Priority, claims};
use careline_domain::input::{CallId, PhoneText};
use careline_domain::phone::Phone;
use careline_domain::privacy::Somebody;
use careline_eventlog::{new_id, now};
use careline_projections::desk::callers::CallerCard;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::recovery::leave_if_unfinished;
use crate::{Commands, Context, Result};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = CallerLookup)]
pub struct Lookup {
    pub phone: PhoneText,
    /// The call that has come in. With it, the call is this user's, and what they book is tied to it.
    ucid: Option<CallId>,
}

impl Commands {
    /// Notes that somebody is ringing, and makes a lead of them if they are unknown.
    pub async fn greet_caller(&self, context: &Context, lookup: &Lookup) -> Result<()> {
        let phone = lookup.phone.read(self.region(context).await?)?;
        let mut party = self.party(context, Some(phone), None).await?;
        let Some(id) = &lookup.ucid else { return self.welcome(context, &mut party).await };
        // A request that is going to be refused makes no lead.
        let known = self.streams.load::<Call>(context.tenant, id).await?;
        if !calls::begin(&known, id, Direction::Inbound, &party)?.is_empty() {
            self.welcome(context, &mut party).await?;
        }
        self.begin_call(context, id, Direction::Inbound, &party).await
    }

    pub async fn caller_card(&self, context: &Context, text: &PhoneText) -> Result<CallerCard> {
        let phone = text.read(self.region(context).await?)?;
        let person = self.person(context, &Somebody { phone: Some(text.clone()), patient_id: None }).await?;
        let blacklisted = self.check_blacklist(context, phone.clone()).await?.blacklisted;
        Ok(self.finder(context).await?.caller_card((phone, blacklisted), &person, now()).await?)
    }

    /// Makes a lead of a caller whose number is no lead's and no patient's, and is not blocked.
    pub(crate) async fn welcome(&self, context: &Context, party: &mut Party) -> Result<()> {
        let Some((phone, contact_id)) = party.number.clone().filter(|_| party.lead.is_none()) else { return Ok(()) };
        if self.is_a_patients(context, &phone).await? {
            return Ok(());
        }
        let (id, on_platform_list) = (new_id(), self.streams.is_on_platform_list(&phone).await?);
        let details = Personal::new(id, LeadDetails::of_caller(phone));
        let lead =
            Intake { id, contact_id, campaign_id: None, patient_id: None, priority: Priority::default(), details };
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
        party: &Party,
    ) -> Result<()> {
        for recorded in
            self.streams.execute::<Call>(context, id, |it, _| calls::begin(it, id, direction, party)).await?.events
        {
            leave_if_unfinished(self.after_call(&recorded).await);
        }
        Ok(())
    }

    async fn is_a_patients(&self, context: &Context, phone: &Phone) -> Result<bool> {
        Ok(!self.finder(context).await?.households(&[phone]).await?.at(phone).is_empty())
    }
}
