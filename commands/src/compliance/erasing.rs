//! Carrying an erasure out. Every step is safe to repeat.

use careline_domain::Subject;
use careline_domain::call_desk::calls;
use careline_domain::call_desk::calls::Call;
use careline_domain::compliance::consents::{Consents, Holder};
use careline_domain::compliance::erasures::{Erasure, ErasureRequest};
use careline_domain::compliance::{Person, consents, erasures};
use careline_domain::dialer::dial::orders;
use careline_domain::front_desk::cover;
use careline_domain::front_desk::cover::Coverage;
use careline_domain::imaging::studies;
use careline_domain::outreach::contacts::leads;
use careline_domain::patients::families::Family;
use careline_domain::patients::self_registration::Application;
use careline_domain::patients::{self, Patient, families, self_registration};
use careline_domain::scheduling::booking::Cancellation;
use careline_macros::boxed;

use crate::{Commands, Context, Result};

#[boxed]
impl Commands {
    pub(crate) async fn carry_out_erasure(&self, context: &Context, request: &ErasureRequest) -> Result<()> {
        let id = request.erasure_id;
        let _turn = self.erasing.acquire(context.tenant, 1).await;
        if *self.streams.load::<Erasure>(context.tenant, &id).await? != Erasure::Running {
            return Ok(());
        }
        let mut person = request.person.clone();
        // Something more may be recorded for a patient or a lead until that is closed.
        let mut subjects = loop {
            let subjects =
                [self.close_records(context, &person).await?, self.close_desk_records(context, &person).await?];
            let closed = person.clone();
            self.finder(context).await?.add_linked_records(&mut person).await?;
            if person == closed {
                break subjects.concat();
            }
        };
        self.end_open_records(context, &person).await?;
        let submissions = self.close_imaging_records(context, &person).await?;
        let answers = self.finder(context).await?.answers_showing(&person).await?;
        subjects.extend(submissions.iter().map(|id| Subject::from(*id)));
        subjects.extend(person.imports.iter().map(|id| Subject::from(*id)));
        subjects.extend(&answers);
        self.streams.vault().destroy(context.tenant, &subjects).await?;
        self.remove_spent_uploads().await?;
        for id in submissions {
            self.remove_files(context, id).await?;
        }
        self.streams.execute(context, &id, |it, _| erasures::complete(it, id, &person, &answers)).await.map(drop)
    }

    /// An erasure is refused while any is open, so these came in the same moment as it did.
    pub(super) async fn end_open_records(&self, context: &Context, person: &Person) -> Result<()> {
        for id in self.finder(context).await?.open_visits_of(person).await? {
            self.end_visit(context, id).await?;
        }
        for id in self.finder(context).await?.open_appointments_of(person).await? {
            self.cancel_appointment(context, id, &Cancellation::default()).await?;
        }
        for id in &person.studies {
            self.streams.execute(context, id, |it, _| studies::erase(it)).await?;
        }
        Ok(())
    }

    /// Marks each record as erased in its own stream, and gives the subjects whose keys must go.
    async fn close_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let streams = &self.streams;
        let mut subjects = Vec::new();
        for &id in &person.patients {
            streams.execute::<Patient>(context, &id, |it, _| patients::erase(it, id)).await?;
        }
        for &id in &person.leads {
            let lead = self.finder(context).await?.locate_lead(id).await?;
            self.leave_refusals_to_relatives(context, lead, person).await?;
            streams.tell_lead(context, lead, &|contact| leads::erase(contact, id)).await?;
        }
        let linked = self.finder(context).await?.leads_of(&person.patients).await?;
        for relative in linked.into_iter().filter(|lead| !person.leads.contains(&lead.id)) {
            streams
                .tell_lead(context, relative, &|contact| leads::unlink(contact, relative.id, &person.patients))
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

    /// The same for the front desk's. An invoice stays open, since what is owed is still owed.
    async fn close_desk_records(&self, context: &Context, person: &Person) -> Result<Vec<Subject>> {
        let streams = &self.streams;
        let patients = Vec::from_iter(person.patients.iter().copied());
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
}
