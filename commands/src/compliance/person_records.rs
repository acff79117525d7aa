//! Finding all of a person's records, from a number or a patient. The timeline, the audit trail, the export and the erasure
//! all take them from here.

use std::collections::{BTreeMap, BTreeSet};

use careline_domain::compliance::identification::{Identification, Ownership};
use careline_domain::compliance::{Doubtful, Person, PersonQuery, Uncertainty};
use careline_domain::ids::{ContactId, LeadId};
use careline_domain::input::PhoneText;
use careline_domain::outreach::contacts::Contact;
use careline_domain::phone::Phone;
use careline_domain::{Record, Refusal};
use careline_macros::boxed;
use careline_projections::{HospitalModels, ReadError};
use uuid::Uuid;

use super::ComplianceService;
use crate::{CommandError, Context, Result};

#[derive(Default)]
pub struct PersonRecords {
    pub person: Person,
    /// What may be theirs too.
    doubts: BTreeMap<Record, Uncertainty>,
    /// How many patients a number names.
    pub people: usize,
}

#[boxed]
impl PersonRecords {
    pub fn doubtful(&self) -> Vec<Doubtful> {
        self.doubts.iter().map(|(record, why)| Doubtful { record: record.clone(), why: *why }).collect()
    }

    fn sort(&mut self, record: impl Into<Record>, ownership: Ownership) {
        match ownership {
            Ownership::Theirs => self.person.add(record.into()),
            Ownership::Doubtful(why) => _ = self.doubts.insert(record.into(), why),
            Ownership::SomebodyElses => {}
        }
    }

    /// The forms, calls and dials with a number that the person has had.
    async fn add_number(
        &mut self,
        models: &HospitalModels,
        found: &Identification,
        phone: &Phone,
        number: ContactId,
    ) -> Result<()> {
        for (id, first_name) in models.applicants_at(number).await? {
            self.sort(id, found.judge_name(&first_name, phone));
        }
        let shared = match found.shared_until(phone) {
            Some(until) => BTreeSet::from_iter(models.calls_about_nobody(number, until).await?),
            None => BTreeSet::new(),
        };
        let is_only_theirs = !found.is_somebody_elses(phone);
        if is_only_theirs {
            let calls = models.calls_with(number, true).await?.into_iter();
            calls.filter(|call| !shared.contains(call)).for_each(|call| self.person.add(call));
        }
        self.doubts.extend(shared.into_iter().map(|call| (call, Uncertainty::SharedNumber)));
        if is_only_theirs || found.has(phone) {
            self.person.numbers.insert(number);
        } else {
            self.person.former_numbers.insert(number);
        }
        Ok(())
    }
}

#[boxed]
impl ComplianceService {
    /// What is certainly theirs.
    pub async fn person(&self, context: &Context, whom: &PersonQuery) -> Result<Person> {
        Ok(self.find_records(context, whom, &BTreeSet::new()).await?.person)
    }

    /// `include` has the doubtful records that an admin says are theirs. Each may bring further records, and further doubts.
    pub async fn person_records(
        &self,
        context: &Context,
        whom: &PersonQuery,
        include: &BTreeSet<Record>,
    ) -> Result<PersonRecords> {
        let mut accepted = BTreeSet::new();
        loop {
            let found = self.find_records(context, whom, &accepted).await?;
            let own = BTreeSet::from_iter(found.person.records());
            let Some(missing) = self.first_living(context, include.difference(&own)).await? else { return Ok(found) };
            let before = accepted.len();
            accepted.extend(include.iter().filter(|record| found.doubts.contains_key(record)).cloned());
            if accepted.len() == before {
                let why = format!("{missing} is not among this person's doubtful records");
                return Err(Refusal::invalid("include", why).into());
            }
        }
    }

    /// One that has been erased needs no decision any more, so a request that names it can be sent again.
    async fn first_living<'a>(
        &self,
        context: &Context,
        records: impl Iterator<Item = &'a Record>,
    ) -> Result<Option<&'a Record>> {
        for record in records {
            if !self.read_models(context).await?.is_erased(record).await? {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    /// For the audit trail: a hospital number, a patient's or a lead's id, or a phone number. One that nobody has now means whoever had it.
    pub async fn person_called(&self, context: &Context, text: &PhoneText) -> Result<Person> {
        let models = self.read_models(context).await?;
        let whom = match text.parse::<Uuid>() {
            Ok(id) => match models.lead(id.into()).await {
                Ok(lead) => return self.person_of_lead(context, lead.id, lead.phone).await,
                Err(ReadError::Refused(Refusal::NotFound(_))) => {
                    PersonQuery { phone: None, patient_id: Some(id.into()) }
                }
                Err(error) => return Err(error.into()),
            },
            Err(_) => {
                let patient_id = models.numbered_patient(text).await?;
                if patient_id.is_none()
                    && text.chars().any(char::is_alphabetic)
                    && text.read(self.region(context).await?).is_err()
                {
                    let why = "no patient has that hospital number, and it is no phone number";
                    return Err(Refusal::invalid("person", why).into());
                }
                PersonQuery { phone: patient_id.is_none().then(|| text.clone()), patient_id }
            }
        };
        let found = self.find_records(context, &whom, &BTreeSet::new()).await?;
        if !found.person.patients.is_empty() || !found.person.leads.is_empty() {
            return Ok(found.person);
        }
        let earlier = found.doubts.into_iter().filter(|(_, why)| *why == Uncertainty::EarlierNumber);
        Ok(self.find_records(context, &whom, &earlier.map(|(record, _)| record).collect()).await?.person)
    }

    /// Of an erased lead, only what names the lead is still to be found.
    async fn person_of_lead(&self, context: &Context, id: LeadId, phone: Option<Phone>) -> Result<Person> {
        let Some(phone) = phone else {
            let mut person = Person { leads: [id].into(), ..Person::default() };
            self.read_models(context).await?.add_linked_records(&mut person).await?;
            return Ok(person);
        };
        let phone = phone.as_str().parse().map_err(CommandError::fault)?;
        self.person(context, &PersonQuery { phone: Some(phone), patient_id: None }).await
    }

    async fn find_records(
        &self,
        context: &Context,
        whom: &PersonQuery,
        accepted: &BTreeSet<Record>,
    ) -> Result<PersonRecords> {
        let named_by = self.phone_of(context, whom).await?;
        let models = self.read_models(context).await?;
        let chosen = accepted.iter().cloned().chain(whom.patient_id.map(Record::Patient));
        let mut identified = Identification::new(named_by.clone(), chosen.collect());
        while identified.widen(models.identities_around(&identified.records(), &identified.phones()).await?) {}

        let mut found =
            PersonRecords { doubts: identified.doubts(), people: identified.people_named(), ..Default::default() };
        identified.records().into_iter().for_each(|record| found.person.add(record));
        let number_of = |phone| self.streams.vault().contact_id(context.tenant, phone);
        for phone in identified.phones() {
            found.add_number(&models, &identified, phone, number_of(phone)).await?;
        }
        if let Some(phone) = &named_by {
            self.add_all_at(context, number_of(phone), identified.has(phone), &mut found.person).await?;
        }
        for identity in identified.own().filter(|it| !it.first_name.is_empty()) {
            let imports = models.imports_naming(identity).await?.into_iter();
            found.doubts.extend(imports.map(|id| (id.into(), Uncertainty::NamedInside)));
        }
        if let Some(named) = whom.patient_id.map(Record::from).or(named_by.as_ref().map(|it| number_of(it).into())) {
            found.doubts.extend(models.kept_beside(&named).await?.into_iter().map(|it| (it.record, it.why)));
        }
        models.add_linked_records(&mut found.person).await?;
        let booked_by = models.leads_sealing(&found.person.appointments).await?.into_iter();
        found.doubts.extend(booked_by.map(|id| (id.into(), Uncertainty::NamedInside)));
        found.person.submissions.extend(self.imaging().held_for(context, &found.person).await?.0);
        found.person.records().iter().for_each(|record| _ = found.doubts.remove(record));
        Ok(found)
    }

    /// What has the number that names a person is theirs, whatever name is on it.
    async fn add_all_at(
        &self,
        context: &Context,
        number: ContactId,
        is_in_use: bool,
        person: &mut Person,
    ) -> Result<()> {
        let models = self.read_models(context).await?;
        let contact = self.streams.load::<Contact>(context.tenant, &number).await?;
        person.leads.extend(contact.erased_leads());
        person.self_registrations.extend(models.applicants_at(number).await?.into_iter().map(|(id, _)| id));
        let has_a_holder = is_in_use || !contact.erased_leads().is_empty();
        models.calls_with(number, has_a_holder).await?.into_iter().for_each(|call| person.add(call));
        Ok(())
    }

    /// The number that a request names a person by, or `None` once its patient is known to exist.
    pub(super) async fn phone_of(&self, context: &Context, whom: &PersonQuery) -> Result<Option<Phone>> {
        whom.check()?;
        if let Some(id) = whom.patient_id {
            let found = self.read_models(context).await?.patient(id).await;
            found.map_err(|error| CommandError::named_by(error, "patientId"))?;
        }
        Ok(PhoneText::read_any(&whom.phone, self.region(context).await?)?)
    }
}
