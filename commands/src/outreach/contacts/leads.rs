use std::sync::Arc;

use careline_domain::ids::{CampaignId, LeadId, LeadRef, PatientId, UserId};
use careline_domain::outreach::campaigns::Platform;
use careline_domain::outreach::contacts::leads::{LeadEdit, NewLead};
use careline_domain::outreach::contacts::{Contact, ContactEvent, LeadDetails, LeadIntake, leads, renumbering};
use careline_domain::phone::Phone;
use careline_domain::{Decision, Personal, Refusal};
use careline_eventlog::Recorded;
use careline_macros::boxed;

use crate::outreach::OutreachService;
use crate::runtime::jobs::leave_if_unfinished;
use crate::{CommandError, Context, Result, Streams};

#[boxed]
impl OutreachService {
    pub async fn create_lead(&self, context: &Context, new: &NewLead) -> Result<LeadId> {
        let phone = new.phone.read(self.region(context).await?)?;
        let contact_id = self.streams.vault().contact_id(context.tenant, &phone);
        let on_platform_list = self.streams.is_on_platform_list(&phone).await?;
        let details = new.details(phone, self.platform_of(context, new.campaign_id).await?);
        let id = context.record_id();
        let lead = LeadIntake {
            id,
            contact_id,
            campaign_id: new.campaign_id,
            patient_id: self.patient_for(context, new.patient_id, &details).await?,
            patient_named: new.patient_id.is_some(),
            priority: new.priority,
            details: Personal::new(id, details),
        };
        self.streams
            .execute::<Contact>(context, &contact_id, |it, _| leads::create(it, &lead, on_platform_list))
            .await?;
        Ok(lead.id)
    }

    /// A new phone number goes first, so that if it is refused nothing else has changed.
    pub async fn edit_lead(&self, context: &Context, id: LeadId, edit: &LeadEdit) -> Result<()> {
        let mut lead = self.lead_to_change(context, id).await?;
        let contact = self.streams.load::<Contact>(context.tenant, &lead.contact_id).await?;
        let campaign = contact.lead().and_then(|lead| lead.campaign_id);
        self.platform_of(context, edit.campaign_id.flatten().filter(|new| Some(*new) != campaign)).await?;
        self.patients().check_patient(context, edit.patient_id.flatten()).await?;

        if let Some(phone) = &edit.phone {
            lead = self.streams.renumber(context, lead, &phone.read(self.region(context).await?)?).await?;
        }
        self.streams.on_lead(context, lead, &|contact| leads::edit(contact, id, edit)).await?;
        if edit.patient_id.flatten().is_some() {
            leave_if_unfinished(self.patients().link_appointments(context).await);
        }
        Ok(())
    }

    pub async fn assign_lead(&self, context: &Context, id: LeadId, to: Option<UserId>) -> Result<()> {
        let lead = self.lead_to_change(context, id).await?;
        if let Some(user) = to {
            let role = self.streams.role_of(context.tenant, user).await?;
            leads::check_assignee(role)?;
        }
        self.streams.on_lead(context, lead, &|contact| leads::assign(contact, id, to)).await
    }

    /// The lead that a request's `leadId` names, provided that it is not erased, and its number's state.
    pub(crate) async fn named_lead(&self, context: &Context, id: LeadId) -> Result<(LeadRef, Arc<Contact>)> {
        let found = self.read_models(context).await?.locate_lead(id).await;
        let lead = found.map_err(|error| CommandError::named_by(error, "leadId"))?;
        let contact = self.streams.load::<Contact>(context.tenant, &lead.contact_id).await?;
        if contact.erased_leads().contains(&id) {
            return Err(Refusal::Erased.into());
        }
        Ok((lead, contact))
    }

    async fn lead_to_change(&self, context: &Context, id: LeadId) -> Result<LeadRef> {
        let lead = self.read_models(context).await?.locate_lead(id).await?;
        Ok(LeadRef { contact_id: self.stream_for::<Contact>(context, id, lead.contact_id).await?, ..lead })
    }

    async fn platform_of(&self, context: &Context, campaign: Option<CampaignId>) -> Result<Platform> {
        let Some(id) = campaign else { return Ok(Platform::Manual) };
        self.open_campaign(context, id).await.map_err(|error| CommandError::named_by(error, "campaignId"))
    }

    async fn patient_for(
        &self,
        context: &Context,
        named: Option<PatientId>,
        lead: &LeadDetails,
    ) -> Result<Option<PatientId>> {
        if named.is_some() {
            return self.patients().check_patient(context, named).await.map(|()| named);
        }
        let households = self.read_models(context).await?.households(&[&lead.phone]).await?;
        Ok(households.patient_for(&lead.phone, &lead.first_name, &lead.last_name).map(|patient| patient.id))
    }
}

#[boxed]
impl Streams {
    /// Decides on a lead wherever it lives now, following it if it has changed number.
    pub(crate) async fn on_lead(
        &self,
        context: &Context,
        lead: LeadRef,
        decide: &(dyn Fn(&Contact) -> Decision<ContactEvent> + Sync),
    ) -> Result<()> {
        let mut home = lead.contact_id;
        loop {
            match self.execute(context, &home, |contact, _| decide(contact)).await {
                Err(CommandError::Refused(Refusal::BeingMoved)) => {
                    let contact = self.load::<Contact>(context.tenant, &home).await?;
                    home = contact.forwards(lead.id).ok_or(Refusal::BeingMoved)?;
                }
                outcome => return outcome.map(drop),
            }
        }
    }

    /// The same for a further step, which has nothing left to do once the lead is erased.
    pub(crate) async fn tell_lead(
        &self,
        context: &Context,
        lead: LeadRef,
        decide: &(dyn Fn(&Contact) -> Decision<ContactEvent> + Sync),
    ) -> Result<()> {
        match self.on_lead(context, lead, decide).await {
            Err(CommandError::Refused(Refusal::Erased)) => Ok(()),
            outcome => outcome,
        }
    }

    async fn renumber(&self, context: &Context, lead: LeadRef, phone: &Phone) -> Result<LeadRef> {
        let to = self.vault().contact_id(context.tenant, phone);
        let move_id = context.record_id();
        if to == lead.contact_id {
            return Ok(lead);
        }
        // A glance, which spares the log a move that is bound to be declined.
        let admitted = self.load::<Contact>(context.tenant, &to).await?.admits(self.is_on_platform_list(phone).await?);
        let request = |contact: &Contact, _| {
            admitted?;
            renumbering::request(contact, lead.id, move_id, to, phone)
        };
        for requested in self.execute(context, &lead.contact_id, request).await?.events {
            self.after_renumbering(&requested).await??;
        }
        Ok(LeadRef { contact_id: to, ..lead })
    }

    /// Carries a move to its end. The inner result is how the new number answered.
    pub(crate) async fn after_renumbering(
        &self,
        cause: &Recorded<ContactEvent>,
    ) -> Result<std::result::Result<(), Refusal>> {
        let ContactEvent::LeadMoveRequested(request) = &cause.event else { return Ok(Ok(())) };
        let context = Context::after(cause);
        let phones = Vec::from_iter(request.lead.details.get().map(|details| &details.phone));
        let on_platform_list = self.on_platform_list(&phones).await?.contains(&true);

        let answer = |target: &Contact, _| renumbering::answer(target, request, on_platform_list);
        let answer = self.execute(&context, &request.lead.contact_id, answer).await?.state.answer_to(request.move_id);
        let answer = answer.ok_or_else(|| CommandError::fault("a move went unanswered"))?;
        self.execute::<Contact>(&context, &request.from, |it, _| renumbering::settle(it, request, answer.is_ok()))
            .await?;
        Ok(answer.map_err(Into::into))
    }
}
