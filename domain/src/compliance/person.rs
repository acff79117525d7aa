//! A person, as the list of their records.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::ids::{
    AppointmentId, ContactId, DialId, GrantId, ImportId, InvoiceId, LeadId, PatientId, SelfRegistrationId, StudyId,
    SubmissionId, VisitId, WaitlistEntryId,
};
use crate::input::{CallId, PhoneText};
use crate::{Record, Refusal};

/// A person, by one of these.
#[derive(Default, Deserialize, ToSchema, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
#[schema(as = Somebody)]
pub struct PersonQuery {
    /// Whoever has this number.
    pub phone: Option<PhoneText>,
    /// One patient, without the relatives who share their number.
    pub patient_id: Option<PatientId>,
}

impl PersonQuery {
    /// Makes sure that it names the person in just one way.
    pub fn check(&self) -> Result<(), Refusal> {
        if self.phone.as_ref().is_some_and(|text| !text.is_empty()) == self.patient_id.is_some() {
            return Err(Refusal::invalid("phone", "give either a phone or a patientId"));
        }
        Ok(())
    }
}

/// All of a person's records.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
pub struct Person {
    pub numbers: BTreeSet<ContactId>,
    pub leads: BTreeSet<LeadId>,
    pub patients: BTreeSet<PatientId>,
    pub calls: BTreeSet<CallId>,
    pub appointments: BTreeSet<AppointmentId>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub waitlist: BTreeSet<WaitlistEntryId>,
    #[serde(default, rename = "accessGrants", skip_serializing_if = "BTreeSet::is_empty")]
    pub grants: BTreeSet<GrantId>,
    /// The dialer's calls.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub dials: BTreeSet<DialId>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub visits: BTreeSet<VisitId>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub invoices: BTreeSet<InvoiceId>,
    #[serde(default, rename = "selfRegistrations", skip_serializing_if = "BTreeSet::is_empty")]
    pub self_registrations: BTreeSet<SelfRegistrationId>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub studies: BTreeSet<StudyId>,
    /// Images and results.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub submissions: BTreeSet<SubmissionId>,
    /// Of these, only the skipped rows that had no valid number.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub imports: BTreeSet<ImportId>,
    /// Numbers that they had, and that somebody else has now.
    #[serde(default, rename = "formerNumbers", skip_serializing_if = "BTreeSet::is_empty")]
    pub former_numbers: BTreeSet<ContactId>,
}

impl Person {
    pub fn records(&self) -> Vec<Record> {
        fn named<T: Clone + Into<Record>>(ids: &BTreeSet<T>) -> Vec<Record> {
            ids.iter().cloned().map(Into::into).collect()
        }
        let Self { numbers, leads, patients, calls, appointments, dials, visits, invoices, .. } = self;
        let of_the_line =
            [named(patients), named(leads), named(numbers), named(calls), named(appointments), named(dials)];
        let of_the_desk = [named(&self.self_registrations), named(&self.waitlist), named(visits), named(invoices)];
        let further = [named(&self.studies), named(&self.submissions), named(&self.imports), named(&self.grants)];
        [of_the_line.concat(), of_the_desk.concat(), further.concat()].concat()
    }

    /// Keeps only the wanted records, and all the numbers.
    pub fn retain(&mut self, wanted: &BTreeSet<Record>) {
        fn among<T: Ord + Clone + Into<Record>>(ids: &mut BTreeSet<T>, wanted: &BTreeSet<Record>) {
            ids.retain(|id| wanted.contains(&id.clone().into()));
        }
        among(&mut self.leads, wanted);
        among(&mut self.patients, wanted);
        among(&mut self.calls, wanted);
        among(&mut self.appointments, wanted);
        among(&mut self.waitlist, wanted);
        among(&mut self.grants, wanted);
        among(&mut self.dials, wanted);
        among(&mut self.visits, wanted);
        among(&mut self.invoices, wanted);
        among(&mut self.self_registrations, wanted);
        among(&mut self.studies, wanted);
        among(&mut self.submissions, wanted);
        among(&mut self.imports, wanted);
    }

    /// Adds a record of one of the kinds that can be doubtful.
    pub fn add(&mut self, record: Record) {
        match record {
            Record::Patient(id) => self.patients.insert(id),
            Record::Lead(id) => self.leads.insert(id),
            Record::Call(id) => self.calls.insert(id),
            Record::Dial(id) => self.dials.insert(id),
            Record::SelfRegistration(id) => self.self_registrations.insert(id),
            Record::Import(id) => self.imports.insert(id),
            _ => false,
        };
    }
}

choices! {
    /// Why a record may be a person's, and may be somebody else's.
    pub enum Uncertainty {
        /// It is linked to them because of the phone number, and has another name.
        OtherName,
        /// It has a number that they have or had, and nothing else ties it to them.
        SameNumber,
        /// It had that number before.
        EarlierNumber,
        /// It is a call with a number that somebody else has or had too.
        SharedNumber,
        /// It is somebody else's lead, or an import, and holds a row or an enquiry under their name, or the reason for their appointment.
        NamedInside,
    }
}

/// A record that an admin must decide on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
pub struct Doubtful {
    pub record: Record,
    pub why: Uncertainty,
}
