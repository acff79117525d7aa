//! Consents and erasures.

mod census;

use careline_domain::calls::{self, Call};
use careline_domain::contacts::{Contact, leads};
use careline_domain::cover::{self, Coverage};
use careline_domain::dialer::dial::orders;
use careline_domain::families::{self, Family};
use careline_domain::ids::ErasureId;
use careline_domain::input::PhoneText;
use careline_domain::patients::{self, Patient};
use careline_domain::phone::Phone;
use careline_domain::privacy::consents::{self, ConsentChange, Consents, Holder};
use careline_domain::privacy::erasures::{self, Erasure, ErasureEvent, NewErasure};
use careline_domain::privacy::{Person, Somebody};
use careline_domain::self_registration::{self, Application};
use careline_domain::{Record, Subject};
use careline_eventlog::Recorded;

use crate::recovery::leave_if_unfinished;
use crate::{CommandError, Commands, Context, Result};

impl Commands {
    /// Gives whose consent it is.
    pub async fn change_consent(&self, context: &Context, change: &ConsentChange) -> Result<Record> {
        self.check_patient(context, change.whom().patient_id).await?;
        let holder = self.holders(context, &change.whom()).await?[0];
        self.streams.execute::<Consents>(context, &holder, |it, _| consents::change(it, holder, change)).await?;
        Ok(holder.into())
    }

    /// The patient that a request names; or the number's lead, if it has one, and then the number.
    pub async fn holders(&self, context: &Context, whom: &Somebody) -> Result<Vec<Holder>> {
        let Some(phone) = self.phone_of(context, whom).await? else {
            let id = whom.patient_id.ok_or(careline_domain::Refusal::NotFound("patient"))?;
            return Ok(vec![Holder::Patient(self.head_of(context, id).await?)]);
        };
        let number = self.streams.vault().contact_id(context.tenant, &phone);
        let contact = self.streams.load::<Contact>(context.tenant, &number).await?;
        Ok(contact.lead().map(|lead| Holder::Lead(lead.id)).into_iter().chain([Holder::Number(number)]).collect())
    }

    /// The number that a request names a person by, or `None` once its patient is known to exist.
    async fn phone_of(&self, context: &Context, whom: &Somebody) -> Result<Option<Phone>> {
        whom.check()?;
        if let Some(id) = whom.patient_id {
            let found = self.finder(context).await?.patient(id).await;
            found.map_err(|error| CommandError::named_by(error, "patientId"))?;
        }
        Ok(PhoneText::read_any(&whom.phone, self.region(context).await?)?)
    }

    /// Once the request is recorded, the erasure will finish whatever happens to this process.
    pub async fn erase(&self, context: &Context, new: &NewErasure) -> Result<ErasureId> {
        let (id, person) = (context.record_id(), self.person(context, &new.whom()).await?);
        let (_, has_doubtful_submission) = self.held_for(context, &person).await?;
        let ties = self.finder(context).await?.ties_of(&person, has_doubtful_submission).await?;
        let request = |_: &Erasure, _| erasures::request(id, new, &person, ties);
        for requested in self.streams.execute(context, &id, request).await?.events {
            leave_if_unfinished(self.after_erasure_request(&requested).await);
        }
        Ok(id)
    }

    pub(crate) async fn after_erasure_request(&self, cause: &Recorded<ErasureEvent>) -> Result<()> {
        let ErasureEvent::ErasureRequested { erasure_id, person } = &cause.event else { return Ok(()) };
        let context = Context::after(cause);
        let _turn = self.erasing.acquire(context.tenant, 1).await;
        if !self.streams.load::<Erasure>(context.tenant, erasure_id).await?.is_pending() {
            return Ok(());
        }
        let mut subjects = self.close_records(&context, person).await?;
        subjects.extend(self.close_desk_records(&context, person).await?);
        let submissions = self.close_imaging_records(&context, person).await?;
        subjects.extend(submissions.iter().map(|id| Subject::from(*id)));
        subjects.extend(self.finder(&context).await?.answers_showing(person).await?);
        self.streams.vault().destroy(context.tenant, &subjects).await?;
        self.remove_spent_uploads().await?;
        for id in submissions {
            self.remove_files(&context, id).await?;
        }
        self.streams.execute::<Erasure>(&context, erasure_id, |it, _| erasures::complete(it)).await.map(drop)
    }

    /// The same for the front desk's. An invoice stays open, since what is owed is still owed.
    async fn close_desk_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let (streams, patients) = (&self.streams, Vec::from_iter(person.patients.iter().copied()));
        for &id in &patients {
            streams.execute::<Coverage>(context, &id, |it, _| cover::erase(it, id)).await?;
        }
        for id in self.finder(context).await?.families_of(&patients).await? {
            streams.execute::<Family>(context, &id, |it, _| families::forget(it, id, &patients)).await?;
        }
        for &id in &person.self_registrations {
            streams.execute::<Application>(context, &id, |it, _| self_registration::erase(it, id)).await?;
        }
        let applications = person.self_registrations.iter().map(|id| Subject::from(*id));
        Ok(applications.chain(person.invoices.iter().map(|id| Subject::from(*id))).collect())
    }

    /// Marks each record as erased in its own stream, and gives the subjects whose keys must go.
    async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let (streams, mut subjects) = (&self.streams, Vec::new());
        for &id in &person.patients {
            streams.execute::<Patient>(context, &id, |it, _| patients::erase(it, id)).await?;
        }
        for &id in &person.leads {
            let lead = self.finder(context).await?.locate_lead(id).await?;
            streams.tell_lead(context, lead, |contact| leads::erase(contact, id)).await?;
        }
        let linked = self.finder(context).await?.leads_of(&person.patients).await?;
        for relative in linked.into_iter().filter(|lead| !person.leads.contains(&lead.id)) {
            streams
                .tell_lead(context, relative, |contact| leads::unlink(contact, relative.id, &person.patients))
                .await?;
        }
        for id in &person.calls {
            let call = streams.execute::<Call>(context, id, |it, _| calls::erase(it, id)).await?.state;
            subjects.extend(call.subject());
        }
        for &id in &person.dials {
            streams.execute(context, &id, orders::erase).await?;
            subjects.push(id.into());
        }
        for holder in Holder::all_of(person) {
            streams.execute::<Consents>(context, &holder, |it, _| consents::withdraw_all(it, holder)).await?;
            subjects.push(holder.into());
        }
        Ok(subjects)
    }
}
