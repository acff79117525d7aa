//! Tying a lead and its appointments to the patient whom they turn out to be.

use careline_domain::Refusal;
use careline_domain::ids::{LeadId, LeadRef, PatientId};
use careline_domain::outreach::contacts::{Contact, Lead, linking as leads};
use careline_domain::patients::PatientDetails;
use careline_domain::scheduling::linking as appointments;
use careline_macros::boxed;
use careline_projections::HospitalModels;
use careline_projections::scheduling::links::MissingLink;

use super::PatientsService;
use crate::{Context, Result};

#[boxed]
impl PatientsService {
    /// The lead who somebody about to be registered is: the one that is `named`, or the one with their number and name.
    pub(crate) async fn lead_registered_as(
        &self,
        context: &Context,
        patient: &PatientDetails,
        named: Option<LeadId>,
    ) -> Result<Option<LeadRef>> {
        if let Some(id) = named {
            let (lead, contact) = self.outreach().named_lead(context, id).await?;
            if contact.lead().is_some_and(Lead::has_stated_patient) {
                return Err(Refusal::invalid("leadId", "this lead is another patient already").into());
            }
            return Ok(Some(lead));
        }
        let Some(phone) = &patient.phone else { return Ok(None) };
        let number = self.streams.vault().contact_id(context.tenant, phone);
        let contact = self.streams.load::<Contact>(context.tenant, &number).await?;
        let Some(lead) = contact.lead().filter(|lead| lead.is_registered_as(patient)) else { return Ok(None) };
        let household = self.read_models(context).await?.households(&[phone]).await?;
        let has_a_namesake = household.at(phone).iter().any(|relative| lead.has_name_of(&relative.details()));
        Ok((!has_a_namesake).then(|| lead.reference()))
    }

    pub(super) async fn link_lead(&self, context: &Context, lead: LeadRef, patient: PatientId) -> Result<()> {
        self.streams.tell_lead(context, lead, &|contact| leads::link(contact, lead.id, patient)).await?;
        self.link_appointments(context).await
    }

    /// For a command that has just shown whose some appointments are.
    pub(crate) async fn link_appointments(&self, context: &Context) -> Result<()> {
        self.add_missing_links(&context.without_key(), &self.read_models(context).await?).await
    }

    /// The lead comes first, because the list loses its row once the appointment is linked.
    pub(crate) async fn add_missing_links(&self, context: &Context, models: &HospitalModels) -> Result<()> {
        for MissingLink { appointment_id, doctor_id, patient_id, visiting_lead } in models.missing_links().await? {
            if let Some(id) = visiting_lead {
                self.link_if_they_came(context, models.locate_lead(id).await?, patient_id).await?;
            }
            self.scheduling()
                .on_calendar(context, doctor_id, &|it, _| appointments::link(it, appointment_id, patient_id))
                .await?;
        }
        Ok(())
    }

    async fn link_if_they_came(&self, context: &Context, lead: LeadRef, patient_id: PatientId) -> Result<()> {
        let patient = self.patient(context, patient_id).await?;
        let Ok(details) = patient.details() else { return Ok(()) };
        let decide = |contact: &Contact| match contact.lead() {
            Some(own) if own.id == lead.id && !own.came_as(details) => Ok(vec![]),
            _ => leads::link(contact, lead.id, patient_id),
        };
        self.streams.tell_lead(context, lead, &decide).await
    }

    /// The patient whom a lead is linked to, unless that is only because they share a number.
    pub(crate) async fn patient_to_book_for(&self, context: &Context, lead: &Lead) -> Result<Option<PatientId>> {
        let Some(id) = lead.patient_id else { return Ok(None) };
        let patient = self.patient(context, id).await?;
        Ok(patient.details().ok().is_none_or(|details| lead.books_for(details)).then_some(id))
    }
}
