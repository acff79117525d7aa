//! Finding all of a person's records, from a number or a patient.

use std::collections::BTreeSet;
use std::sync::Arc;

use careline_domain::contacts::{Contact, Lead};
use careline_domain::ids::{ContactId, PatientId, TenantId};
use careline_domain::input::PhoneText;
use careline_domain::patients::Patient;
use careline_domain::phone::Phone;
use careline_domain::privacy::{Neighbourhood, Person, Somebody};
use careline_projections::HospitalModels;

use crate::{Commands, Context, Result, Streams};

impl Commands {
    pub async fn person(&self, context: &Context, whom: &Somebody) -> Result<Person> {
        self.holder(context, whom).await?;
        let (models, person) = (self.finder(context).await?, Person::default());
        let (streams, tenant) = (&self.streams, context.tenant);
        let mut census = Census { streams, models, tenant, person, own: BTreeSet::new(), used: Vec::new() };
        census.person.patients.extend(whom.patient_id);
        if let Some(phone) = self.phone_of(context, whom).await? {
            census.start_from(phone).await?;
        }
        census.follow_patients().await?;
        census.follow_leads().await?;
        census.finish().await
    }

    pub(super) async fn phone_of(&self, context: &Context, whom: &Somebody) -> Result<Option<Phone>> {
        Ok(PhoneText::read_any(&whom.phone, self.region(context).await?)?)
    }
}

struct Census<'a> {
    streams: &'a Streams,
    models: HospitalModels,
    tenant: TenantId,
    person: Person,
    /// The numbers all of whose calls are the person's.
    own: BTreeSet<ContactId>,
    /// Every number that the person has had, whoever has it now.
    used: Vec<Phone>,
}

impl Census<'_> {
    /// Everybody at the number, and the patient that its lead is linked to.
    async fn start_from(&mut self, phone: Phone) -> Result<()> {
        let (id, Neighbourhood { lead, patients }) = self.neighbourhood(&phone).await?;
        self.own.insert(id);
        self.person.leads.extend(self.contact(id).await?.erased_leads());
        self.person.patients.extend(patients.into_keys());
        if let Some((lead, _, linked)) = lead {
            self.person.leads.insert(lead);
            self.person.patients.extend(linked);
        }
        Ok(())
    }

    async fn follow_patients(&mut self) -> Result<()> {
        self.person.leads.extend(self.models.leads_of(&self.person.patients).await?.iter().map(|lead| lead.id));
        for id in self.person.patients.clone() {
            let patient = self.patient(id).await?;
            self.used.extend_from_slice(patient.phones());
            // One who is erased has no number any more.
            if let Ok(details) = patient.details() {
                let (number, home) = self.neighbourhood(&details.phone).await?;
                self.person.numbers.insert(number);
                self.person.leads.extend(home.lead_among(&self.person.patients));
            }
        }
        Ok(())
    }

    async fn follow_leads(&mut self) -> Result<()> {
        for id in self.person.leads.clone() {
            let number = self.models.locate_lead(id).await?.contact_id;
            if !self.contact(number).await?.erased_leads().contains(&id) {
                self.person.numbers.insert(number);
                for number in self.models.former_numbers(id).await?.into_iter().chain([number]) {
                    let phone = self.contact(number).await?.phone().cloned();
                    self.used.extend(phone);
                }
            }
        }
        Ok(())
    }

    async fn finish(mut self) -> Result<Person> {
        for phone in std::mem::take(&mut self.used) {
            let (number, home) = self.neighbourhood(&phone).await?;
            self.own.extend(home.is_only(&self.person).then_some(number));
        }
        let Self { models, mut person, own, .. } = self;
        person.calls.extend(models.calls_of(&person.leads, &own).await?);
        person.appointments.extend(models.appointments_of(&person).await?);
        person.numbers.extend(own);
        Ok(person)
    }

    async fn neighbourhood(&self, phone: &Phone) -> Result<(ContactId, Neighbourhood)> {
        let id = self.streams.vault().contact_id(self.tenant, phone);
        let first_name = |lead: &Lead| lead.details.get().map(|it| it.first_name.clone()).unwrap_or_default();
        let lead = self.contact(id).await?.lead().map(|lead| (lead.id, first_name(lead), lead.patient_id));
        let households = self.models.households(&[phone]).await?;
        let patients = households.at(phone).iter().map(|patient| (patient.id, patient.first_name.clone())).collect();
        Ok((id, Neighbourhood { lead, patients }))
    }

    async fn contact(&self, id: ContactId) -> Result<Arc<Contact>> {
        self.streams.load(self.tenant, &id).await
    }

    async fn patient(&self, id: PatientId) -> Result<Arc<Patient>> {
        self.streams.load(self.tenant, &id).await
    }
}
