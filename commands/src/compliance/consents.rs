//! Recording a consent, and asking what has been refused.
//!
//! A call is claimed in its number's stream first, and the refusals are read at the log's head after that. So a refusal that
//! was acknowledged before the claim is always seen.

use std::collections::BTreeSet;

use careline_domain::call_desk::calls::{CallRecord, Disposition};
use careline_domain::compliance::consents::{ConsentChange, Consents, Holder, Purpose, Statement};
use careline_domain::compliance::{Person, PersonQuery, consents};
use careline_domain::ids::{LeadRef, PatientId};
use careline_domain::outreach::contacts::Contact;
use careline_domain::phone::Phone;
use careline_domain::{Record, Refusal};
use careline_macros::boxed;

use super::ComplianceService;
use crate::{Context, Result};

#[boxed]
impl ComplianceService {
    /// Gives whose consent it is.
    pub async fn change_consent(&self, context: &Context, change: &ConsentChange) -> Result<Record> {
        let whom = change.whom();
        self.patients().check_patient(context, whom.patient_id).await?;
        let phone = self.phone_of(context, &whom).await?;
        let patients_own = match whom.patient_id {
            Some(id) => self.read_models(context).await?.patient(id).await?.details().phone,
            None => None,
        };
        let number = phone.as_ref().or(patients_own.as_ref());
        let number = number.map(|phone| self.streams.vault().contact_id(context.tenant, phone));
        let said = change.statement(phone, number);
        let holders = self.holders(context, &whom).await?;
        self.streams.execute(context, &holders[0], |it, _| consents::change(it, holders[0], &said)).await?;
        self.overrule(context, &holders[1..], &said).await?;
        Ok(holders[0].into())
    }

    /// A `NO_MARKETING` call refuses marketing for its number, and for its lead if that has another.
    pub(crate) async fn refuse_marketing_if_asked(&self, context: &Context, call: &CallRecord) -> Result<()> {
        let phone = call.details.get().and_then(|it| it.phone.as_ref());
        let Some(phone) = phone.filter(|_| call.disposition == Disposition::NoMarketing) else { return Ok(()) };
        let said = Statement {
            phone: Some(phone.clone()),
            contact_id: call.contact_id,
            call_id: Some(call.call_id.clone()),
            ..Statement::refusing(Purpose::Marketing)
        };
        let holders = self.holders_of_number(context, phone).await?;
        let lead_elsewhere = call.lead.filter(|lead| Some(lead.contact_id) != call.contact_id);
        for holder in lead_elsewhere.map(|lead| Holder::Lead(lead.id)).into_iter().chain([holders[0]]) {
            let outcome = self.streams.execute(context, &holder, |it, _| consents::change(it, holder, &said)).await?;
            if holder == holders[0] && !outcome.events.is_empty() {
                self.overrule(context, &holders[1..], &said).await?;
            }
        }
        Ok(())
    }

    /// A refusal by phone is kept under the number's lead. It may have been said by a relative who is not erased with that.
    pub(crate) async fn leave_refusals_to_relatives(
        &self,
        context: &Context,
        lead: LeadRef,
        erased: &Person,
    ) -> Result<()> {
        let contact = self.streams.load::<Contact>(context.tenant, &lead.contact_id).await?;
        let Some(phone) = contact.phone() else { return Ok(()) };
        let households = self.read_models(context).await?.households(&[phone]).await?;
        if households.at(phone).iter().all(|patient| erased.patients.contains(&patient.id)) {
            return Ok(());
        }
        let number = Holder::Number(lead.contact_id);
        for purpose in self.streams.load::<Consents>(context.tenant, &Holder::Lead(lead.id)).await?.refused() {
            let said = Statement { contact_id: Some(lead.contact_id), ..Statement::refusing(purpose) };
            self.streams.execute(context, &number, |it, _| consents::change(it, number, &said)).await?;
        }
        Ok(())
    }

    async fn overrule(&self, context: &Context, holders: &[Holder], said: &Statement) -> Result<()> {
        for &holder in holders {
            let decide = |consents: &Consents, _| consents::overrule(consents, holder, said);
            self.streams.execute(&context.without_key(), &holder, decide).await?;
        }
        Ok(())
    }

    /// Every record under which the person may have a consent. The first is the one that a new consent goes under.
    pub async fn holders(&self, context: &Context, whom: &PersonQuery) -> Result<Vec<Holder>> {
        match self.phone_of(context, whom).await? {
            Some(phone) => self.holders_of_number(context, &phone).await,
            None => self.holders_of_patient(context, whom.patient_id.ok_or(Refusal::NotFound("patient"))?).await,
        }
    }

    /// The number's lead and the number; and the one patient who has it, unless the lead is somebody else.
    async fn holders_of_number(&self, context: &Context, phone: &Phone) -> Result<Vec<Holder>> {
        let number = self.streams.vault().contact_id(context.tenant, phone);
        let lead =
            self.streams.load::<Contact>(context.tenant, &number).await?.lead().map(|lead| Holder::Lead(lead.id));
        let mut holders = Vec::from_iter(lead.into_iter().chain([Holder::Number(number)]));
        if let [only] = self.read_models(context).await?.households(&[phone]).await?.at(phone) {
            let mut theirs = self.holders_of_patient(context, only.id).await?;
            if lead.is_none_or(|lead| theirs.contains(&lead)) {
                theirs.retain(|holder| !holders.contains(holder));
                holders.extend(theirs);
            }
        }
        Ok(holders)
    }

    /// The record in use, those that are merged into it, their leads, and their number unless a relative shares it.
    async fn holders_of_patient(&self, context: &Context, id: PatientId) -> Result<Vec<Holder>> {
        let head = self.patients().head_of(context, id).await?;
        let mut person = self.person(context, &PersonQuery { phone: None, patient_id: Some(head) }).await?;
        person.patients.remove(&head);
        person.numbers.clear();
        let models = self.read_models(context).await?;
        if let Some(phone) = models.patient(head).await?.details().phone
            && models.households(&[&phone]).await?.at(&phone).len() == 1
        {
            person.numbers.insert(self.streams.vault().contact_id(context.tenant, &phone));
        }
        Ok([vec![Holder::Patient(head)], Holder::all_of(&person)].concat())
    }

    /// What anybody who may answer the number has refused.
    pub(crate) async fn refused_at(&self, context: &Context, phone: &Phone) -> Result<BTreeSet<Purpose>> {
        let number = self.streams.vault().contact_id(context.tenant, phone);
        Ok(self.read_models(context).await?.refused_at(number, phone).await?)
    }

    pub(crate) async fn may_record(&self, context: &Context, phone: &Phone) -> Result<bool> {
        Ok(!self.refused_at(context, phone).await?.contains(&Purpose::CallRecording))
    }

    /// For a call that an agent is to make.
    pub(crate) async fn require_marketing(&self, context: &Context, phone: &Phone) -> Result<()> {
        let number = self.streams.vault().contact_id(context.tenant, phone);
        if self.read_models(context).await?.refuses_agents_marketing(number, phone).await? {
            return Err(Refusal::NoConsent(Purpose::Marketing.to_string()).into());
        }
        Ok(())
    }

    /// For records that are to leave the hospital.
    pub async fn require_sharing(&self, context: &Context, records: &[Record]) -> Result<()> {
        if self.read_models(context).await?.refuses_sharing(records).await? {
            return Err(Refusal::NoConsent(Purpose::DataSharing.to_string()).into());
        }
        Ok(())
    }
}
